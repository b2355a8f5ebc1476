"""Everything the engine remembers about one stream."""

from dataclasses import dataclass, field
from typing import Any, Self

from spccharts.contract.chart import State
from spcstream.engine.alarms import OpenAlarm, OpenAlarms
from spcstream.messages.observations import Observation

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

    def has_seen(self, observation: Observation) -> bool:
        """A number that is not higher marks a duplicate, unless the producer has restarted."""
        if observation.seq is None or self.seq is None or observation.seq > self.seq:
            return False
        if observation.time is None or self.time is None:
            return not (observation.seq <= 1 and self.seq >= _LONG_RUN)
        return observation.time <= self.time

    def count(self, observation: Observation, state: str | None, arrived: float | None) -> None:
        self.observations += 1
        self.state, self.arrived = state, arrived
        if observation.seq is not None:
            self.seq = observation.seq
        if (time := observation.time) is not None and (self.time is None or time > self.time):
            self.time = time

    def is_shelved(self, now: float | None) -> bool:
        return self.shelved_until is not None and now is not None and now < self.shelved_until

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        alarms = {cause: OpenAlarm.from_dict(alarm) for cause, alarm in saved["alarms"].items()}
        return cls(**{**saved, "alarms": alarms})
