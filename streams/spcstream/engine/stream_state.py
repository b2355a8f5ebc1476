"""Everything the engine remembers about one stream."""

from dataclasses import dataclass, field
from typing import Any, Self

from spccharts.contract.chart import State
from spccharts.contract.fields import format_duration
from spccharts.contract.results import Explanation, Signal
from spcstream.engine.alarms import NO_DATA, Moment, OpenAlarm, OpenAlarms, open_alarm
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign
from spcstream.messages.events import AlarmEvent

_LONG_RUN = 100  # from here, a count that starts again is likelier a reboot than a retry


@dataclass(slots=True)
class StreamState:
    """`orjson.dumps(state)` saves it and `from_dict` restores it. New fields need defaults."""

    design: str
    chart: State
    observations: int = 0
    alarms: OpenAlarms = field(default_factory=dict)
    state: str | None = None  # of the room
    time: float | None = None  # the latest that an observation has had
    arrived: float | None = None  # by the clock, for the latest observation
    seq: int | None = None
    shelved_until: float | None = None

    def has_seen(self, seq: int, time: float | None) -> bool:
        """A number that is not higher marks a duplicate, unless the producer has restarted."""
        if self.seq is None or seq > self.seq:
            return False
        if time is None or self.time is None:
            return not (seq <= 1 and self.seq >= _LONG_RUN)
        return time <= self.time

    def count(self, run: StreamRun, room: str | None) -> None:
        """For a run that is in sequence."""
        self.observations += len(run.times)
        self.state, self.arrived = room, run.arrivals[-1]
        if (seq := run.seqs[-1]) is not None:
            self.seq = seq
        time = run.times[0] if len(run.times) == 1 else run.latest_time()
        if time is not None and (self.time is None or time > self.time):
            self.time = time

    def may_report_silence(self, now: float) -> bool:
        return NO_DATA not in self.alarms and not self.is_shelved(now)

    def report_silence(
        self, stream: str, active: ActiveDesign, since: float, limit: float
    ) -> AlarmEvent:
        explanation = Explanation(f"no data for over {format_duration(limit)}.")
        signal = Signal("up", limit, limit, lambda: explanation, NO_DATA)
        return open_alarm(
            self.alarms, signal, Moment(stream, self.observations, since + limit), active
        )

    def is_shelved(self, now: float | None) -> bool:
        return self.shelved_until is not None and now is not None and now < self.shelved_until

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        alarms = {cause: OpenAlarm.from_dict(alarm) for cause, alarm in saved["alarms"].items()}
        return cls(**{**saved, "alarms": alarms})
