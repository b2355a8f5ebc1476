"""What an operator, or the clock, can tell a running engine."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from spccharts import SampleError
from spccharts.contract.chart import Parameters, Signal
from spccharts.contract.fields import format_duration
from spccharts.design_file import MAX_NAME
from spcstream.engine import alarms
from spcstream.engine.alarms import NO_DATA, Moment
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import AlarmEvent
from spcstream.messages.times import format_time

if TYPE_CHECKING:
    from spcstream.engine.core import Engine

Action = Literal["reset", "acknowledge", "shelve", "start-run", "switch"]
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Time = Annotated[float, Field(ge=0, lt=1e11)]


class Command(Parameters):
    """It carries its own time, so that a replay of it agrees."""

    action: Action
    stream: Name
    time: Time
    by: Annotated[str, Field(max_length=MAX_NAME)] = ""
    cause: Annotated[str, Field(max_length=MAX_NAME)] = ""
    note: Annotated[str, Field(max_length=4000)] = ""
    alarm: Name | None = None  # for acknowledge; without it, every open alarm of the stream
    until: Time | None = None  # for shelve; a time gone by ends the shelving
    state: Name | None = None  # for switch

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.action == "shelve" and self.until is None:
            raise ValueError("shelving needs an expiry")
        if self.action == "switch" and self.state is None:
            raise ValueError("a switch needs the room state")
        return self


def obey(engine: "Engine", command: Command) -> list[AlarmEvent]:
    """A command for a stream without a design, or an alarm that is not open, does nothing."""
    stream, stream_state = command.stream, engine.states.get(command.stream)
    try:
        active = engine.catalog.find(
            stream, command.state or (stream_state.state if stream_state else None)
        )
    except SampleError:
        return []
    if stream_state is None:
        if command.action not in ("switch", "shelve"):
            return []
        stream_state = engine.states[stream] = StreamState(active.id, active.chart.start())
    engine.changed.add(stream)
    now, by = (
        Moment(stream, stream_state.observations, format_time(command.time)),
        command.by or "an operator",
    )
    match command.action:
        case "switch":
            stream_state.state = command.state
        case "shelve":
            stream_state.shelved_until = command.until
        case "start-run" if stream_state.design == active.id:
            active.chart.next_run(stream_state.chart)
        case "reset":
            stream_state.design, stream_state.chart = active.id, active.chart.start()
            stream_state.seq = stream_state.time = stream_state.arrived = None
            return alarms.clear_all(
                stream_state.alarms, now, f"closed because {by} reset the chart."
            )
        case "acknowledge":
            said = command.model_dump(include={"by", "cause", "note"})
            return alarms.acknowledge(
                stream_state.alarms, command.alarm, now, f"acknowledged by {by}.", said
            )
    return []


def silent_streams(engine: "Engine", now: float) -> list[tuple[str, ActiveDesign]]:
    """Those that are overdue at this time and have no alarm for it yet."""
    found = []
    for stream, stream_state in engine.states.items():
        if (
            stream_state.arrived is not None
            and NO_DATA not in stream_state.alarms
            and not stream_state.is_shelved(now)
        ):
            with suppress(SampleError):
                active = engine.catalog.find(stream, stream_state.state)
                if active.silence and now - stream_state.arrived > active.silence:
                    found.append((stream, active))
    return found


def check_silence(engine: "Engine", now: float) -> list[AlarmEvent]:
    """Call it only once all input that arrived before `now` has been judged."""
    events = []
    for stream, active in sorted(silent_streams(engine, now), key=lambda pair: pair[0]):
        stream_state = engine.states[stream]
        events.append(
            raise_no_data(
                stream, stream_state, active, stream_state.arrived or 0, active.silence or 0
            )
        )
        engine.changed.add(stream)
    return events


def raise_no_data(
    stream: str, stream_state: StreamState, active: ActiveDesign, since: float, limit: float
) -> AlarmEvent:
    signal = Signal("up", limit, limit, f"no data for over {format_duration(limit)}.", NO_DATA)
    now = Moment(stream, stream_state.observations, format_time(since + limit))
    return alarms.open_alarm(stream_state.alarms, signal, now, active)
