"""Observation messages: the one place where they are decoded, checked and encoded."""

import re
from typing import Any

import orjson

from spccharts import SampleError
from spccharts.contract.fields import LARGEST
from spccharts.contract.samples import Measure, Sample, clean_data, clean_size, shown
from spccharts.design_file import MAX_NAME
from spcstream.messages.times import format_time, parse_time

_PLAIN = {"stream", "time", "value"}
_MEASURES: tuple[Measure, ...] = ("value", "count", "bins")


class Observation(Sample):
    """A sample of a named stream."""

    stream: str = ""
    state: str | None = None  # of the room, from this observation on
    seq: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """The message that `parse_observation` turns back into this observation."""
        message = {"stream": self.stream, "time": format_time(self.time), self.measure: self.data}
        if self.size != 1:
            message["size"] = (
                int(self.size) if self.size.is_integer() and self.size < 1e15 else self.size
            )
        optional = (("state", self.state), ("seq", self.seq))
        return message | {name: part for name, part in optional if part is not None}


def decode_record(record: bytes | str) -> list[Any]:
    """The messages in a record, which holds one or a list of them."""
    try:
        content = orjson.loads(record)
    except orjson.JSONDecodeError as error:
        if word := re.match(r"-?(NaN|Infinity)", error.doc[error.pos :]):
            raise SampleError(f"{word[0]} is not a JSON number; send null for a gap") from None
        raise SampleError(f"not JSON: {error.msg} at character {error.pos + 1}") from None
    return content if isinstance(content, list) else [content]


def parse_observation(message: object, stream: str | None = None) -> Observation:
    """A checked observation, or a SampleError. `stream` serves a message that names none."""
    if not isinstance(message, dict):
        raise SampleError(f"an observation is a JSON object, not {shown(message)}")
    name, value, time = message.get("stream", stream), message.get("value"), message.get("time")
    # Most of any fast feed is plain measurements, which need few of the checks below.
    if type(value) is float and -LARGEST <= value <= LARGEST and message.keys() <= _PLAIN:
        return Observation(
            "value", value, 1.0, None if time is None else parse_time(time), clean_name(name)
        )
    name = clean_name(name)
    measure = _measure_of(message)
    size = message.get("size")
    data = clean_data(measure, message[measure])
    return Observation(
        measure,
        data,
        1.0 if size is None or data is None else clean_size(size),
        None if time is None else parse_time(time),
        name,
        None if (state := message.get("state")) is None else clean_name(state, "state"),
        None if (seq := message.get("seq")) is None else _clean_seq(seq),
    )


def clean_name(name: object, field: str = "stream") -> str:
    if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME:
        raise SampleError(f"{field} must be a name of 1 to {MAX_NAME} characters", field)
    return name


def _clean_seq(seq: object) -> int:
    if type(seq) is not int or not 0 <= seq < 2**63:
        raise SampleError(f"seq must be a whole number from 0, not {shown(seq)}", "seq")
    return seq


def _measure_of(message: dict[str, Any]) -> Measure:
    present = [measure for measure in _MEASURES if measure in message]
    if len(present) > 1:
        present = [measure for measure in present if message[measure] is not None] or present[:1]
    if len(present) != 1:
        found = " and ".join(present) or "none"
        raise SampleError(f"an observation has one of value, count and bins; this has {found}")
    return present[0]
