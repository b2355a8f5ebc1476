"""The sample plant that ships with the package."""

import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from spccharts import Design
from spccharts.contract.fields import parse_duration
from spccharts.designing.designer import design_from
from spcstream.cli.histories import read_histories
from spcstream.inputs.files.columns import Columns

_PACKAGE = Path(__file__).parent.parent
# A wheel carries config/ inside the package; a checkout has it at the top.
FOLDER = next(
    folder
    for folder in (_PACKAGE / "sample_plant", _PACKAGE.parent.parent / "config")
    if folder.is_dir()
)
FEED = FOLDER / "feed.jsonl"
TUTORIAL = FOLDER / "tutorial"
OVEN_HISTORY, OVEN_WEEK = TUTORIAL / "oven-history.csv", TUTORIAL / "oven-week.csv"
OVEN = Columns.of(value="Oven", stream="oven/temperature")
OVEN_RATE = "90d"


def plant_designs() -> Iterator[Design]:
    """Design each stream as plant.toml says."""
    for request in tomllib.loads((FOLDER / "plant.toml").read_text("utf-8"))["design"]:
        if "history" in request:
            columns = Columns.of(stream=request.pop("stream"), **request.pop("columns", {}))
            (history,) = read_histories(str(FOLDER / request.pop("history")), columns)
            yield history.design(**request)
        else:
            yield design_from(None, **request)


def oven_design(file: Path, first_row: int = 1) -> Design:
    """As a server learns it."""
    (history,) = read_histories(str(file), replace(OVEN, rows=f"{first_row}:"))
    return history.design(every=parse_duration(OVEN_RATE), settings={"hold_rate": True})
