"""Earlier releases from git, to run beside this tree with the same Python and libraries."""

import io
import os
import subprocess
import tarfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from spccharts import Design

ROOT = Path(__file__).parent.parent
COMMITS = {"0.1": "bb001a4", "0.2": "ac46c69"}


def is_at_hand() -> bool:
    command = ["git", "-C", ROOT, "cat-file", "-e", COMMITS["0.1"]]
    return subprocess.run(command, stderr=subprocess.DEVNULL).returncode == 0


def importing(tree: Path) -> dict[str, str]:
    """What to add to a process's environment so that it imports the packages of this tree."""
    return {"PYTHONPATH": os.pathsep.join([str(tree / "charts"), str(tree / "streams")])}


def release_0_1() -> dict[str, str]:
    return importing(Path(_checkout(COMMITS["0.1"]).name))


def both_releases() -> dict[str, dict[str, str]]:
    """For benchmarks: the last release, and this tree."""
    return {"0.2": importing(Path(_checkout(COMMITS["0.2"]).name)), "now": importing(ROOT)}


def as_designed_by_0_1(design: Design) -> Design:
    """Without the sections that it did not make and cannot read."""
    later = "stuck", "alarming", "catches"
    return Design.create(
        **{name: part for name, part in design.to_dict().items() if name not in later}
    )


@cache
def _checkout(commit: str) -> TemporaryDirectory[str]:
    folder = TemporaryDirectory()
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder
