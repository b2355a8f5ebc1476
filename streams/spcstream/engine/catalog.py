"""The designs in force. Streams whose charts are alike share one."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self
from weakref import WeakValueDictionary

from spccharts import Design, SampleError
from spccharts.contract.alarming import JUMP, Alarming
from spccharts.contract.chart import Chart
from spccharts.contract.results import CONTROL
from spccharts.contract.samples import Measure
from spccharts.families.at_rest.unjudged import UNJUDGED
from spccharts.news.announcer import Announcer
from spccharts.operating.states import States
from spcstream.engine.signals import Signals
from spcstream.messages.versions import is_from_the_feed

LEARNING = "learning"  # the kind of what stands in for a design, and the start of its id

_SILENT_INTERVALS = 5
_LEAST_SILENCE = 300.0  # seconds; anything shorter would cry wolf at every hiccup of a network

_NOTHING: frozenset[Any] = frozenset()  # shared, since a worker may hold 100,000 designs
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
    mode_announcers: tuple[Announcer, ...] = ()
    idle: frozenset[int | None] = frozenset()  # the modes at rest; None stands for a design without
    states: States | None = None
    missing: frozenset[float] = frozenset()
    weak: dict[str, str] | None = None

    @property
    def longest_step(self) -> float:
        """A time that leaps further ahead may be wild. Only for a design that minds times."""
        return min(self.late_after or math.inf, self.longest_pause or math.inf)

    def announcer_of(self, mode: int | None) -> Announcer:
        return self.announcer if mode is None else self.mode_announcers[mode]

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
        announcer = partial(
            Announcer,
            jump=rules.jump if rules else JUMP,
            quiet=quiet,
            holds_rate=bool(rules and rules.held_arl0),
            interval=interval if isinstance(interval, float) else None,
        )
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
            announcer=announcer(chart),
            is_from_the_feed=is_from_the_feed(design),
            mode_announcers=tuple(map(announcer, chart.modes())),
            idle=_idle_modes(design),
            states=design.state_rules(),
            missing=frozenset(design.missing) if design.missing else _NOTHING,
            weak=design.weak,
        )


def _idle_modes(design: Design) -> frozenset[Any]:
    levels = (design.modes or {}).get("levels", ())
    if design.chart == UNJUDGED or (design.states or {}).get("is_idle"):
        return frozenset([None, *range(len(levels))])
    return frozenset(n for n, each in enumerate(levels) if each.get("is_idle")) or _NOTHING


StateDesigns = Mapping[str | None, ActiveDesign]  # by operating state


class Catalog:
    """Which design judges which stream. A name that ends in `*` serves all that start with it."""

    def __init__(self, designs: Iterable[Design] = ()) -> None:
        self._designs: dict[str, StateDesigns] = {}
        self.prefix_lengths: list[int] = []  # longest first
        self.followers: set[str] = set()  # names that have had a design with `state_from`
        # By stream, until a design changes: the design of one without a state, and what gives a state.
        self.found: dict[str, ActiveDesign] = {}
        self.sources: dict[str, States | None] = {}
        for design in designs:
            self.activate(design)

    def activate(self, design: Design) -> None:
        self.put(design.stream, design.state, ActiveDesign.of(design))

    def put(self, name: str, state: str | None, active: ActiveDesign | None) -> StateDesigns:
        """Replace or withdraw one design. What was given out for this name before is unchanged."""
        self.forget()
        if active and active.states and active.states.state_from:
            self.followers.add(name)
        designs = {
            each: kept for each, kept in self._designs.get(name, {}).items() if each != state
        }
        self._designs[name] = designs | {state: active} if active else designs
        if name.endswith("*") and len(name) - 1 not in self.prefix_lengths:
            self.prefix_lengths.append(len(name) - 1)
            self.prefix_lengths.sort(reverse=True)
        return self._designs[name]

    def forget(self) -> None:
        """What has been looked up, after the designs have changed."""
        self.found.clear()
        self.sources.clear()
        self.__dict__.pop("signals", None)

    @cached_property
    def signals(self) -> Signals:
        return Signals.of(
            (name, each.states)
            for name in self.followers
            for each in (self.designs_of(name) or {}).values()
        )

    def designs_of(self, name: str) -> StateDesigns | None:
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

    def serving(self, stream: str) -> Iterator[StateDesigns]:
        """Those of its own name, and then of ever shorter patterns."""
        if own := self.designs_of(stream):
            yield own
        for length in self.prefix_lengths:
            if designs := self.designs_of(f"{stream[:length]}*"):
                yield designs
