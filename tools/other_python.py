"""Prints a supported Python on this machine that differs from this one, or nothing."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

PYENV = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions"


def candidates(minor: int) -> list[str]:
    named = shutil.which(f"python3.{minor}")
    return [*map(str, PYENV.glob(f"3.{minor}.*/bin/python")), *([named] if named else [])]


def works(python: str) -> bool:
    return subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode == 0


if __name__ == "__main__":
    # Rounding changed between 3.11 and 3.12, so look across that line.
    minors = range(14, 11, -1) if sys.version_info.minor == 11 else [11]
    print(next(filter(works, (each for minor in minors for each in candidates(minor))), ""))
