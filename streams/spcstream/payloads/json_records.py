"""JSON records through the engine. What is refused becomes a dead letter; nothing here raises."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import repeat
from operator import itemgetter
from typing import Any

import orjson
from msgspec import Struct

from spccharts import SampleError
from spccharts.design_file import MAX_NAME
from spcstream.engine.batch import Batch
from spcstream.engine.core import Engine
from spcstream.engine.reporting import Outcome
from spcstream.messages.events import DeadLetter, Event, dead_letter
from spcstream.messages.observations import (
    Unnamed,
    decode_record,
    parse_observation,
    usual_observation,
    with_bare_as_object,
)
from spcstream.payloads.line_protocol import usual_line
from spcstream.payloads.mapping import Mapping
from spcstream.payloads.measurements import measurement_runs
from spcstream.payloads.packed import Packed, is_packed, packed_run, unpacked

MAX_RECORD = 2**20  # bytes
MAX_OBSERVATIONS = 10_000  # of a record
FULL = 10_000  # observations at which a batch is due, so that its events fit in memory
_MANY = 16  # records, from which columns repay the cost of making them

Origin = dict[str, Any]


class Records(Batch, Struct):
    """A batch of records. An observation's place tells its record's number and its index in that."""

    observations: int = 0
    records: list[tuple[bytes, str | None, Mapping | None]] = []
    _refused: list[Outcome] = []
    _quoted: tuple[int, list[Any]] | None = None

    def fill(
        self,
        records: list[bytes],
        keys: Sequence[str | None],
        arrivals: list[float | None],
        mapping: Mapping | None = None,
    ) -> None:
        """Take these into an empty batch, from the first until it is full."""
        records = records[:FULL]
        if mapping is None and len(records) >= _MANY and max(map(len, records)) <= MAX_RECORD:
            with suppress(ValueError, RecursionError):
                places = list(range(0, len(records) * MAX_OBSERVATIONS, MAX_OBSERVATIONS))
                self.runs = measurement_runs(records, keys, arrivals, places)
                self.records = list(zip(records, keys, repeat(None), strict=False))
                self.observations = len(records)
                return
        for number, record in enumerate(records):
            self.add_record(record, keys[number], mapping, arrivals[number])
            if self.observations >= FULL:
                return

    def add_record(
        self,
        record: bytes,
        key: str | None = None,
        mapping: Mapping | None = None,
        arrived: float | None = None,
    ) -> None:
        """`key` names the stream of a message that names none."""
        place = len(self.records) * MAX_OBSERVATIONS
        self.records.append((record, key, mapping))
        if mapping is None and len(record) <= MAX_RECORD:
            if usual := usual_observation(record, key):
                self.add(usual, place, arrived)
                self.observations += 1
                return
            run = packed_run(record, key, place, arrived)
            if run and len(run.data) <= MAX_OBSERVATIONS:
                self.add_run(run)
                self.observations += len(run.data)
                return
        elif (
            mapping
            and mapping.format == "influx"
            and (line := usual_line(record, mapping.precision))
        ):
            for index, observation in enumerate(line):
                self.add(observation, place + index, arrived)
            self.observations += len(line)
            return
        try:
            messages = [
                one
                for message in _messages(record, key, mapping, arrived)
                for one in unpacked(message)
            ]
        except SampleError as error:
            messages = []
            self._refuse(error, place, None if mapping and not mapping.is_ours else key, arrived)
        for index, message in enumerate(messages):
            self._add_one(message, key, place + index, arrived)
        self.observations += len(messages) or 1

    def judge(self, engine: Engine, origin: Callable[[int], Origin]) -> list[Event]:
        """`origin` says where a record came from, by its number from 0."""
        outcomes = engine.judge(self.runs, record_of)
        if self._refused:
            outcomes = sorted(self._refused + outcomes, key=itemgetter(0))
        events = []
        for place, outcome in outcomes:
            if isinstance(outcome, SampleError):
                number, index = divmod(place, MAX_OBSERVATIONS)
                outcome = self._dead_letter(outcome, origin(number), number, index)
            events.append(outcome)
        return events

    def _add_one(self, message: object, key: str | None, place: int, arrived: float | None) -> None:
        try:
            self.add(parse_observation(message, key), place, arrived)
        except SampleError as error:
            if isinstance(message, Unnamed):
                self._refuse(message.error, place, message.message.get("stream"), arrived)
            else:
                self._refuse(error, place, _stream_of(message, key), arrived)

    def _refuse(
        self, error: SampleError, place: int, stream: object, arrived: float | None
    ) -> None:
        self._refused.append((place, error.with_traceback(None)))
        if isinstance(stream, str) and 0 < len(stream) <= MAX_NAME:
            self.add_refusal(stream, str(error), place, arrived)

    def _dead_letter(
        self, error: SampleError, origin: Origin, number: int, index: int
    ) -> DeadLetter:
        """Refusals are rare, so their record is decoded again instead of every message being kept."""
        record, key, mapping = self.records[number]
        if self._quoted is None or self._quoted[0] != number:
            try:
                parts = _messages(record, key, mapping)
            except SampleError:
                return dead_letter(error, origin, key, record)
            if len(parts) == 1 and not isinstance(parts[0], Packed | Unnamed):
                return dead_letter(error, origin, _stream_of(parts[0], key), record)
            self._quoted = number, [message for part in parts for message in unpacked(part)]
        message = self._quoted[1][index]
        if isinstance(message, Unnamed):
            message, key = message.message, None
        return dead_letter(
            error, {**origin, "index": index}, _stream_of(message, key), _encoded(message)
        )


def record_of(place: int) -> int:
    return place // MAX_OBSERVATIONS


def _messages(
    record: bytes, key: str | None, mapping: Mapping | None, arrived: float | None = None
) -> list[Any]:
    """Raises SampleError if the whole record is refused."""
    if len(record) > MAX_RECORD:
        raise SampleError(f"a record may hold {MAX_RECORD:,} bytes, and this has {len(record):,}")
    if mapping is not None and not mapping.is_ours:
        messages = mapping.messages(record, key, arrived)
    else:
        messages = with_bare_as_object(decode_record(record), key)
    observations = len(messages)
    for index, message in enumerate(messages):
        if is_packed(message):
            messages[index] = packed = Packed.of(message)
            observations += packed.length - 1
    if observations > MAX_OBSERVATIONS:
        raise SampleError(f"a record may hold {MAX_OBSERVATIONS:,} observations")
    return messages


def _stream_of(message: object, key: str | None) -> object:
    return message.get("stream", key) if isinstance(message, dict) else key


def _encoded(message: object) -> bytes:
    try:
        return orjson.dumps(message)
    except orjson.JSONEncodeError:  # orjson reads deeper nesting than it writes
        return b""
