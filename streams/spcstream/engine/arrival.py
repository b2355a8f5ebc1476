"""What an observation's arrival means, before its data are judged: lateness, silence, a new design."""

from spccharts import SampleError
from spccharts.contract.fields import format_duration
from spcstream.engine.alarm_events import NO_DATA, Moment
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.drops import DROPPED
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import AlarmEvent, Event

_VAST = 30 * 86400  # seconds
_NEVER = -1e12  # before any time


class LateError(SampleError):
    """An observation that lies further behind than its design allows."""


def on_arrival(
    run: StreamRun, known: StreamState, active: ActiveDesign, restarts: bool
) -> list[Event]:
    """For a run's first observation. A SampleError leaves everything as it was."""
    events: list[Event] = []
    time, now = run.times[0], Moment(run.stream, known.observations + 1, run.times[0])
    if active.minds_times and time is not None:
        _place_in_time(time, known, active, restarts)
    is_empty = run.data[0] is None and active.rules is not None and active.rules.no_data
    since = known.read if known.gaps and known.read is not None else known.time
    known.gaps, known.read = (known.gaps + 1, since) if is_empty else (0, None)
    if known.may_report_silence(run.arrivals[0] or time):
        if (longest := active.longest_pause) and time is not None and since is not None:
            if time - since > longest:
                events.append(known.report_silence(run.stream, active, since, longest))
        elif active.rules and active.rules.most_gaps and known.gaps > active.rules.most_gaps:
            events.append(known.report_gaps(now, active))
    if not is_empty:
        events += known.alarms.clear(NO_DATA, now, "data are coming again.")
    if known.drops:
        known.drops.in_a_row = 0
    events += known.alarms.clear(DROPPED, now, "its observations count again.")
    if known.design != active.id:
        events += hand_over(known, active, now)
    return events


def _place_in_time(time: float, known: StreamState, active: ActiveDesign, restarts: bool) -> None:
    """A leap ahead is believed only once the next observation goes on from it."""
    latest, before = known.time, known.before_leap
    if latest is None:  # nothing vouches for a first time, but only a vast step back disproves it
        known.before_leap = _NEVER
        return
    is_first = before == _NEVER
    was_wild = before is not None and time >= before and (not is_first or latest - time > _VAST)
    if latest - time > active.longest_step and (was_wild or restarts):
        known.time, known.read = time, None
    elif active.late_after and latest - time > active.late_after:
        late = format_duration(latest - time)
        raise LateError(f"it is {late} older than the stream's latest observation", "time")
    known.before_leap = latest if time - latest > active.longest_step else None


def hand_over(
    known: StreamState, active: ActiveDesign, now: Moment, keep: str = ""
) -> list[AlarmEvent]:
    """Start the chart of another design. An alarm of the cause `keep` stays open."""
    known.restart(active)
    return known.alarms.clear_all(now, f"closed because design {active.id} took over.", but=keep)
