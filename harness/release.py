"""Release 0.1 from git, to run beside this tree with the same Python and libraries."""

import io
import os
import subprocess
import tarfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from spccharts import Design

ROOT = Path(__file__).parent.parent
COMMIT = "bb001a4"


def is_at_hand() -> bool:
    command = ["git", "-C", ROOT, "cat-file", "-e", COMMIT]
    return subprocess.run(command, stderr=subprocess.DEVNULL).returncode == 0


def importing(tree: Path) -> dict[str, str]:
    """What to add to a process's environment so that it imports the packages of this tree."""
    return {"PYTHONPATH": os.pathsep.join([str(tree / "charts"), str(tree / "streams")])}


def release_0_1() -> dict[str, str]:
    return importing(Path(_checkout().name))


def both_releases() -> dict[str, dict[str, str]]:
    return {"0.1": release_0_1(), "now": importing(ROOT)}


def as_designed_by(release: str, design: Design) -> Design:
    """Without the sections that 0.1 did not make and cannot read, if it is for that."""
    if release != "0.1":
        return design
    return Design.create(
        **{
            n: part
            for n, part in design.to_dict().items()
            if n not in ("stuck", "alarming", "catches")
        }
    )


@cache
def _checkout() -> TemporaryDirectory[str]:
    folder = TemporaryDirectory()
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", COMMIT])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder
