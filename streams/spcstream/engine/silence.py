"""Streams that have stopped sending, by the clock."""

from contextlib import suppress

from spccharts import SampleError
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.core import Engine
from spcstream.messages.events import AlarmEvent


def silent_streams(engine: Engine, now: float) -> dict[str, ActiveDesign]:
    """Those that are overdue at this time and have no alarm for it yet."""
    found = {}
    for stream, known in engine.states.items():
        if known.arrived is not None and known.may_report_silence(now):
            with suppress(SampleError):
                active = engine.design_of(stream, known.state, known.learns)
                if active.silence and now - known.arrived > active.silence:
                    found[stream] = active
    return found


def check_silence(engine: Engine, now: float) -> list[AlarmEvent]:
    """Call it only once all input that arrived before `now` has been judged."""
    events, silent = [], silent_streams(engine, now)
    for stream in sorted(silent):
        known, active = engine.states[stream], silent[stream]
        events.append(known.report_silence(stream, active, known.arrived or 0, active.silence or 0))
        engine.changed.add(stream)
    return events
