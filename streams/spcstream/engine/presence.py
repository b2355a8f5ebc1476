"""Whether a stream's readings are coming, and the alarm for when they are not."""

from collections.abc import Callable

from msgspec import Struct

from spccharts.contract.fields import format_duration
from spccharts.contract.results import Explanation, Signal
from spcstream.engine.alarm_events import NO_DATA, Moment
from spcstream.engine.alarms import Alarms
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign
from spcstream.messages.events import AlarmEvent


class Presence(Struct, omit_defaults=True, gc=False):
    arrived: float | None = None  # by the clock, for the latest observation
    heard: float | None = None  # the same by the judging process's clock, so a replay differs
    gaps: int = 0  # empty readings in a row
    before_gaps: float | None = None  # the stream's latest time before those

    def has_work(self, run: StreamRun, alarms: Alarms, active: ActiveDesign) -> bool:
        """Whether the run's first observation may raise or clear a no-data alarm."""
        return bool(
            run.data[0] is None
            or self.gaps
            or active.longest_pause
            or (alarms.open and alarms.has(NO_DATA))
        )

    def watch(
        self,
        run: StreamRun,
        now: Moment,
        latest: float | None,
        alarms: Alarms,
        active: ActiveDesign,
        after_running: Callable[[float, float, float], float | None] | None,
    ) -> list[AlarmEvent]:
        """For the run's first observation. `latest` is the stream's latest time before it.

        `after_running` is for a stream that may have been at rest, as in `Lookup`.
        """
        events, rules = list[AlarmEvent](), active.rules
        is_empty = run.data[0] is None and rules is not None and rules.no_data
        if is_empty and alarms.mode in active.idle:
            self.gaps, self.before_gaps = 0, None
            return events
        since = self.before_gaps if self.gaps and self.before_gaps is not None else latest
        self.gaps, self.before_gaps = (self.gaps + 1, since) if is_empty else (0, None)
        if alarms.may_raise(NO_DATA, run.arrivals[0] or now.time):
            if (longest := active.longest_pause) and now.time is not None and since is not None:
                overdue = since + longest if now.time - since > longest else None
                if overdue is not None and after_running:
                    overdue = after_running(since, now.time, longest)
                if overdue is not None:
                    then = Moment(now.stream, now.observation - 1, overdue)
                    events += alarms.raise_for(silence_signal(longest), then, active)
            elif rules and rules.most_gaps and self.gaps > rules.most_gaps:
                reason = f"no data: the last {self.gaps:,} readings were empty."
                events += alarms.raise_for(_signal(self.gaps, reason), now, active)
        if not is_empty:
            events += alarms.clear(NO_DATA, now, "data are coming again.")
        return events


def silence_signal(seconds: float) -> Signal:
    return _signal(seconds, f"no data for over {format_duration(seconds)}.")


def _signal(limit: float, reason: str) -> Signal:
    return Signal("up", limit, limit, lambda: Explanation(reason), NO_DATA)
