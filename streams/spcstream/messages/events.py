"""What the engine emits. The fields are those of the JSON messages in docs/messages.md."""

from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any, Literal, Self

import orjson

from spccharts import SampleError
from spccharts.design_file import MAX_NAME

# A dead letter quotes this much of its record; its origin leads to the rest.
QUOTED_BYTES = 4096
# The detail of a point that only holds a reading, which a chart of lots did not plot.
WITHIN_A_LOT = {"lot": None}


@dataclass(slots=True)
class Event:
    """Any of the messages below."""

    @classmethod
    def from_dict(cls, message: dict[str, Any]) -> Self:
        """A later release's fields are left out, and those that an earlier one lacked are None."""
        known = (f.name for f in fields(cls) if f.name in message or f.default is MISSING)
        return cls(**{name: message[name] for name in known})

    def to_json(self) -> bytes:
        return orjson.dumps(self)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(slots=True)
class Point(Event):
    """A plotted point. `statistic` is None for a gap or a skipped observation."""

    stream: str
    time: str | None
    design: str
    statistic: float | None
    lcl: float | None
    ucl: float | None
    signal: bool
    observation: int
    detail: dict[str, Any] | None
    reading: float | list[float] | None = None  # the value, count or bins as given
    size: float | None = None  # None only in a point that release 0.1 made


@dataclass(slots=True)
class AlarmEvent(Event):
    """A step in an alarm's life. `id` and `event` together identify it."""

    id: str
    event: Literal["raised", "cleared", "acknowledged"]
    stream: str
    time: str | None
    design: str
    chart: str
    statistic: float | None
    limit: float | None
    direction: str | None
    severity: str
    message: str
    cause: str
    observation: int
    detail: dict[str, Any] | None


@dataclass(slots=True)
class Request(Event):
    """What to inspect next, and when."""

    stream: str
    time: str | None
    design: str
    action: str
    at: str | None
    message: str
    observation: int
    detail: dict[str, Any] | None


@dataclass(slots=True)
class DeadLetter(Event):
    """Input that was refused and changed nothing."""

    reason: str
    origin: dict[str, Any]
    stream: str | None
    field: str | None
    record: str

    def summary(self) -> str:
        """The place and the cause, as in `feed.csv, line 7, column temp: value is NaN`."""
        place = ", ".join(f"{key} {part}" for key, part in self.origin.items() if part is not None)
        return f"{place.removeprefix('file ')}: {self.reason}"


def dead_letter(
    error: SampleError, origin: dict[str, Any], stream: object, record: bytes
) -> DeadLetter:
    name = stream[: 2 * MAX_NAME] if isinstance(stream, str) else None
    quoted = record[:QUOTED_BYTES].decode(errors="backslashreplace")
    return DeadLetter(str(error), origin, name, error.field, quoted)
