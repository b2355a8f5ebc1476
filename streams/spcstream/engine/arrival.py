"""What an observation's arrival means, before its data are judged: lateness, silence, a new design."""

from spccharts import SampleError
from spccharts.contract.fields import format_duration
from spcstream.engine import alarms
from spcstream.engine.alarms import NO_DATA, Moment
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import AlarmEvent, Event


def on_arrival(run: StreamRun, known: StreamState, active: ActiveDesign) -> list[Event]:
    """For a run's first observation. A SampleError leaves everything as it was."""
    events: list[Event] = []
    time, now = run.times[0], Moment(run.stream, known.observations + 1, run.times[0])
    if (
        active.late_after
        and time is not None
        and known.time is not None
        and known.time - time > active.late_after
    ):
        late = format_duration(known.time - time)
        raise SampleError(f"it is {late} older than the stream's latest observation", "time")
    is_empty = run.data[0] is None and active.rules is not None and active.rules.no_data
    since = known.read if known.gaps and known.read is not None else known.time
    known.gaps, known.read = (known.gaps + 1, since) if is_empty else (0, None)
    if known.may_report_silence(run.arrivals[0] or time):
        if (longest := active.longest_pause) and time is not None and since is not None:
            if time - since > longest:
                events.append(known.report_silence(run.stream, active, since, longest))
        elif active.rules and active.rules.most_gaps and known.gaps > active.rules.most_gaps:
            events.append(known.report_gaps(now, active))
    if not is_empty and (silence := known.alarms.pop(NO_DATA, None)):
        events.append(silence.follow_up("cleared", now, "data are coming again."))
    if known.design != active.id:
        events += hand_over(known, active, now)
    return events


def hand_over(known: StreamState, active: ActiveDesign, now: Moment) -> list[AlarmEvent]:
    """Start the chart of another design."""
    known.restart(active)
    return alarms.clear_all(known.alarms, now, f"closed because design {active.id} took over.")
