"""Avro records as the JSON that a field mapping expects."""

import io
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

import fastavro
import orjson
from fastavro.read import LOGICAL_READERS

from spccharts import SampleError
from spcstream.messages.observations import decode_record


def _leniently(kind: str, read: Callable[..., Any], data: Any, *schemas: Any) -> Any:
    """An odd field, such as a time of "never", must refuse its record only if it is mapped."""
    try:
        return read(data, *schemas)
    except (ValueError, ArithmeticError):
        return f"an unreadable {kind}"


LOGICAL_READERS.update(
    {kind: partial(_leniently, kind, read) for kind, read in LOGICAL_READERS.items()}
)


def reader_of(schemas: list[str]) -> Callable[[bytes], list[Any]]:
    """For the last of these, which may build on those before it."""
    named: dict[str, Any] = {}
    try:
        parsed = [fastavro.parse_schema(orjson.loads(text), named) for text in schemas]
    except Exception as error:  # fastavro's have no common class
        raise SampleError(f"its Avro schema cannot be used ({type(error).__name__})") from None
    return partial(_read, parsed[-1])


def _read(schema: Any, payload: bytes) -> list[Any]:
    """By way of JSON, so that times and numbers are what a field mapping expects."""
    try:
        content = fastavro.schemaless_reader(
            source := io.BytesIO(payload), schema, None, handle_unicode_errors="replace"
        )
        encoded = orjson.dumps(content, default=_plain)
    except Exception as error:  # as above
        raise SampleError(
            f"the record does not fit its Avro schema ({type(error).__name__})"
        ) from None
    if source.read(1):
        raise SampleError("the record is longer than its Avro schema allows")
    return decode_record(encoded)


def _plain(part: object) -> object:
    return (
        float(part)
        if isinstance(part, Decimal)
        else part.hex()
        if isinstance(part, bytes)
        else str(part)
    )
