"""A replayed file's charts and alarms as one page, gathered in bounded memory."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from spccharts import Design
from spccharts.contract.fields import zone_named
from spcstream.messages.events import AlarmEvent, Event, Point
from spcstream.reports.chart_figure import chart_figure
from spcstream.reports.failures import attempt
from spcstream.reports.pages import write_page
from spcstream.series import Series

MAX_STREAMS, MAX_ALARMS = 200, 200
_MOST_DRAWN = 2000  # alarms
_AT_ONCE, _MOST_KEPT, _STRETCHES = 2000, 30_000, 500


@dataclass
class _Stream:
    points: int = 0
    signals: int = 0
    raised: int = 0
    alarms: list[tuple[int | None, AlarmEvent]] = field(default_factory=list)  # with their rows
    events: list[dict[str, Any]] = field(default_factory=list)  # to draw, numbered by row
    _parts: list[Series] = field(default_factory=list)
    _waiting: list[dict[str, Any]] = field(default_factory=list)

    def add(self, point: Point, row: int | None) -> None:
        self.points, self.signals = self.points + 1, self.signals + point.signal
        message = {name: getattr(point, name) for name in point.__slots__}
        self._waiting.append(message | {"observation": row or point.observation})
        if len(self._waiting) == _AT_ONCE:
            self._parts, self._waiting = [*self._parts, Series.of_points(self._waiting)], []
            if sum(map(len, self._parts)) > _MOST_KEPT:
                # Each part is thinned alike, so that the earliest do not grow ever coarser.
                whole = self.points
                self._parts = [
                    each.outline(max(1, _STRETCHES * each.points // whole)) for each in self._parts
                ]

    def series(self) -> Series:
        return Series.joined([*self._parts, Series.of_points(self._waiting)])


class ReplayReport:
    def __init__(self, designs: list[Design], zone: str) -> None:
        self._designs, self._zone = {design.id: design for design in designs}, zone
        self._streams: dict[str, _Stream] = {}
        self._cut = False

    def add(self, event: Event, row: int | None) -> None:
        if not isinstance(event, Point | AlarmEvent):
            return
        if event.stream not in self._streams and len(self._streams) >= MAX_STREAMS:
            self._cut = True
            return
        stream = self._streams.get(event.stream) or self._streams.setdefault(
            event.stream, _Stream()
        )
        if isinstance(event, Point):
            stream.add(event, row)
            return
        if stream.raised < _MOST_DRAWN:
            stream.events.append(event.to_dict() | {"observation": row or event.observation})
        if event.event == "raised":
            stream.raised += 1
            stream.alarms += [(row, event)] * (stream.raised <= MAX_ALARMS)

    def write(self, path: Path, source: str) -> None:
        shown = sorted(
            ((n, s) for n, s in self._streams.items() if s.points), key=lambda p: -p[1].raised
        )
        streams = (self._section(*each) for each in shown)
        content = {"streams": streams, "cut": self._cut * MAX_STREAMS, "zone": self._zone}
        write_page(path, "replay.html", title=f"Replay of {source}", **content)

    def _section(self, name: str, stream: _Stream) -> tuple[Any, ...]:
        series, designs = stream.series(), self._designs
        draw = partial(
            chart_figure,
            series,
            lambda each: designs[each].build(),
            zone_named(self._zone),
            numbered="row",
            alarms=stream.events,
            designs=[designs[each] for each in series.designs],
        )
        return name, stream, designs[series.designs[int(series["design"][-1])]], attempt(name, draw)
