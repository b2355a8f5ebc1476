"""Where other people's data and tables are looked for. They may not be copied into this project."""

import csv
import os
from pathlib import Path

SHARED = Path(os.environ.get("SPCSTREAM_SHARED", Path(__file__).parents[2] / "shared"))

Row = dict[str, str]


def reference(name: str) -> list[Row]:
    with (SHARED / "reference" / name).open(newline="") as file:
        return list(csv.DictReader(file))


def require(folder: str) -> None:
    if not (SHARED / folder).is_dir():
        raise SystemExit(f"{SHARED / folder} is missing; see docs/architecture.md")
