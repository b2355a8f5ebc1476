"""A JSON record through the engine. What is refused becomes a dead letter; nothing here raises."""

from collections.abc import Callable
from typing import Any

import orjson

from spccharts import SampleError
from spcstream.engine.batch import run_of_one
from spcstream.engine.core import Engine
from spcstream.messages.events import Event, dead_letter
from spcstream.messages.observations import decode_record, parse_observation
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
    arrived: float | None = None,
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
        parts = [Packed.of(message) if is_packed(message) else message for message in messages]
        if sum(part.length if isinstance(part, Packed) else 1 for part in parts) > MAX_OBSERVATIONS:
            raise SampleError(f"a record may hold {MAX_OBSERVATIONS:,} observations")
    except SampleError as error:
        return [dead_letter(error, origin(), key, record)]
    events: list[Event] = []
    singles = [
        m
        for p in parts
        for m in (map(p.message, range(p.length)) if isinstance(p, Packed) else [p])
    ]
    for index, message in enumerate(singles):
        outcomes: list[Event | SampleError]
        try:
            if isinstance(message, Unnamed):
                raise message.error
            run = run_of_one(parse_observation(message, key))
            outcomes = [outcome for _, outcome in engine.judge([run], lambda _: arrived)]
        except SampleError as error:
            outcomes = [error]
        for each in outcomes:
            if not isinstance(each, SampleError):
                events.append(each)
            elif isinstance(message, Unnamed):
                events.append(
                    dead_letter(each, {**origin(), "index": index}, None, _encoded(message.message))
                )
            elif len(messages) == 1 and message is messages[0]:
                events.append(dead_letter(each, origin(), _stream_of(message, key), record))
            else:
                place = {**origin(), "index": index}
                events.append(dead_letter(each, place, _stream_of(message, key), _encoded(message)))
    return events


def _stream_of(message: object, key: str | None) -> object:
    return message.get("stream", key) if isinstance(message, dict) else key


def _encoded(message: object) -> bytes:
    try:
        return orjson.dumps(message)
    except orjson.JSONEncodeError:  # orjson reads deeper nesting than it writes
        return b""
