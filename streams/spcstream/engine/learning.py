"""Which streams without a design may learn, and what watches them meanwhile."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, get_args

import orjson
from pydantic import Field

from spccharts import DesignError, SampleError
from spccharts.contract.alarming import JUMP
from spccharts.contract.chart import Chart, Parameters
from spccharts.contract.fields import Duration
from spccharts.contract.samples import Measure
from spccharts.families.at_rest.unjudged import UNJUDGED, Unjudged
from spccharts.news.announcer import Announcer
from spccharts.operating.states import States, is_named_idle
from spcstream.engine.catalog import LEARNING, ActiveDesign
from spcstream.engine.signals import Signals
from spcstream.messages.filters import matches


class Admission(Parameters):
    """The engine's part of a rule for learning."""

    stream: str  # a pattern
    learns: bool = True
    limits: dict[str, Any] = Field(default_factory=dict)  # a design's settings that need no history
    no_data_after: Duration | None = None
    late_after: Duration | None = None
    states: States | None = None
    unjudged: tuple[str, ...] = ()  # states
    idle: tuple[str, ...] = ()
    missing: tuple[float, ...] = ()

    @cached_property
    def as_json(self) -> str:
        return self.model_dump_json()


class Admissions(Parameters):
    """The first rule that matches a stream holds."""

    rules: tuple[Admission, ...] = ()
    most_streams: int = Field(10_000, ge=1)

    @cached_property
    def signals(self) -> Signals:
        return Signals.of((rule.stream, rule.states) for rule in self.rules if rule.learns)

    def rule_for(self, stream: str) -> Admission | None:
        rule = next((rule for rule in self.rules if matches(stream, rule.stream)), None)
        return rule if rule and rule.learns else None

    def design_for(
        self, stream: str, state: str | None, measure: Measure | None
    ) -> ActiveDesign | None:
        if (rule := self.rule_for(stream)) and state in rule.unjudged:
            return unjudged(state)
        if not (rule and measure):
            return None
        if not stream.isprintable() or stream.endswith("*"):
            reason = "a design's name is printable, and one that ends in * serves many streams"
            raise SampleError(f"stream {stream!r} cannot learn: {reason}", "stream")
        try:
            return _stand_in(rule.as_json, state, measure)
        except DesignError as error:
            raise SampleError(f"stream {stream!r} cannot learn: {error}", "state") from None

    def chart_with(self, identity: str, stream: str, states: Iterable[str | None]) -> Chart | None:
        """What watched a point of this stream, if the rule that gave it is unchanged."""
        for state, measure in product(states, get_args(Measure)):
            with suppress(SampleError):
                if (active := self.design_for(stream, state, measure)) and active.id == identity:
                    return active.chart
        return None


@lru_cache(maxsize=1024)
def _stand_in(content: str, state: str | None, measure: Measure) -> ActiveDesign:
    from spccharts.wrappers.learning import learning_chart  # it brings numpy

    rule = Admission.model_validate_json(content)
    is_idle = is_named_idle(state, rule.idle)
    # Nothing shows yet which of the specification limits are for running alone.
    limits = {n: each for n, each in rule.limits.items() if not (is_idle and n in ("lsl", "usl"))}
    chart = learning_chart(measure, state, limits)
    likeness = orjson.dumps([rule.limits, state, measure], option=orjson.OPT_SORT_KEYS)
    identity = f"{LEARNING}-{hashlib.sha256(likeness).hexdigest()[:7]}"
    return replace(
        _without_rules(identity, LEARNING, chart),
        idle=frozenset([None] * is_idle),
        missing=frozenset(rule.missing),
        silence=rule.no_data_after,
        longest_pause=rule.no_data_after,
        late_after=rule.late_after,
        minds_times=bool(rule.no_data_after or rule.late_after),
    )


@lru_cache(maxsize=1024)
def unjudged(state: str | None) -> ActiveDesign:
    """What stands in for a design in a state that a rule leaves unjudged, and for a signal."""
    identity = UNJUDGED if state is None else f"{UNJUDGED}-{state}"
    active = _without_rules(identity, UNJUDGED, Unjudged(state=state))
    return replace(active, idle=frozenset([None]), states=States())


def _without_rules(identity: str, kind: str, chart: Chart) -> ActiveDesign:
    return ActiveDesign(
        id=identity,
        kind=kind,
        chart=chart,
        measure=chart.measure,
        quiet=chart.quiet,
        silence=None,
        longest_pause=None,
        late_after=None,
        minds_times=False,
        rules=None,
        announcer=Announcer(chart, JUMP, chart.quiet),
    )
