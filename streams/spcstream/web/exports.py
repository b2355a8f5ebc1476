"""Alarms, the trail and points as CSV files."""

import asyncio
import csv
import io
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from tempfile import SpooledTemporaryFile
from typing import Any

from aiohttp import web

from spcstream.messages.times import format_time
from spcstream.store.queries import Queries, Row

MAX_EXPORT = 200_000  # alarms, or entries of the trail
_IN_MEMORY = 2**25  # bytes

Sheet = tuple[list[str], Iterable[Row]]


def alarms_sheet(queries: Queries, stream: str | None) -> Sheet:
    def rows() -> Iterator[Row]:
        for alarm in queries.alarms(stream, MAX_EXPORT):
            said = {f"acknowledged_{n}": text for n, text in (alarm["acknowledged"] or {}).items()}
            cleared = (alarm["cleared"] or {}).get("time")
            yield {**alarm["raised"], "open": bool(alarm["open"]), "cleared": cleared, **said}

    names = "id stream time severity cause design statistic limit message open cleared"
    said = "acknowledged_by acknowledged_cause acknowledged_note acknowledged_verdict"
    return f"{names} {said}".split(), rows()


def trail_sheet(queries: Queries) -> Sheet:
    names = "time stream action by cause note alarm until state verdict design about"
    rows = (
        entry | {name: format_time(entry.get(name)) for name in ("time", "until")}
        for entry in queries.trail(MAX_EXPORT)
    )
    return names.split(), rows


def points_sheet(points: Callable[[], Iterable[Row]]) -> Sheet:
    """A reading that is a list gets a column for each item, so the points are read twice."""
    widths = {
        len(p["reading"]) if type(p["reading"]) is list else 0
        for p in points()
        if p["reading"] is not None
    }
    items = [f"reading_{n}" for n in range(1, max(widths, default=0) + 1)]

    def rows() -> Iterator[Row]:
        for point in points():
            if type(point["reading"]) is list:
                point |= dict(zip(items, point.pop("reading"), strict=False))
            yield point | {"arrived": None if point["time"] else format_time(point["moment"])}

    readings = ["reading"] * (0 in widths or not items) + items
    plotted = "size", "statistic", "lcl", "ucl", "signal", "design"
    return ["time", "arrived", "stream", "observation", *readings, *plotted], rows()


async def download(name: str, sheet: Callable[[], Sheet]) -> web.Response:
    """It is written out first, so that a slow reader holds no transaction open."""
    file = await asyncio.to_thread(lambda: _written(*sheet()))
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return web.Response(
        body=_chunks(file), content_type="text/csv", charset="utf-8", headers=headers
    )


def _written(columns: list[str], rows: Iterable[Row]) -> Any:
    file: Any = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - `_chunks` closes it
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    text.detach().seek(0)
    return file


async def _chunks(file: Any) -> AsyncIterator[bytes]:
    with file:
        while chunk := file.read(2**18):
            yield chunk


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
