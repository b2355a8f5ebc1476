"""A JSON record through the engine. What is refused becomes a dead letter; nothing here raises."""

from collections.abc import Callable
from typing import Any

import orjson

from spccharts import SampleError
from spcstream.engine.core import Engine
from spcstream.messages.events import Event, dead_letter
from spcstream.messages.observations import decode_record, parse_observation
from spcstream.messages.times import parse_time
from spcstream.payloads.mapping import Mapping, Unnamed
from spcstream.payloads.packed import Packed, is_packed

MAX_RECORD = 2**20  # bytes
MAX_OBSERVATIONS = 10_000

Origin = Callable[[], dict[str, Any]]


def feed(
    engine: Engine,
    record: bytes,
    origin: Origin,
    key: str | None = None,
    mapping: Mapping | None = None,
) -> list[Event]:
    """`key` names the stream of a message that names none."""
    try:
        if len(record) > MAX_RECORD:
            raise SampleError(
                f"a record may hold {MAX_RECORD:,} bytes, and this has {len(record):,}"
            )
        messages = decode_record(record)
        if mapping is not None:
            messages = mapping.messages(messages, key)
        if len(messages) == 1 and type(messages[0]) is not Unnamed and not is_packed(messages[0]):
            try:
                return engine.observe(parse_observation(messages[0], key))
            except SampleError as error:
                return [dead_letter(error, origin(), _stream_of(messages[0], key), record)]
        parts = [Packed.of(message) if is_packed(message) else message for message in messages]
        if sum(part.length if isinstance(part, Packed) else 1 for part in parts) > MAX_OBSERVATIONS:
            raise SampleError(f"a record may hold {MAX_OBSERVATIONS:,} observations")
    except SampleError as error:
        return [dead_letter(error, origin(), key, record)]
    events: list[Event] = []
    index = 0
    for part in parts:
        if isinstance(part, Packed):
            _feed_packed(engine, part, origin, key, index, events)
        elif isinstance(part, Unnamed):
            place = {**origin(), "index": index}
            events.append(dead_letter(part.error, place, None, _encoded(part.message)))
        else:
            _feed_one(engine, part, origin, key, index, events)
        index += part.length if isinstance(part, Packed) else 1
    return events


def _feed_one(
    engine: Engine,
    message: object,
    origin: Origin,
    key: str | None,
    index: int,
    events: list[Event],
) -> bool:
    """Whether the message counted."""
    judged = engine.judged
    try:
        events += engine.observe(parse_observation(message, key))
    except SampleError as error:
        events.append(
            dead_letter(
                error, {**origin(), "index": index}, _stream_of(message, key), _encoded(message)
            )
        )
    return engine.judged > judged


def _feed_packed(
    engine: Engine, packed: Packed, origin: Origin, key: str | None, first: int, events: list[Event]
) -> None:
    values, index = packed.plain_values(), 0
    while index < packed.length:
        counted = _feed_one(engine, packed.message(index), origin, key, first + index, events)
        index += 1
        if counted and values and index < packed.length:
            stream = str(_stream_of(packed.shared, key))
            start, index = index, engine.skim(stream, values, index)
            if index > start:
                _catch_up(engine, stream, packed, start, index)


def _catch_up(engine: Engine, stream: str, packed: Packed, start: int, stop: int) -> None:
    """Leave the latest time and sequence number as the skimmed observations would have."""
    state = engine.states[stream]
    if times := packed.arrays.get("time"):
        state.time = max(state.time or 0, parse_time(max(times[start:stop])))
    if packed.shared.get("seq") is not None:
        state.seq = packed.shared["seq"] + stop - 1


def _stream_of(message: object, key: str | None) -> object:
    return message.get("stream", key) if isinstance(message, dict) else key


def _encoded(message: object) -> bytes:
    try:
        return orjson.dumps(message)
    except orjson.JSONEncodeError:  # orjson reads deeper nesting than it writes
        return b""
