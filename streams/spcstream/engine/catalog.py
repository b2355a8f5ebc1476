"""The designs in force. Streams whose charts are alike share one."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self
from weakref import WeakValueDictionary

from spccharts import Design, SampleError
from spccharts.contract.alarming import JUMP, Alarming
from spccharts.contract.chart import Chart
from spccharts.contract.results import CONTROL
from spccharts.contract.samples import Measure
from spccharts.news.announcer import Announcer
from spcstream.messages.versions import is_from_the_feed

LEARNING = "learning"  # the kind of what stands in for a design, and the start of its id

_SILENT_INTERVALS = 5
_LEAST_SILENCE = 300.0  # seconds; anything shorter would cry wolf at every hiccup of a network

_charts: WeakValueDictionary[bytes, Chart] = WeakValueDictionary()


@dataclass(frozen=True, slots=True, eq=False)
class ActiveDesign:
    """What the engine needs of a design."""

    id: str
    kind: str
    chart: Chart
    measure: Measure
    quiet: int
    silence: float | None  # seconds by the clock until a no-data alarm
    longest_pause: float | None  # the same by the observations' own times, if the user set it
    late_after: float | None
    minds_times: bool  # it has one of the last two
    rules: Alarming | None
    announcer: Announcer
    is_from_the_feed: bool = False

    @property
    def longest_step(self) -> float:
        """A time that leaps further ahead may be wild. Only for a design that minds times."""
        return min(self.late_after or math.inf, self.longest_pause or math.inf)

    def announces(self, kind: tuple[str, str]) -> bool:
        """Whether its announcer decides on the alarms of this cause and topic."""
        return kind == (CONTROL, "") and self.rules is not None and self.announcer.gauge is not None

    @classmethod
    def of(cls, design: Design) -> Self:
        likeness = design.chart_digest()
        chart = _charts.get(likeness) or _charts.setdefault(likeness, design.build())
        interval = design.phase1.get("interval")
        usual = (
            max(_SILENT_INTERVALS * interval, _LEAST_SILENCE)
            if isinstance(interval, float)
            else None
        )
        rules, quiet = design.alarm_rules(), design.quiet or chart.quiet
        return cls(
            id=design.id,
            kind=design.chart,
            chart=chart,
            measure=chart.measure,
            quiet=quiet,
            silence=None if rules and not rules.no_data else design.no_data_after or usual,
            longest_pause=design.no_data_after,
            late_after=design.late_after,
            minds_times=bool(design.no_data_after or design.late_after),
            rules=rules,
            announcer=Announcer(
                chart,
                rules.jump if rules else JUMP,
                quiet,
                holds_rate=bool(rules and rules.held_arl0),
                interval=interval if isinstance(interval, float) else None,
            ),
            is_from_the_feed=is_from_the_feed(design),
        )


RoomDesigns = Mapping[str | None, ActiveDesign]  # by room state


class Catalog:
    """Which design judges which stream. A name that ends in `*` serves all that start with it."""

    def __init__(self, designs: Iterable[Design] = ()) -> None:
        self._designs: dict[str, RoomDesigns] = {}
        self.prefix_lengths: list[int] = []  # longest first
        # For streams without a room state, until a design changes.
        self.found: dict[str, ActiveDesign] = {}
        for design in designs:
            self.activate(design)

    def activate(self, design: Design) -> None:
        self.put(design.stream, design.state, ActiveDesign.of(design))

    def put(self, name: str, state: str | None, active: ActiveDesign | None) -> RoomDesigns:
        """Replace or withdraw one design. What was given out for this name before is unchanged."""
        self.found.clear()
        designs = {
            each: kept for each, kept in self._designs.get(name, {}).items() if each != state
        }
        self._designs[name] = designs | {state: active} if active else designs
        if name.endswith("*") and len(name) - 1 not in self.prefix_lengths:
            self.prefix_lengths.append(len(name) - 1)
            self.prefix_lengths.sort(reverse=True)
        return self._designs[name]

    def designs_of(self, name: str) -> RoomDesigns | None:
        return self._designs.get(name)

    def find(self, stream: str, state: str | None) -> ActiveDesign:
        """By the closest name that has one: the design for this state, for any, or its only one."""
        for designs in self.serving(stream):
            if active := designs.get(state) or designs.get(None):
                return active
            if state is None and len(designs) == 1:
                return next(iter(designs.values()))
        if not (states := {str(each) for designs in self.serving(stream) for each in designs}):
            raise SampleError(f"stream {stream!r} has no design", "stream")
        which = "no state is known yet" if state is None else f"none for {state!r}"
        raise SampleError(
            f"stream {stream!r} has designs for the states {', '.join(sorted(states))}, and {which}",
            "state",
        )

    def serving(self, stream: str) -> Iterator[RoomDesigns]:
        """Those of its own name, and then of ever shorter patterns."""
        if own := self.designs_of(stream):
            yield own
        for length in self.prefix_lengths:
            if designs := self.designs_of(f"{stream[:length]}*"):
                yield designs
