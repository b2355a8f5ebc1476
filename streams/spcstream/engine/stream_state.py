"""Everything the engine remembers about one stream."""

import math
from typing import Any, Self

from msgspec import Struct, field

from spccharts.contract.chart import State
from spccharts.contract.fields import format_duration
from spccharts.contract.results import CONTROL, Explanation, Signal
from spccharts.contract.samples import Measure
from spcstream.engine.alarm_events import NO_DATA, Moment
from spcstream.engine.alarms import Alarms
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import LEARNING, ActiveDesign
from spcstream.engine.drops import DROPPED, Drops
from spcstream.engine.earlier_states import upgraded
from spcstream.engine.totals import Counter
from spcstream.messages.events import AlarmEvent

_FAR = 3600  # seconds


class StreamState(Struct, omit_defaults=True):
    """msgspec saves it, less what is at its default, and `from_dict` restores it."""

    design: str
    chart: State
    alarms: Alarms = field(name="alarm_state")
    observations: int = 0
    state: str | None = None  # of the room
    time: float | None = None  # the latest that an observation has had
    arrived: float | None = None  # by the clock, for the latest observation
    seq: int | None = None
    gaps: int = 0  # empty readings in a row
    read: float | None = None  # the latest time before those
    first_seq: int | None = None  # these two are of the numbering that `seq` belongs to
    first_print: int | None = None
    behind: float | None = None  # the last observation's time, if `time` is far ahead of it
    before_leap: float | None = None  # `time` before the last observation, if that leapt ahead
    counter: Counter | None = None  # if its readings are running totals
    drops: Drops | None = None
    learns: Measure | None = None  # what its readings hold, while it has no design
    heard: float | None = None  # like `arrived`, by a worker's clock; a replay gives another

    @classmethod
    def new(cls, active: ActiveDesign) -> Self:
        known = cls(active.id, [], Alarms())
        known.restart(active)
        return known

    def restart(self, active: ActiveDesign) -> None:
        self.design, self.chart, self.alarms.widening = active.id, active.chart.start(), None
        self.learns = active.measure if active.kind == LEARNING else None

    def points_until_limits_move(self, active: ActiveDesign, arl0: float) -> float:
        """At the soonest. They move when an alarm clears, and after a quiet spell."""
        calm = max(
            (each.calm for each in self.alarms.open if each.raised.cause == CONTROL), default=0
        )
        widening = self.alarms.widening
        narrowing = widening.points_to_narrowing(arl0) if widening else math.inf
        return min(active.quiet - calm, narrowing)

    def count(self, run: StreamRun, room: str | None) -> None:
        """For a run that is in sequence."""
        times, seq = run.times, run.seqs[-1]
        self.observations += (length := len(times))
        self.state, self.arrived = room, run.arrivals[-1]
        if seq is not None:
            self.seq = seq
        time = times[0] if length == 1 else run.latest_time()
        if time is not None and (self.time is None or time > self.time):
            self.time = time
        is_behind = (last := times[-1]) is not None and last + _FAR < (self.time or 0)
        self.behind = last if is_behind else None

    def may_report_silence(self, now: float | None) -> bool:
        return self.alarms.may_raise(NO_DATA, now)

    def report_silence(
        self, stream: str, active: ActiveDesign, since: float, limit: float
    ) -> AlarmEvent:
        now = Moment(stream, self.observations, since + limit)
        return self._no_data(now, active, limit, f"no data for over {format_duration(limit)}.")

    def report_gaps(self, now: Moment, active: ActiveDesign) -> AlarmEvent:
        return self._no_data(
            now, active, self.gaps, f"no data: the last {self.gaps:,} readings were empty."
        )

    def report_drops(
        self, stream: str, active: ActiveDesign, arrived: float | None, why: str
    ) -> AlarmEvent:
        drops = self.drops or Drops()
        reason = f"its last {drops.in_a_row:,} observations were not judged: {why.rstrip('.')}."
        signal = Signal("up", drops.in_a_row, drops.in_a_row, lambda: Explanation(reason), DROPPED)
        now = Moment(stream, self.observations, arrived or self.time, sum(drops.totals().values()))
        return self.alarms.raise_for(signal, now, active)

    def _no_data(self, now: Moment, active: ActiveDesign, limit: float, reason: str) -> AlarmEvent:
        signal = Signal("up", limit, limit, lambda: Explanation(reason), NO_DATA)
        return self.alarms.raise_for(signal, now, active)

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        saved = saved if "alarm_state" in saved else upgraded(saved)
        drops = Drops(**saved["drops"]) if saved.get("drops") else None
        alarms = Alarms.from_dict(saved.pop("alarm_state"))
        return cls(**{**saved, "alarms": alarms, "drops": drops})
