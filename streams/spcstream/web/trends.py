"""The small plot of its latest readings that each stream has on the overview."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from markupsafe import Markup

from spcstream.reports.failures import Failure, attempt
from spcstream.store.points import KeptPoints

_POINTS, _WIDTH, _HEIGHT = 40, 120, 28
_FRESH_SECONDS = 4
_MOST_KEPT = 2000
_NO_PLOT = Markup('<span class="faint" title="{}">no plot</span>')


class _Trend(NamedTuple):
    drawing: Markup
    arrived: float | None  # of the stream's latest point then
    made: float


class Trends:
    """A page waits only for those that were never drawn. Others are brought up to date behind it."""

    def __init__(self, points: KeptPoints) -> None:
        self._points, self._drawn = points, dict[str, _Trend]()
        self._thread = ThreadPoolExecutor(1)
        self._renewal: Future[None] | None = None

    def of(self, streams: list[dict[str, Any]]) -> dict[str, Markup]:
        if len(self._drawn) > _MOST_KEPT:
            self._drawn = {}
        drawn, old = self._drawn, time.monotonic() - _FRESH_SECONDS
        self._draw(
            [
                each
                for each in streams
                if each["name"] not in drawn or not drawn[each["name"]].drawing
            ]
        )
        stale = [
            s for s in streams if (t := drawn[s["name"]]).arrived != s["arrived"] and t.made < old
        ]
        if stale and (self._renewal is None or self._renewal.done()):
            self._renewal = self._thread.submit(self._draw, stale)
        return {each["name"]: drawn[each["name"]].drawing for each in streams}

    def _draw(self, streams: list[dict[str, Any]]) -> None:
        drawings = self._drawings([each["name"] for each in streams if each["arrived"]])
        for each in streams:
            self._drawn[each["name"]] = _Trend(
                drawings.get(each["name"], Markup()), each["arrived"], time.monotonic()
            )

    def _drawings(self, names: list[str]) -> dict[str, Markup]:
        """All at once is quicker. If that fails, one at a time shows whose fault it is."""
        with suppress(Exception):
            return self._together(names)
        drawings: dict[str, Markup] = {}
        for name in names:
            own = attempt(name, partial(self._together, [name]))
            drawings |= {name: _NO_PLOT.format(own.reason)} if isinstance(own, Failure) else own
        return drawings

    def _together(self, names: list[str]) -> dict[str, Markup]:
        return {name: _svg(own) for name, own in self._points.latest_of(names, _POINTS).items()}


def _svg(points: list[tuple[Any, Any, bool]]) -> Markup:
    """Of readings with their statistics and signals."""
    levels = [
        (n, level, signal)
        for n, (*shown, signal) in enumerate(points)
        if (level := _level(*shown)) is not None
    ]
    if len(levels) < 2:
        return Markup()
    low, high = min(y for _, y, _ in levels), max(y for _, y, _ in levels)
    across, middle, reach = (_WIDTH - 6) / (len(points) - 1), (low + high) / 2, high - low or 1
    # Dividing first keeps the tiniest readings from overflowing.
    places = [
        (f"{3 + n * across:.0f},{_HEIGHT / 2 - (y - middle) / reach * (_HEIGHT - 6):.0f}", signal)
        for n, y, signal in levels
    ]
    line, dots = (
        " ".join(place for place, _ in places),
        "".join(f"M{place}h0" for place, signal in places if signal),
    )
    return Markup(
        f'<svg class="trend" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="The latest readings">'
        f'<polyline points="{line}"/><path d="{dots}"/></svg>'
    )


def _level(reading: Any, statistic: float | None) -> float | None:
    if isinstance(reading, list):  # a subgroup's mean, or the particles of all sizes
        return float(sum(reading) / (len(reading) if isinstance(reading[0], float) else 1))
    return statistic if reading is None else reading
