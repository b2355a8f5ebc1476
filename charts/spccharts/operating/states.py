"""What tells a stream's operating state, beside its own readings and people's commands."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import About, listed
from spccharts.operating.timetable import parse_timetable, seconds_to_next_edge, state_at
from spccharts.wrappers.cycle import Zone, local_seconds

SIBLING = "./"  # before the name of a stream in the same group

_NAMES_OF_REST = "off", "idle", "stop", "stopped", "standby"
_Name = Annotated[str, Field(min_length=1, max_length=256)]


def is_named_idle(state: str | None, named: tuple[str, ...]) -> bool:
    """`named` are the states that the user has called idle, if any."""
    return state in named if named else str(state).casefold() in _NAMES_OF_REST


def _checked(timetable: str) -> str:
    parse_timetable(timetable)
    return timetable


def _name_of(reading: float) -> str:
    return f"{reading + 0.0:.10g}"


def _by_reading(given: Any) -> Any:
    if isinstance(given, str):
        given = dict(part.partition(":")[::2] for part in given.split(","))
    if not isinstance(given, Mapping):
        return given
    return {_name_of(float(str(reading))): str(name).strip() for reading, name in given.items()}


class Source(Parameters):
    timetable: Annotated[
        Annotated[str, Field(max_length=4000), AfterValidator(_checked)] | None,
        About("The states by the clock, such as 'Mon-Fri 06:00-22:00 run; off'.", "none"),
    ] = None
    state_from: Annotated[
        _Name | None,
        About("The stream whose readings are the state; ./run is one in the same group.", "none"),
    ] = None
    state_names: Annotated[
        Annotated[dict[str, _Name], BeforeValidator(_by_reading)] | None,
        About("Names for those readings, such as 0:off,1:run.", "the numbers themselves"),
    ] = None


class Options(Source):
    unjudged: Annotated[
        Annotated[tuple[_Name, ...], BeforeValidator(listed)],
        About("The states in which no limit of any kind applies, such as cleaning.", "none"),
    ] = ()
    idle: Annotated[
        Annotated[tuple[_Name, ...], BeforeValidator(listed)],
        About(
            "The states at rest, in which a sensor is neither stuck nor silent.",
            "off, idle, stop, stopped, standby, and those whose values are all 0",
        ),
    ] = ()


class States(Source):
    """A design's `states` section. With one, a state keeps its chart and alarms through switches."""

    timezone: Zone = "UTC"
    is_idle: bool = False  # the design's own state

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.timetable and self.state_from:
            raise ValueError("timetable and state_from both give the state; use one")
        if self.state_names and not self.state_from:
            raise ValueError("state_names goes with state_from")
        return self

    @classmethod
    def among(cls, settings: Mapping[str, Any]) -> Self:
        """From a design's settings, of which it takes its own."""
        names = [*Source.model_fields, *["timezone"] * bool(settings.get("timetable"))]
        return cls(**{name: settings[name] for name in names if settings.get(name)})

    @property
    def has_source(self) -> bool:
        return bool(self.timetable or self.state_from)

    def timetabled(self) -> set[str]:
        return {each.state for each in parse_timetable(self.timetable)} if self.timetable else set()

    def by_the_clock(self, time: float) -> str:
        return state_at(parse_timetable(self.timetable or ""), local_seconds(time, self.timezone))

    def next_change(self, time: float) -> float:
        """No later than the timetable's next change. The clocks may change before that."""
        local = local_seconds(time, self.timezone)
        return time + min(
            max(seconds_to_next_edge(parse_timetable(self.timetable or ""), local), 1e-3), 3600
        )

    def by_reading(self, reading: float) -> str:
        name = _name_of(reading)
        return self.state_names.get(name, name) if self.state_names else name

    def signal_of(self, stream: str) -> str | None:
        """The stream that gives this one's state."""
        if not (name := self.state_from) or not name.startswith(SIBLING):
            return name
        return stream[: stream.rfind("/") + 1] + name.removeprefix(SIBLING)
