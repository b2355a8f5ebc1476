"""A replayed file's charts and alarms as one page, gathered in bounded memory."""

from dataclasses import dataclass, field
from pathlib import Path

from spccharts import Design
from spcstream.messages.events import AlarmEvent, Event, Point
from spcstream.reports.chart_plots import chart_svg
from spcstream.reports.pages import write_page

MAX_STREAMS, MAX_POINTS, MAX_ALARMS = 200, 3000, 200


@dataclass
class _Stream:
    points: int = 0
    signals: int = 0
    raised: int = 0
    stride: int = 1
    kept: list[Point] = field(default_factory=list)
    alarms: list[AlarmEvent] = field(default_factory=list)

    def add(self, point: Point) -> None:
        self.points, self.signals = self.points + 1, self.signals + point.signal
        if point.signal or self.points % self.stride == 0:
            self.kept.append(point)
        if len(self.kept) > MAX_POINTS:
            # Signals survive the thinning for as long as they are the smaller part.
            spare = sum(each.signal for each in self.kept) < MAX_POINTS / 2
            self.kept = [
                each for n, each in enumerate(self.kept) if n % 2 or (spare and each.signal)
            ]
            self.stride *= 2 if spare else 1


class ReplayReport:
    def __init__(self, designs: list[Design]) -> None:
        self._designs = {design.id: design for design in designs}
        self._streams: dict[str, _Stream] = {}
        self._cut = False

    def add(self, event: Event) -> None:
        if not isinstance(event, Point | AlarmEvent):
            return
        if event.stream not in self._streams and len(self._streams) >= MAX_STREAMS:
            self._cut = True
            return
        stream = self._streams.get(event.stream) or self._streams.setdefault(
            event.stream, _Stream()
        )
        if isinstance(event, Point):
            stream.add(event)
        elif event.event == "raised":
            stream.raised += 1
            stream.alarms += [event] * (stream.raised <= MAX_ALARMS)

    def write(self, path: Path, source: str) -> None:
        shown = sorted(
            ((n, s) for n, s in self._streams.items() if s.kept), key=lambda pair: -pair[1].raised
        )
        designed = ((name, stream, self._designs[stream.kept[-1].design]) for name, stream in shown)
        streams = (
            (n, s, d, chart_svg([point.to_dict() for point in s.kept], d)) for n, s, d in designed
        )
        write_page(
            path,
            "replay.html",
            title=f"Replay of {source}",
            streams=streams,
            cut=self._cut * MAX_STREAMS,
        )
