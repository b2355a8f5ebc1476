"""The packed message: one stream, and arrays in place of a list of observations."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import msgspec
from msgspec import UNSET, UnsetType

from spccharts import SampleError
from spccharts.contract.samples import Measure
from spccharts.design_file import MAX_NAME
from spcstream.engine.batch import StreamRun
from spcstream.messages.observations import (
    MAX_SEQ,
    Count,
    Name,
    Number,
    Seq,
    Size,
    clean_name,
)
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


def unpacked(message: object) -> Iterable[Any]:
    return map(message.message, range(message.length)) if isinstance(message, Packed) else [message]


class _Usual(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A packed message that its types show to be sound. Any other is taken apart."""

    stream: Name | UnsetType = UNSET
    values: list[Number | None] | UnsetType = UNSET
    counts: list[Count | None] | UnsetType = UNSET
    times: list[str | int | float | None] | UnsetType = UNSET
    sizes: list[Size] | UnsetType = UNSET
    state: Name | None = None
    seq: Seq | None = None


_decode_usual = msgspec.json.Decoder(_Usual).decode


def packed_run(
    record: bytes, key: str | None, first_place: int, arrived: float | None
) -> StreamRun | None:
    """A record's observations as they lie, if it is one packed message and plainly sound."""
    try:
        packed = _decode_usual(record)
        data: Any = packed.values or packed.counts
        columns = packed.values, packed.counts, packed.times, packed.sizes
        lengths = {len(column) for column in columns if column is not UNSET}
        if not data or len(lengths) > 1 or (packed.values and packed.counts):
            return None
        stream = packed.stream or clean_name(key)
        times = parse_times(packed.times) if packed.times else [None] * len(data)
    except (ValueError, RecursionError):
        return None
    (length,), seq = lengths, packed.seq
    if seq and seq + length > MAX_SEQ:
        return None
    sizes = [1.0] * length
    if packed.sizes:
        sizes = [1.0 if one is None else size for one, size in zip(data, packed.sizes, strict=True)]
    seqs = [None] * length if seq is None else range(seq, seq + length)
    measure: Measure = "value" if packed.values else "count"
    places = range(first_place, first_place + length)
    return StreamRun(
        data, sizes, times, [arrived] * length, seqs, places, stream, measure, packed.state
    )
