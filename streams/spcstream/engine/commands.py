"""What an operator can tell a running engine."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from spccharts import SampleError
from spccharts.contract.chart import Parameters
from spccharts.design_file import MAX_NAME
from spcstream.engine.alarm_events import NO_DATA, Moment
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.core import Engine
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import AlarmEvent
from spcstream.messages.versions import Name, Note, Who

Action = Literal["reset", "acknowledge", "shelve", "start-run", "switch"]
Verdict = Literal["real", "false", "none"]  # the last takes one back
Time = Annotated[float, Field(ge=0, lt=1e11)]


class Command(Parameters):
    """It carries its own time, so that a replay of it agrees."""

    action: Action
    stream: Name
    time: Time
    by: Who = ""
    cause: Annotated[str, Field(max_length=MAX_NAME)] = ""
    note: Note = ""
    alarm: Name | None = None  # for acknowledge; without it, every open alarm of the stream
    verdict: Verdict | None = None  # for acknowledge
    until: Time | None = None  # for shelve; a time gone by ends the shelving
    state: Name | None = None  # for switch

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.action == "shelve" and self.until is None:
            raise ValueError("shelving needs an expiry")
        if self.verdict and self.action != "acknowledge":
            raise ValueError("a verdict goes with acknowledge")
        if self.action == "switch" and self.state is None:
            raise ValueError("a switch needs the room state")
        return self

    def said(self) -> dict[str, Any]:
        """What an acknowledgement records."""
        return self.model_dump(include={"by", "cause", "note", "verdict"}, exclude_none=True)


def obey(engine: Engine, command: Command) -> list[AlarmEvent]:
    """A command for a stream without a design, or an alarm that is not open, does nothing."""
    stream, known = command.stream, engine.states.get(command.stream)
    try:
        room, learns = (known.state, known.learns) if known else (None, None)
        active = engine.design_of(stream, command.state or room, learns)
    except SampleError:
        return []
    if known is None:
        if command.action not in ("switch", "shelve"):
            return []
        known = engine.states[stream] = StreamState.new(active)
    engine.changed.add(stream)
    now, by = (
        Moment(stream, known.observations, command.time),
        command.by or "an operator",
    )
    match command.action:
        case "switch":
            known.state = command.state
        case "shelve":
            known.alarms.shelved_until = command.until
        case "start-run" if known.design == active.id:
            active.chart.next_run(known.chart)
        case "reset":
            _start_afresh(known, active)
            engine.note_design(stream, known)
            return known.alarms.clear_all(now, f"closed because {by} reset the chart.")
        case "acknowledge":
            if command.verdict:
                _take_verdict(known, command, active)
                engine.restless.add(stream)
            if command.verdict == "none":  # nobody has thereby seen an alarm
                return []
            return known.alarms.acknowledge(
                command.alarm, now, f"acknowledged by {by}.", command.said()
            )
    return []


def take_over(engine: Engine, stream: str, time: float) -> list[AlarmEvent]:
    """Let a stream's new design close the old one's alarms now, and not at the next reading."""
    if (known := engine.states.get(stream)) is None:
        return []
    try:
        active = engine.catalog.find(stream, known.state)
    except SampleError:
        return []
    if active.id == known.design:
        return []
    now = Moment(stream, known.observations, time)
    events = known.hand_over(active, now, keep=NO_DATA)  # no design mends a silence
    engine.note_design(stream, known)
    engine.changed.add(stream)
    return events


def _take_verdict(known: StreamState, command: Command, active: ActiveDesign) -> None:
    """On the alarm that it names, or else on the open ones. "None" alone takes back every verdict."""
    if not (verdicts := known.alarms.verdicts):
        return
    if command.alarm:
        alarms = [command.alarm]
    elif command.verdict == "none":
        alarms = [each.id for each in verdicts.past]
    else:
        alarms = [each.raised.id for each in known.alarms.open]
    so_far = active.announcer.sizes_so_far(known.news) if known.design == active.id else {}
    verdicts.give(alarms, command.verdict == "false", so_far, known.design)


def _start_afresh(known: StreamState, active: ActiveDesign) -> None:
    known.alarms.verdicts = None
    known.restart(active)
    if known.learns:  # it gives up its place, until its next reading
        known.design, known.learns = "", None
    known.presence.gaps = 0
    if known.drops:
        known.drops.end_spell()
    known.numbering.last = known.presence.arrived = None
    known.timeline.latest = known.timeline.behind = None
