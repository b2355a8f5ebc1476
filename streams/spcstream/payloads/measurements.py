"""Many records of one plain measurement each, which is most of any fast feed, decoded as columns."""

from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter, itemgetter
from typing import Any

import msgspec
from msgspec import UNSET, UnsetType

from spcstream.engine.batch import StreamRun
from spcstream.messages.observations import Name, Number, Seq, clean_name
from spcstream.messages.times import parse_times


class _Measurement(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    value: Number | None
    stream: Name | UnsetType = UNSET
    time: str | int | float | None = None
    seq: Seq | None = None


_decode = msgspec.json.Decoder(_Measurement).decode


def measurement_runs(
    records: list[bytes],
    keys: Sequence[str | None],
    arrivals: list[float | None],
    places: list[int],
) -> list[StreamRun]:
    """A run for each stream. Raises ValueError if any record is of another kind, or unsound."""
    messages = list(map(_decode, records))
    values, seqs = list(map(attrgetter("value"), messages)), list(map(attrgetter("seq"), messages))
    times = parse_times(list(map(attrgetter("time"), messages)))
    by_stream: defaultdict[str | None, list[int]] = defaultdict(list)
    for number, stream in enumerate(map(attrgetter("stream"), messages)):
        by_stream[keys[number] if stream is UNSET else stream].append(number)
    runs = []
    for stream, numbers in by_stream.items():
        if len(numbers) == 1:  # as most are for a worker that has caught up
            (n,) = numbers
            columns: tuple[Any, Any, Any, Any, Any, Any] = (
                [values[n]],
                [1.0],
                [times[n]],
                [arrivals[n]],
                (seqs[n],),
                (places[n],),
            )
        else:
            pick, sizes = itemgetter(*numbers), [1.0] * len(numbers)
            data, when, arrived = list(pick(values)), list(pick(times)), list(pick(arrivals))
            columns = data, sizes, when, arrived, pick(seqs), pick(places)
        runs.append(StreamRun(*columns, clean_name(stream), "value", None))
    return runs
