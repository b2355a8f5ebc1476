"""What an operator can tell a running engine."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from spccharts import SampleError
from spccharts.contract.chart import Parameters
from spccharts.design_file import MAX_NAME
from spcstream.engine import tracks
from spcstream.engine.alarm_events import NO_DATA, Moment
from spcstream.engine.alarms import track_name
from spcstream.engine.catalog import LEARNING, ActiveDesign
from spcstream.engine.core import Engine
from spcstream.engine.learning import unjudged
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import AlarmEvent
from spcstream.messages.versions import Name, Note, Version, Who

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
            raise ValueError("a switch needs the state")
        return self

    def said(self) -> dict[str, Any]:
        """What an acknowledgement records."""
        return self.model_dump(include={"by", "cause", "note", "verdict"}, exclude_none=True)


def obey(engine: Engine, command: Command) -> list[AlarmEvent]:
    """A command for an unknown stream, or an alarm that is not open, does nothing."""
    stream, known = command.stream, engine.states.get(command.stream)
    try:
        state, learns = (known.state, known.learns) if known else (None, None)
        active = engine.design_of(stream, command.state or state, learns)
    except SampleError:
        if not (known and known.open_alarms() and command.action in ("acknowledge", "reset")):
            return []
        active = unjudged(None)  # its design has been withdrawn
    if known is None:
        if command.action not in ("switch", "shelve"):
            return []
        known = engine.states[stream] = StreamState.new(active, command.state)
        engine.restless.add(stream)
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
            return tracks.close_all(known, now, f"closed because {by} reset the chart.")
        case "acknowledge":
            if command.verdict:
                _take_verdict(known, command, active)
                engine.restless.add(stream)
            if command.verdict == "none":  # nobody has thereby seen an alarm
                return []
            meant = (e for e in known.open_alarms() if command.alarm in (None, e.raised.id))
            message, said = f"acknowledged by {by}.", command.said()
            return [event for alarm in meant for event in alarm.acknowledge(now, message, said)]
    return []


def take_over(engine: Engine, version: Version) -> list[AlarmEvent]:
    """Let a stream's new design close the old one's alarms now, and not at the next reading."""
    if (known := engine.states.get(stream := version.stream)) is None:
        return []
    if version.is_first_only and version.id:  # readings have come since its history ended
        known.backlogs = (known.backlogs or {}) | {version.id: [known.observations, 0]}
    now, in_force = (
        Moment(stream, known.observations, version.since),
        engine.in_force(stream, known),
    )
    events = tracks.close_replaced(known, in_force, now) if known.parked else []
    active = in_force(known.state)
    if active and active.kind != LEARNING and active.id != known.design:
        events += tracks.change_design(
            known, active, in_force, now, NO_DATA
        )  # none mends a silence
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
        alarms = [each.raised.id for each in known.open_alarms()]
    mode = known.alarms.mode
    so_far = active.announcer_of(mode).sizes_so_far(known.news) if known.design == active.id else {}
    verdicts.give(alarms, command.verdict == "false", so_far, track_name(known.design, mode))


def _start_afresh(known: StreamState, active: ActiveDesign) -> None:
    known.alarms.verdicts = known.backlogs = known.told_state = known.switches = None
    known.restart(active)
    known.design_state = known.state
    if known.learns:  # it gives up its place, until its next reading
        known.design, known.learns = "", None
    known.presence.gaps = 0
    if known.drops:
        known.drops.end_spell()
    known.numbering.last = known.numbering.stamps = known.presence.arrived = None
    known.timeline.latest = known.timeline.behind = None
