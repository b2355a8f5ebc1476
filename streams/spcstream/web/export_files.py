"""Alarms, the trail and points as files. A large one is written in a side process."""

import csv
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Protocol

import orjson

from spcstream.messages.times import Span, format_time
from spcstream.store.points import KeptPoints
from spcstream.store.queries import Queries, Row

MAX_EXPORT = 200_000  # alarms, or entries of the trail

Headers = dict[str, str]


class Export(Protocol):
    def first(self, most: int) -> Iterable[Row]:
        """Up to so many of its rows, by which its size is judged."""

    def write(self, path: Path) -> Headers:
        """Gives the headers that describe the file."""


def write(export: Export, path: Path) -> Headers:
    return export.write(path)


@dataclass(frozen=True)
class AlarmsSheet:
    queries: Queries
    stream: str | None

    def first(self, most: int) -> Iterable[Row]:
        return self.queries.alarms(self.stream, most)

    def write(self, path: Path) -> Headers:
        names = "id stream time severity cause design statistic limit message open cleared"
        said = "acknowledged_by acknowledged_cause acknowledged_note acknowledged_verdict"
        return _write_sheet(path, "alarms", f"{names} {said}".split(), self._rows())

    def _rows(self) -> Iterator[Row]:
        for alarm in self.first(MAX_EXPORT):
            said = {f"acknowledged_{n}": text for n, text in (alarm["acknowledged"] or {}).items()}
            cleared = (alarm["cleared"] or {}).get("time")
            yield {**alarm["raised"], "open": bool(alarm["open"]), "cleared": cleared, **said}


@dataclass(frozen=True)
class TrailSheet:
    queries: Queries

    def first(self, most: int) -> Iterable[Row]:
        return self.queries.trail(most)

    def write(self, path: Path) -> Headers:
        names = "time stream action by cause note alarm until state verdict design about"
        rows = (
            entry | {name: format_time(entry.get(name)) for name in ("time", "until")}
            for entry in self.first(MAX_EXPORT)
        )
        return _write_sheet(path, "trail", names.split(), rows)


@dataclass(frozen=True)
class _Points:
    """A limit keeps the first from the span's start, and without a start the latest."""

    kept: KeptPoints
    stream: str
    span: Span
    limit: int | None

    def first(self, most: int) -> Iterable[Row]:
        return self._chosen(most if self.limit is None else min(most, self.limit))

    def _chosen(self, most: int | None) -> Iterable[Row]:
        if most is not None and math.isinf(self.span.start):
            return self.kept.latest(self.stream, most, self.span)
        return islice(self.kept.points(self.stream, self.span), most)


class PointsList(_Points):
    def write(self, path: Path) -> Headers:
        assert self.limit is not None
        points = list(self._chosen(self.limit + 1))
        if has_more := len(points) > self.limit:
            del points[0 if math.isinf(self.span.start) else -1]
        for point in points:
            del point["moment"]
        path.write_bytes(orjson.dumps(points))
        return {"Content-Type": "application/json", "Spcstream-More": str(has_more).lower()}


class PointsSheet(_Points):
    def write(self, path: Path) -> Headers:
        """A reading that is a list gets a column for each item, so the points are read twice."""
        widths = {
            len(p["reading"]) if type(p["reading"]) is list else 0
            for p in self._chosen(self.limit)
            if p["reading"] is not None
        }
        items = [f"reading_{n}" for n in range(1, max(widths, default=0) + 1)]
        readings = ["reading"] * (0 in widths or not items) + items
        plotted = "size", "statistic", "lcl", "ucl", "signal", "design"
        columns = ["time", "arrived", "stream", "observation", *readings, *plotted]
        return _write_sheet(path, "points", columns, self._rows(items))

    def _rows(self, items: list[str]) -> Iterator[Row]:
        for point in self._chosen(self.limit):
            if type(point["reading"]) is list:
                point |= dict(zip(items, point.pop("reading"), strict=False))
            yield point | {"arrived": None if point["time"] else format_time(point["moment"])}


def _write_sheet(path: Path, name: str, columns: list[str], rows: Iterable[Row]) -> Headers:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(columns)
        writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    return {
        "Content-Type": "text/csv; charset=utf-8",
        "Content-Disposition": f'attachment; filename="{name}.csv"',
    }


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
