"""The design: everything a monitor needs to know about one stream, as immutable JSON."""

import hashlib
import re
from functools import lru_cache
from typing import Any, Self

import orjson
from pydantic import Field, ValidationError

from spccharts.contract.alarming import Alarming
from spccharts.contract.chart import Chart, Parameters
from spccharts.contract.fields import Duration, Natural, Real
from spccharts.errors import DesignError, FixedLimitsError, explain
from spccharts.operating.modes import Modes, WithModes
from spccharts.operating.states import States
from spccharts.registry import chart_class
from spccharts.wrappers.class_limits import Classed, ClassLimits
from spccharts.wrappers.specification import Limited, Limits
from spccharts.wrappers.stuck import Stuck, StuckWatch

FORMAT = 1
MAX_NAME = 256

# Where the data lay does not change what they say, so these stay out of the id.
_PROVENANCE = ("source", "rows", "columns")


class Design(Parameters):
    """A saved Phase I result. Make one with `spccharts.design`."""

    format: int = FORMAT
    id: str
    stream: str
    state: str | None = None  # the operating state that it is for
    chart: str
    parameters: dict[str, Any]
    model: dict[str, Any] | None = None
    modes: dict[str, Any] | None = None
    states: dict[str, Any] | None = None
    limits: dict[str, Any] | None = None
    class_limits: dict[str, Any] | None = None
    stuck: dict[str, Any] | None = None
    alarming: dict[str, Any] | None = None
    missing: list[Real] | None = None  # readings that are gaps
    quiet: Natural | None = None
    no_data_after: Duration | None = None
    late_after: Duration | None = None
    performance: dict[str, Any] = Field(default_factory=dict)
    catches: dict[str, Any] | None = None  # a change, in words, and the points it takes to find
    weak: dict[str, str] | None = None  # a plain fault that it would miss, its cause and the cure
    phase1: dict[str, Any] = Field(default_factory=dict)
    notes: list[str] = Field(default_factory=list)

    @classmethod
    def create(cls, **content: Any) -> Self:
        """A design with the id that its content gives."""
        draft = cls(**content | {"id": ""})
        for name in (draft.stream, draft.state):
            if name is not None and not (0 < len(name) <= MAX_NAME and name.isprintable()):
                raise DesignError(
                    f"a state or stream name has 1 to {MAX_NAME} printable characters"
                )
        return draft.model_copy(update={"id": _content_id(draft.to_dict())})

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read a design, refusing one that is damaged, edited or from a later release."""
        try:
            content = orjson.loads(text)
        except orjson.JSONDecodeError as error:
            raise DesignError(f"not a design, because it is not JSON: {error}") from None
        return cls.from_dict(content)

    @classmethod
    def from_dict(cls, content: object, *, check_chart: bool = True) -> Self:
        if not isinstance(content, dict) or "format" not in content:
            raise DesignError("not a design: it has no format number")
        if content["format"] != FORMAT:
            raise DesignError(
                f"the design has format {content['format']!r} and this release reads format "
                f"{FORMAT}; upgrade spcstream"
            )
        try:
            design = cls.model_validate(content)
            intact = design.id == _content_id(design.to_dict())
        except ValidationError as error:
            raise DesignError(f"the design is damaged: {explain(error)}") from None
        except orjson.JSONEncodeError as error:
            raise DesignError(f"the design is damaged: {error}") from None
        if check_chart:
            design.build()
        if not intact:
            raise DesignError(
                "the design was changed after it was made, so its id no longer fits; "
                "make a new one with `spcstream design --set NAME=VALUE`"
            )
        return design

    def __str__(self) -> str:
        from spccharts.designing.summary import summary

        return summary(self)

    __repr__ = __str__  # which is what a notebook shows

    @property
    def label(self) -> str:
        return self.stream if self.state is None else f"{self.stream} ({self.state})"

    def to_dict(self) -> dict[str, Any]:
        # Unset sections are left out, so that adding one later changes no stored design's id.
        return {name: part for name, part in self.model_dump().items() if part is not None}

    def to_json(self) -> bytes:
        return orjson.dumps(self.to_dict(), option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)

    def chart_digest(self) -> bytes:
        """The same for designs that build the same chart."""
        parts = [
            self.chart,
            self.parameters,
            self.model,
            self.modes,
            self.limits,
            self.class_limits,
            self.stuck,
            self.alarming is None,
        ]
        return hashlib.sha256(orjson.dumps(parts)).digest()

    def alarm_rules(self) -> Alarming | None:
        return None if self.alarming is None else _alarm_rules(orjson.dumps(self.alarming))

    def state_rules(self) -> States | None:
        try:
            return None if self.states is None else States.model_validate(self.states)
        except ValidationError as error:
            raise DesignError(f"the design's states section is wrong: {explain(error)}") from None

    def build(self) -> Chart:
        """The chart that this design describes."""
        try:
            chart, rules = _modelled(self.chart, self.parameters, self.model), self.alarm_rules()
            self.state_rules()
            if self.modes is not None:
                modes = Modes.model_validate(self.modes)
                charts = tuple(
                    _modelled(each.chart, each.parameters, each.model) if each.chart else chart
                    for each in modes.levels
                )
                chart = WithModes(inner=chart, section=modes, charts=charts)
            if self.limits is not None:
                chart = Limited(inner=chart, limits=Limits.model_validate(self.limits))
            if self.class_limits is not None:
                section = ClassLimits.model_validate(self.class_limits)
                chart = Classed(inner=chart, section=section, names_one_limit=not rules)
            if self.stuck is not None:
                chart = StuckWatch(inner=chart, stuck=Stuck.model_validate(self.stuck))
            if rules and rules.held_arl0 and not chart.gauge(rules.jump):
                raise FixedLimitsError(
                    f"the {self.chart} chart has no level, so it takes no hold_rate"
                )
            return chart
        except ValidationError as error:
            raise DesignError(f"the {self.chart} parameters are wrong: {explain(error)}") from None


def _modelled(kind: str, parameters: object, model: object) -> Chart:
    chart = chart_class(kind).model_validate(parameters)
    if model is None:
        return chart
    from spccharts.wrappers.residual_model import Model, Modelled  # it brings numpy

    return Modelled(inner=chart, model=Model.model_validate(model))


@lru_cache(maxsize=1024)  # many designs have the same
def _alarm_rules(section: bytes) -> Alarming:
    try:
        return Alarming.model_validate_json(section)
    except ValidationError as error:
        raise DesignError(f"the design's alarming section is wrong: {explain(error)}") from None


def _content_id(content: dict[str, Any]) -> str:
    phase1 = {name: part for name, part in content["phase1"].items() if name not in _PROVENANCE}
    canonical = orjson.dumps({**content, "id": "", "phase1": phase1}, option=orjson.OPT_SORT_KEYS)
    # JSON tools write 1.0 as 1, and that changes nothing.
    return hashlib.sha256(re.sub(rb"\.0(?=[,\]}])", b"", canonical)).hexdigest()[:16]
