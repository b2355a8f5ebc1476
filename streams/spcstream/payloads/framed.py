"""A record in Confluent's framing: a zero, the id of its schema in four bytes, and the data."""

from typing import Any

from spccharts import SampleError


class Framed(bytes):
    """The record as it came, with what `kafka/registry.py` has made of it."""

    contents: list[Any]
    refusal: str | None = None


def schema_id(record: bytes | None) -> int | None:
    """Ids are signed and never negative, so a registry cannot even be asked about the others."""
    is_framed = record and len(record) >= 5 and record[0] == 0 and record[1] < 0x80
    return int.from_bytes(record[1:5]) if record and is_framed else None


def contents_of(record: bytes) -> list[Any]:
    if not isinstance(record, Framed) or record.refusal:
        raise SampleError(getattr(record, "refusal", "the format confluent is for Kafka inputs"))
    return record.contents
