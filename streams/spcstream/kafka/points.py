"""Points for dashboards: all of them while they are few, and otherwise only those that signal."""

import time
from collections.abc import Iterator, Mapping
from itertools import islice

import orjson

from spcstream.engine.catalog import LEARNING
from spcstream.kafka.orders import Place
from spcstream.messages.events import Point

DROPS_HEADER, CONDITIONS_HEADER = "spcstream-drops", "spcstream-conditions"

_STREAMS_A_HEADER = 300
_BURST_SECONDS = 5
_RECORD_BYTES = 500_000


class PointBudget:
    def __init__(self, per_second: int) -> None:
        self.wanted = per_second > 0
        self._per_second = per_second
        self._credit, self._at = float(_BURST_SECONDS * per_second), time.monotonic()

    def allows(self, points: int) -> bool:
        now = time.monotonic()
        earned = (now - self._at) * self._per_second
        self._credit, self._at = min(self._credit + earned, _BURST_SECONDS * self._per_second), now
        return self.wanted and self._credit >= points

    def spend(self, points: list[Point]) -> Iterator[bytes]:
        """The points as JSON lists that each fit in a record. Those from learning are free."""
        self._credit -= sum(not point.design.startswith(LEARNING) for point in points)
        return _records(points)


def points_key(place: Place) -> str:
    """It names the input partition, within which a stream's observations are numbered."""
    return "{} {}".format(*place)


def headers_of(name: str, by_stream: Mapping[str, object]) -> Iterator[list[tuple[str, bytes]]]:
    """They go on an empty list of points, which a reader of release 0.1 takes in its stride."""
    pairs = iter(by_stream.items())
    while part := dict(islice(pairs, _STREAMS_A_HEADER)):
        yield [(name, orjson.dumps(part))]


def _records(points: list[Point]) -> Iterator[bytes]:
    if len(encoded := orjson.dumps(points)) > _RECORD_BYTES and len(points) > 1:
        yield from _records(points[: len(points) // 2])
        yield from _records(points[len(points) // 2 :])
    elif points:
        yield encoded
