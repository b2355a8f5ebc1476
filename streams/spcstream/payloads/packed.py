"""The packed message: one stream, and arrays in place of a list of observations."""

from dataclasses import dataclass
from typing import Any, Self

from spccharts import SampleError
from spccharts.design_file import MAX_NAME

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
