"""What a person may choose of a design that the server makes."""

import re
from functools import cached_property
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field, model_validator

from spccharts import InputError
from spccharts.contract.chart import Parameters
from spccharts.contract.fields import Duration, listed, parse_duration
from spccharts.operating.states import States
from spccharts.registry import chart_class
from spcstream.engine.learning import Admission, Admissions
from spcstream.messages.filters import matches
from spcstream.messages.times import Span
from spcstream.messages.versions import Name, Note, Who
from spcstream.payloads.mapping import Zone

USUAL_LEARNING = 1000  # readings
FEWEST, MOST_READINGS = 10, 1_000_000  # of a history
_BEFORE_A_DESIGN = "lsl usl edges iso_class gmp_grade occupancy site_limits basis k_of_n"

Time = str | float | None


def _known_chart(kind: str) -> str:
    if kind != "auto":
        chart_class(kind)
    return kind


class Choices(Parameters):
    """As the options of `spcstream design`."""

    chart: Annotated[str, AfterValidator(_known_chart)] | None = None
    arl0: Annotated[float, Field(ge=2, le=1e10)] | None = None
    false_alarm_every: Duration | None = None
    guarantee: Annotated[float, Field(ge=0.5, le=0.999)] | None = 0.9
    exclude_outliers: bool = False
    settings: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _also_among_the_settings(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(settings := given.get("settings"), dict)):
            return given
        own = {name: settings[name] for name in settings.keys() & Choices.model_fields.keys()}
        return own | given | {"settings": {n: s for n, s in settings.items() if n not in own}}

    @model_validator(mode="after")
    def _one_rate(self) -> "Choices":
        if self.arl0 and self.false_alarm_every:
            raise ValueError("arl0 and false_alarm_every both give the false-alarm rate; use one")
        return self


class Stretch(Parameters):
    start: Time = Field(None, alias="from")
    end: Time = Field(None, alias="to")

    @property
    def span(self) -> Span:
        return Span.of(self.start, self.end)


class DesignRequest(Choices, Stretch):
    """A design from a stream's readings. What it leaves open is as in the design in force."""

    stream: Name
    state: Name | None = None
    alarm: Name | None = None  # accept as the new normal: take the readings from this alarm on
    exclude: Annotated[tuple[Stretch, ...], Field(max_length=100)] = ()
    exclude_rows: Annotated[str, Field(max_length=4000)] = ""  # observations, such as 15,40:45
    by: Who = ""
    note: Note = ""
    preview: bool = False  # do not put it in force
    report: bool = False  # give the study as HTML
    timezone: Zone = "UTC"  # of the times in that


class Period(NamedTuple):
    seconds: float


def parse_length(given: object) -> int | Period | None:
    """A bare number is readings, anything with a unit is time, and `off` is None."""
    if given == "off":
        return None
    if not re.fullmatch(r"-?[\d.]+", str(given)):
        return Period(seconds=parse_duration(str(given)))
    if not (str(given).isdigit() and FEWEST <= int(str(given)) <= MOST_READINGS):
        raise InputError(
            f"learn takes {FEWEST} to {MOST_READINGS:,} readings, a time such as 7d, or off, not {given}"
        )
    return int(str(given))


def _checked_length(given: Any) -> Any:
    parse_length(given)
    return given


class Rule(Choices):
    """How the streams that match a pattern learn."""

    stream: Name = "*"
    learn: Annotated[int | str, AfterValidator(_checked_length)] | None = None
    # The rate is for all the rule's streams together: those known by then, or this many.
    shared_budget: bool | Annotated[int, Field(ge=1)] = False
    approve: bool = False  # a person must, before the design is in force

    @model_validator(mode="after")
    def _for_every_state(self) -> "Rule":
        if "state" in self.settings:
            raise ValueError("a rule takes no state, since each state learns by itself")
        self.admission()
        return self

    @cached_property
    def length(self) -> int | Period | None:
        return parse_length(USUAL_LEARNING if self.learn is None else self.learn)

    def admission(self) -> Admission:
        settings = self.settings
        return Admission(
            stream=self.stream,
            learns=self.length is not None,
            limits={name: settings[name] for name in _BEFORE_A_DESIGN.split() if name in settings},
            no_data_after=settings.get("no_data_after"),
            late_after=settings.get("late_after"),
            states=states if (states := States.among(settings)).has_source else None,
            unjudged=listed(settings.get("unjudged", ())),
            idle=listed(settings.get("idle", ())),
            missing=listed(settings.get("missing", ())),
        )


class Learning(Parameters):
    """The first rule that matches a stream holds."""

    most_streams: int = Field(10_000, ge=1)
    rules: tuple[Rule, ...] = ()

    def with_default(self, learn: str | None) -> "Learning":
        """`learn` is for rules that name no length, and for streams that no rule matches."""
        if learn is None:
            return self
        if parse_length(learn) is None:
            return self.changed(rules=())
        rules = (
            r if r.learn is not None else r.changed(learn=learn) for r in (*self.rules, Rule())
        )
        return self.changed(rules=tuple(rules))

    def rule_for(self, stream: str) -> Rule | None:
        rule = next((rule for rule in self.rules if matches(stream, rule.stream)), None)
        return rule if rule and rule.length else None

    def admissions(self) -> Admissions:
        rules = tuple(rule.admission() for rule in self.rules)
        return Admissions(rules=rules, most_streams=self.most_streams)
