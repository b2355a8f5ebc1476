"""The packed message: one stream, and arrays in place of a list of observations."""

from dataclasses import dataclass
from typing import Any, Self

from spccharts import SampleError
from spccharts.contract.fields import LARGEST
from spccharts.design_file import MAX_NAME
from spcstream.messages.times import MILLISECONDS_FROM

_NUMBERS = {int, float}
_SINGULAR = {"values": "value", "counts": "count", "times": "time", "sizes": "size"}
_SHARED = ("stream", "state", "seq", "bins", *_SINGULAR.values())


def is_packed(message: object) -> bool:
    return isinstance(message, dict) and ("values" in message or "counts" in message)


@dataclass(slots=True)
class Packed:
    shared: dict[str, Any]  # the fields that are no arrays
    arrays: dict[str, list[Any]]
    length: int

    @classmethod
    def of(cls, message: dict[str, Any]) -> Self:
        arrays = {name: message[plural] for plural, name in _SINGULAR.items() if plural in message}
        lengths = {len(array) if isinstance(array, list) else -1 for array in arrays.values()}
        if len(lengths) > 1 or -1 in lengths:
            raise SampleError("values, counts, times and sizes must be lists of one length")
        shared = {name: message[name] for name in _SHARED if name in message}
        # Each observation would repeat it, in its dead letter too.
        if any(len(str(part)) > 2 * MAX_NAME for part in shared.values()):
            raise SampleError(f"a packed message's single fields may have {MAX_NAME} characters")
        return cls(shared, arrays, lengths.pop())

    def message(self, index: int) -> dict[str, Any]:
        """One observation as it would have come alone. `seq` is that of the first."""
        message = {**self.shared, **{name: array[index] for name, array in self.arrays.items()}}
        if type(message.get("seq")) is int:
            message["seq"] += index
        return message

    def plain_values(self) -> list[float] | None:
        """The values, if none of them, and none of their times, could be refused."""
        values, times = self.arrays.get("value"), self.arrays.get("time")
        if not values or not self.arrays.keys() <= {"value", "time"}:
            return None
        if type(seq := self.shared.get("seq")) is int and seq + self.length >= 2**63:
            return None
        if times and not _are_alike(times):
            return None
        # A sum of sizes is one pass where a least and a greatest are two.
        if not set(map(type, values)) <= _NUMBERS or not sum(map(abs, values)) <= LARGEST:
            return None
        return values


def _are_alike(times: list[Any]) -> bool:
    """All epoch seconds, or all milliseconds, so that the greatest is the latest."""
    if not set(map(type, times)) <= _NUMBERS:
        return False
    ordered = sorted(times)  # quicker than min and max, since they come nearly in order
    first, last = ordered[0], ordered[-1]
    return bool(
        first >= 0 and last < 1e14 and (first < MILLISECONDS_FROM) == (last < MILLISECONDS_FROM)
    )
