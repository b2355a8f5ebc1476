"""Placing observations in time: which are late, and which have a time that cannot be believed."""

from msgspec import Struct

from spccharts import SampleError
from spccharts.contract.fields import format_duration
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign

_FAR = 3600  # seconds
_VAST = 30 * 86400
_NEVER = -1e12  # before any time


class LateError(SampleError):
    """An observation that lies further behind than its design allows."""


class Timeline(Struct, omit_defaults=True, gc=False):
    latest: float | None = None  # of all the times that observations have had
    behind: float | None = None  # the last observation's time, if `latest` is far ahead of it
    before_leap: float | None = None  # `latest` before the last observation, if that leapt ahead

    def is_smooth(self, run: StreamRun, active: ActiveDesign) -> bool:
        """Whether no observation of the run is late, or follows a pause that the design minds."""
        if not active.minds_times:
            return True
        if (latest := self.latest) is None or self.before_leap is not None:
            return False
        step = active.longest_step
        for time in run.times:
            if time is not None:
                if abs(time - latest) > step:
                    return False
                latest = time if time > latest else latest
        return True

    def place(self, time: float | None, active: ActiveDesign, restarts: bool) -> bool:
        """Return whether the clock has gone back to this time. A LateError changes nothing.

        It is for a design that minds times. A leap ahead is believed only once the next
        observation goes on from it.
        """
        if time is None:
            return False
        latest, before = self.latest, self.before_leap
        if (
            latest is None
        ):  # nothing vouches for a first time, but only a vast step back disproves it
            self.before_leap = _NEVER
            return False
        is_first = before == _NEVER
        was_wild = before is not None and time >= before and (not is_first or latest - time > _VAST)
        if goes_back := latest - time > active.longest_step and (was_wild or restarts):
            self.latest = time
        elif active.late_after and latest - time > active.late_after:
            late = format_duration(latest - time)
            raise LateError(f"it is {late} older than the stream's latest observation", "time")
        self.before_leap = latest if time - latest > active.longest_step else None
        return goes_back

    def take(self, run: StreamRun, restarts: bool) -> None:
        times, latest = run.times, self.latest
        time = times[0] if len(times) == 1 else run.latest_time()
        # A producer that restarts may have restarted its clock too.
        if time is not None and (latest is None or time > latest or restarts):
            self.latest = latest = time
        last = times[-1]
        self.behind = last if last is not None and last + _FAR < (latest or 0) else None
