"""A stream's points as columns of numbers, for drawing. A long one is thinned to its outline."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spccharts.contract.panels import MOST_LINES
from spccharts.numerics.arrays import Array
from spcstream.messages.times import parse_time

PAUSE = 5  # times the usual step between points
_PLOTTED = "reading", "size", "statistic", "lcl", "ucl"
_NOT_MEASURED = {"moment", "timed", "observation", "design", "signal", "size", "test", "n"}
_MOST_MARKS = 24  # of each kind in a stretch; more than that could not be told apart


@dataclass
class Series:
    """In order of arrival, with NaN where a point lacks a number.

    Beside the fields of a point and of its detail, it has `moment` in seconds, `timed` if that is
    the point's own time, `gap`, and `design` as a place in `designs`. A list has a column for each
    item, such as `reading.0`, and a subgroup also has `reading.low` and `reading.high`.
    """

    columns: dict[str, Array]
    designs: list[str]
    points: int  # that it stands for

    def __len__(self) -> int:
        return len(self.columns["moment"])

    def __getitem__(self, name: str) -> Array:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    @classmethod
    def of_points(cls, points: list[dict[str, Any]]) -> Self:
        """From messages, which may have a `moment` already."""
        table = {
            name: [each[name] for each in points]
            for name in (*_PLOTTED, "design", "signal", "observation", "detail")
        }
        moments = [
            each.get("moment") or (each["time"] and parse_time(each["time"])) for each in points
        ]
        return cls.of_table(
            table, np.array(moments, float), [bool(each["time"]) for each in points]
        )

    @classmethod
    def of_table(cls, table: Mapping[str, list[Any]], moments: Array, timed: list[bool]) -> Self:
        designs, details = list(dict.fromkeys(table["design"])), table["detail"]
        columns: dict[str, Array] = {}
        for name in {name for detail in details if detail for name in detail}:
            columns |= _numbers(name, [detail.get(name) if detail else None for detail in details])
        for name in _PLOTTED:
            columns |= _numbers(name, table[name])
        is_empty = np.array([reading is None for reading in table["reading"]], bool)
        columns |= {
            "moment": moments,
            "timed": np.array(timed, float),
            "observation": np.array(table["observation"], float),
            "signal": np.array(table["signal"], float),
            "design": np.array(list(map(designs.index, table["design"])), float),
        }
        series = cls(columns, designs, len(moments))
        columns["gap"] = (is_empty & np.isnan(series["statistic"])).astype(float)
        return series

    @classmethod
    def joined(cls, parts: Iterable["Series"]) -> "Series":
        if not (filled := [part for part in parts if len(part)]):
            return cls.of_points([])
        designs = list(dict.fromkeys(design for part in filled for design in part.designs))
        names = {name for part in filled for name in part.columns}
        columns = {name: np.concatenate([part[name] for part in filled]) for name in names}
        if len(designs) > 1:
            renumbered = (
                np.array([*map(designs.index, p.designs)], float)[p["design"].astype(int)]
                for p in filled
            )
            columns["design"] = np.concatenate(list(renumbered))
        return cls(columns, designs, sum(part.points for part in filled))

    def taken(self, which: Array, *, stands_for_all: bool = False) -> "Series":
        columns = {name: column[which] for name, column in self.columns.items()}
        return Series(
            columns, self.designs, self.points if stands_for_all else len(columns["moment"])
        )

    def outline(self, stretches: int = 1) -> "Series":
        """Of each stretch it keeps the ends, every column's extremes, the signals and the breaks."""
        kept, edges = [], np.linspace(0, len(self), min(stretches, len(self)) + 1).astype(int)
        for name, column in self.columns.items():
            if name not in _NOT_MEASURED and not (column == column[0]).all():
                kept.append(extremes(column, edges))
        changes = 1 + np.flatnonzero(
            (np.diff(self["design"]) != 0) | self.breaks(self["moment"])[1:]
        )
        for marks in (np.flatnonzero(self["signal"]), changes, changes - 1):
            most = _MOST_MARKS * stretches
            kept.append(marks if len(marks) <= most else _spread_out(marks, edges))
        return self.taken(
            np.unique(np.concatenate([*kept, edges[:-1], edges[1:] - 1])), stands_for_all=True
        )

    def breaks(self, moments: Array) -> Array:
        """Which points follow a pause, or a step back of the clock."""
        steps = np.diff(moments) / np.maximum(np.diff(self["observation"]), 1)
        usual = np.quantile(steps[steps > 0], 0.75) if (steps > 0).any() else np.inf
        return np.append(False, (steps > PAUSE * usual) | (steps < 0))


def extremes(values: Array, edges: Array) -> Array:
    """The places of the least and the greatest number between each two edges."""
    starts = edges[:-1][np.diff(edges) > 0]
    stretch = np.repeat(np.arange(len(starts)), np.diff([*starts, len(values)]))
    found = []
    for extreme in (np.fmin, np.fmax):
        places = np.flatnonzero(values == extreme.reduceat(values, starts)[stretch])
        found.append(places[np.diff(stretch[places], prepend=-1) > 0])
    return np.concatenate(found)


def _spread_out(marks: Array, edges: Array) -> Array:
    """The first in each small part of every stretch, so that a lone one stays however many others come."""
    part = marks * (_MOST_MARKS * (len(edges) - 1)) // edges[-1]
    return np.asarray(marks[np.diff(part, prepend=-1) > 0])


def _numbers(name: str, cells: list[Any]) -> dict[str, Array]:
    """No column for what is no number."""
    with suppress(ValueError, TypeError):
        if (column := np.array(cells, float)).ndim == 1:
            return {name: column}
    lists = [cell if type(cell) is list else [] for cell in cells]
    with suppress(ValueError, TypeError):
        found = {name: np.array([None if type(cell) is list else cell for cell in cells], float)}
        for item in range(min(MOST_LINES, max(map(len, lists)))):
            found[f"{name}.{item}"] = np.array(
                [c[item] if item < len(c) else None for c in lists], float
            )
        if name == "reading" and any(each and type(each[0]) is float for each in lists):
            for end, pick in (("low", min), ("high", max)):
                found[f"reading.{end}"] = np.array(
                    [pick(each, default=None) for each in lists], float
                )
        return found
    return {}
