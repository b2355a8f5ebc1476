"""Alarms, the trail and points as files. A large one is made in a side process."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Protocol

import orjson

from spcstream.messages.times import Span, format_time
from spcstream.store.points import KeptPoints
from spcstream.store.queries import Queries, Row

MAX_EXPORT = 200_000  # alarms, or entries of the trail
_PART = 5000  # rows

Headers = dict[str, str]
Content = tuple[Headers, Iterator[bytes]]


class Export(Protocol):
    def first(self, most: int) -> Iterable[Row]:
        """Up to so many of its rows, by which its size is judged."""

    def content(self) -> Content:
        """The headers that describe the file, and its parts."""


_begun: list[Iterator[bytes]] = []


def begin(export: Export) -> Headers:
    """A job for a side process, which is then asked for each `next_part`."""
    headers, parts = export.content()
    _begun.append(parts)
    return headers


def next_part() -> bytes:
    """It is empty at the end."""
    return next(_begun[-1], b"")


@dataclass(frozen=True)
class AlarmsSheet:
    queries: Queries
    stream: str | None

    def first(self, most: int) -> Iterable[Row]:
        return self.queries.alarms(self.stream, most)

    def content(self) -> Content:
        names = "id stream time severity cause design statistic limit message open cleared"
        said = "acknowledged_by acknowledged_cause acknowledged_note acknowledged_verdict"
        return _sheet("alarms", f"{names} {said}".split(), self._rows())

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

    def content(self) -> Content:
        names = "time stream action by cause note alarm until state verdict design about"
        rows = (
            entry | {name: format_time(entry.get(name)) for name in ("time", "until")}
            for entry in self.first(MAX_EXPORT)
        )
        return _sheet("trail", names.split(), rows)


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
    def content(self) -> Content:
        assert self.limit is not None
        points = list(self._chosen(self.limit + 1))
        if has_more := len(points) > self.limit:
            del points[0 if math.isinf(self.span.start) else -1]
        for point in points:
            del point["moment"]
        headers = {"Content-Type": "application/json", "Spcstream-More": str(has_more).lower()}
        return headers, iter([orjson.dumps(points)])


class PointsSheet(_Points):
    def content(self) -> Content:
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
        return _sheet("points", columns, self._rows(items))

    def _rows(self, items: list[str]) -> Iterator[Row]:
        for point in self._chosen(self.limit):
            if type(point["reading"]) is list:
                point |= dict(zip(items, point.pop("reading"), strict=False))
            yield point | {"arrived": None if point["time"] else format_time(point["moment"])}


def _sheet(name: str, columns: list[str], rows: Iterable[Row]) -> Content:
    headers = {
        "Content-Type": "text/csv; charset=utf-8",
        "Content-Disposition": f'attachment; filename="{name}.csv"',
    }
    lines = ([_inert(row.get(column)) for column in columns] for row in rows)
    return headers, _parts(chain([columns], lines))


def _parts(lines: Iterator[Iterable[object]]) -> Iterator[bytes]:
    while some := list(islice(lines, _PART)):
        csv.writer(text := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC).writerows(some)
        yield text.getvalue().encode()


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
