"""A stream's points as a table of columns, which is the form in which they are packed and read."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from operator import itemgetter
from typing import Any

import numpy as np
import orjson

from spccharts.numerics.arrays import Array
from spcstream.store.columns import Table

log = logging.getLogger(__name__)

Row = dict[str, Any]

_PLOTTED = "time", "design", "statistic", "lcl", "ucl", "signal", "observation", "detail"
_PACKED = "reading", "size", *_PLOTTED  # the reading comes first, since other columns may repeat it
_FIELDS = frozenset(("stream", *_PACKED))
_IN_MESSAGE = *_PLOTTED, "reading", "size"


def table_of(logged: Iterable[tuple[float, bytes]]) -> Table:
    """From rows of the log, each with its arrival.

    `time` and `arrived` are in microseconds, and `arrived` is kept only where there is no time.
    """
    points: list[Row] = []
    arrivals: list[int] = []
    for arrived, content in logged:
        points += (part := points_of(content))
        arrivals += [int(arrived * 1000) * 1000] * len(part)
    table = {name: list(map(itemgetter(name), points)) for name in _PACKED}
    times = table["time"] = _microseconds(table["time"])
    pairs = zip(times, arrivals, strict=True)
    table["arrived"] = [None if type(time) is int else arrived for time, arrived in pairs]
    return table


def points_of(logged: bytes) -> list[Row]:
    """Those in one row of the log, or none if it is damaged."""
    with suppress(ValueError, TypeError):
        part = orjson.loads(logged)
        if type(part) is dict:  # release 0.1 had a row for each point, and kept no readings
            part = [{"reading": None, "size": None, **part}]
        if all(map(_FIELDS.issubset, part)):
            return list(part)
    log.error("A row of the log of points is damaged, and is left out")
    return []


def moments(table: Table) -> Array:
    """Each point's own time in seconds, or its arrival if it has none."""
    times, arrivals = table["time"], table["arrived"]
    if any(arrivals):
        times = [t if a is None else a for t, a in zip(times, arrivals, strict=True)]
    return np.array(times, np.int64) / 1e6


def points_in(table: Table, stream: str, places: list[int]) -> list[Row]:
    """As messages, with `moment` added."""
    if len(places) < len(table["time"]):
        table = {name: [cells[place] for place in places] for name, cells in table.items()}
    shown = table | {"time": _texts(table["time"])}
    columns = [
        [stream] * len(places),
        *map(shown.__getitem__, _IN_MESSAGE),
        moments(table).tolist(),
    ]
    names = "stream", *_IN_MESSAGE, "moment"
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _microseconds(times: list[Any]) -> list[Any]:
    """What is no time of ours stays as it is."""
    with suppress(ValueError, TypeError):
        local = [time[:-1] if time else "NaT" for time in times]
        numbers = np.array(local, "datetime64[us]").view(np.int64).tolist()
        return [number if time else time for number, time in zip(numbers, times, strict=True)]
    return times


def _texts(times: list[Any]) -> list[Any]:
    numbers = np.array([time if type(time) is int else 0 for time in times], "datetime64[us]")
    pairs = zip(times, map(datetime.isoformat, numbers.tolist()), strict=True)
    return [f"{text}Z" if type(time) is int else time for time, text in pairs]
