"""Streams that have stopped sending, by the clock."""

from collections.abc import Callable
from operator import attrgetter

from spcstream.engine.alarm_events import NO_DATA, Moment
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.core import Engine
from spcstream.engine.presence import silence_signal
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import AlarmEvent

Heard = Callable[[StreamState], float | None]  # when its last reading came

_arrived = attrgetter("presence.arrived")


def silent_streams(
    engine: Engine,
    now: float,
    heard: Heard = _arrived,
) -> list[str]:
    """Those that are overdue at this time and have no alarm for it yet. It notes who rests."""
    silent = []
    for stream, known in engine.states.items():
        if (since := heard(known)) is not None:
            silent += [stream] if _overdue(engine, stream, since, now) else []
            if known.told_state:
                _note_rest(engine, stream, known, now)
    return silent


def check_silence(engine: Engine, now: float, heard: Heard = _arrived) -> list[AlarmEvent]:
    """Call it only once all input that arrived before `now` has been judged."""
    events = []
    for stream in sorted(silent_streams(engine, now, heard)):
        known = engine.states[stream]
        events += report_silence(engine, stream, known.observations, heard(known) or 0, now)
    return events


def report_silence(
    engine: Engine, stream: str, observations: int, since: float, now: float
) -> list[AlarmEvent]:
    """Unless the stream has had another observation meanwhile, or has been reset."""
    known = engine.states.get(stream)
    if not known or known.observations != observations or known.presence.arrived is None:
        return []
    if not (found := _overdue(engine, stream, since, now)):
        return []
    engine.changed.add(stream)
    active, time = found
    then = Moment(stream, observations, time)
    return known.alarms.raise_for(silence_signal(active.silence or 0), then, active)


def _overdue(
    engine: Engine, stream: str, since: float, now: float
) -> tuple[ActiveDesign, float] | None:
    """Its design and since when, if so. Time at rest does not count."""
    known = engine.states[stream]
    if not known.alarms.may_raise(NO_DATA, now):
        return None
    active = engine.design_expected(stream, known, now)
    if not (active and active.silence and now - since > active.silence):
        return None
    if not engine.source_of(stream):
        return active, since + active.silence
    time = engine.after_running(stream, known, since, now, active.silence)
    return None if time is None else (active, time)


def _note_rest(engine: Engine, stream: str, known: StreamState, now: float) -> None:
    """A sensor that is quiet at rest sends no reading to say so."""
    resting = None if engine.design_expected(stream, known, now) else known.observations
    if resting != engine.resting.pop(stream, None):
        engine.restless.add(stream)
    if resting is not None:
        engine.resting[stream] = resting
