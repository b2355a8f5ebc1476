"""The packed message: one stream, and arrays in place of a list of observations."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from spccharts import SampleError
from spccharts.contract.samples import clean_column, clean_size
from spccharts.design_file import MAX_NAME
from spcstream.engine.batch import StreamRun
from spcstream.messages.observations import MAX_SEQ, parse_observation
from spcstream.messages.times import parse_times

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

    def run(self, key: str | None, first_place: int, arrived: float | None) -> StreamRun:
        """Raises SampleError if any of its observations must be looked at alone."""
        arrays, length = self.arrays, self.length
        first = parse_observation(self.message(0), key)
        measures = [
            name for name in ("value", "count", "bins") if name in arrays or name in self.shared
        ]
        if measures != [first.measure] or first.data is None or (first.seq or 0) + length > MAX_SEQ:
            raise SampleError("its observations are not alike")
        data = clean_column(first.measure, arrays[first.measure])
        sizes = [first.size] * length
        if "size" in arrays or first.size != 1:
            given = zip(data, arrays.get("size", sizes), strict=True)
            sizes = [
                1.0 if one is None or size is None else clean_size(size) for one, size in given
            ]
        return StreamRun(
            data,
            sizes,
            parse_times(arrays["time"]) if "time" in arrays else [first.time] * length,
            [arrived] * length,
            [None] * length if first.seq is None else range(first.seq, first.seq + length),
            range(first_place, first_place + length),
            first.stream,
            first.measure,
            first.state,
        )


def unpacked(message: object) -> Iterable[Any]:
    return map(message.message, range(message.length)) if isinstance(message, Packed) else [message]
