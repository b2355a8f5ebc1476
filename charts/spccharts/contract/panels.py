"""What a chart's plot shows. Whoever draws it needs to know no chart by name."""

from dataclasses import dataclass
from typing import Literal

MOST_LINES = 8  # of one list; more could not be told apart


@dataclass(frozen=True)
class Line:
    field: str  # of a point, or of its detail
    label: str | None = None
    item: int | None = None  # its place, if the field is a list
    role: Literal["data", "expected", "check"] = "data"
    # Its limits: a number, or the field that holds one for each point.
    lower: str | float | None = None
    upper: str | float | None = None
    moved: tuple[str, str] | None = None  # fields that replace those numbers where a point has them
    limit_label: str = "limit"
    signals: bool = True  # passing them is a signal of the chart, and not another kind of alarm


@dataclass(frozen=True)
class Panel:
    title: str
    lines: tuple[Line, ...]
    centre: float | None = None
    specification: tuple[float | None, float | None] = None, None  # of a value, or count over size
    # Of a first panel. Those of different designs share a plot if they agree in this.
    scale: Literal["reading", "per size", "scaled", "sensor", "bins", "per m³"] = "reading"
    logarithmic: bool = False
    segments: str | None = None  # a field; the line breaks where it changes
    bars_named_by: tuple[str, ...] = ()  # fields that name each point, in place of its time


STATISTIC = (Line("statistic", lower="lcl", upper="ucl"),)


def list_lines(field: str, names: list[str]) -> tuple[Line, ...]:
    return tuple(Line(field, name, item) for item, name in enumerate(names[:MOST_LINES]))
