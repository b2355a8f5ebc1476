"""Everything the engine remembers about one stream."""

from dataclasses import dataclass, field
from typing import Any, Self

from spccharts.contract import State
from spcstream.engine.alarms import OpenAlarm, OpenAlarms


@dataclass(slots=True)
class Track:
    """`orjson.dumps(track)` saves it and `from_dict` restores it. New fields need defaults."""

    design: str
    chart: State
    observations: int = 0
    alarms: OpenAlarms = field(default_factory=dict)
    state: str | None = None  # of the room

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        alarms = {cause: OpenAlarm.from_dict(alarm) for cause, alarm in saved["alarms"].items()}
        return cls(**{**saved, "alarms": alarms})
