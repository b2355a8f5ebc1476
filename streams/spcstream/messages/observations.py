"""Observation messages: the one place where they are decoded, checked and encoded."""

import re
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import orjson
from msgspec import UNSET, Meta, UnsetType

from spccharts import SampleError
from spccharts.contract.fields import LARGEST, SMALLEST
from spccharts.contract.samples import (
    LEAST_OVERLOAD,
    MAX_COUNT,
    MAX_LIST,
    Measure,
    Sample,
    clean_data,
    clean_size,
    shown,
)
from spccharts.design_file import MAX_NAME
from spcstream.messages.times import format_time, parse_time
from spcstream.messages.words import is_no_reading, number_for

MAX_SEQ = 2**63 - 1
_NUMERAL = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", re.A)
_MEASURES: tuple[Measure, ...] = ("value", "count", "bins")
# A `number` is a value or a count, whichever its design takes. A `total` counts by its increase.
# A `metric` is a number that its stream and time name, so that it counts once.
# What is `refused` has the reason as its data.
Form = Literal["plain", "number", "metric", "total", "refused"]
NUMBERS: tuple[Form, ...] = "number", "metric"


class Observation(Sample):
    """A sample of a named stream."""

    stream: str = ""
    state: str | None = None  # of the room, from this observation on
    seq: int | None = None
    form: Form = "plain"

    def to_dict(self) -> dict[str, Any]:
        """The message that `parse_observation` turns back into this observation."""
        message = {"stream": self.stream, "time": format_time(self.time), self.measure: self.data}
        if self.size != 1:
            message["size"] = (
                int(self.size) if self.size.is_integer() and self.size < 1e15 else self.size
            )
        optional = (("state", self.state), ("seq", self.seq))
        return message | {name: part for name, part in optional if part is not None}


class Unnamed(NamedTuple):
    """A message that cannot be made whole. It is refused alone, so that the record's others count."""

    message: dict[str, Any]
    error: SampleError


class Formed(dict[str, Any]):
    """A message that a decoder made, whose observation is not of the plain form."""

    def __init__(self, form: Form, message: dict[str, Any]) -> None:
        super().__init__(message)
        self.form = form


def of_a_bare_reading(reading: object, form: Form = "number", **others: Any) -> dict[str, Any]:
    """Nothing says whether it is a value or a count, so its design will."""
    is_count = isinstance(reading, bool) or isinstance(as_meant(reading, "value"), str)
    return Formed(form, {**others, "count" if is_count else "value": reading})


def with_bare_as_object(messages: list[Any], key: str | None) -> list[Any]:
    """A record that is one bare reading is of the stream that its key names."""
    is_bare = key and len(messages) == 1 and not isinstance(messages[0], dict | list)
    return [of_a_bare_reading(messages[0])] if is_bare else messages


Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME)]
Number = Annotated[float, Meta(gt=-LEAST_OVERLOAD, lt=LEAST_OVERLOAD)]
Size = Annotated[float, Meta(ge=SMALLEST, le=LARGEST)]
Seq = Annotated[int, Meta(ge=0, le=MAX_SEQ)]
Count = Annotated[int, Meta(ge=0, le=MAX_COUNT)]
_LISTED = Meta(min_length=1, max_length=MAX_LIST)


class _Usual(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A message that its types show to be sound. Any other gets the checks that can say why not."""

    stream: Name | UnsetType = UNSET
    time: str | int | float | None = None
    value: Number | Annotated[list[Number], _LISTED] | None = None
    count: Count | None = None
    bins: Annotated[list[Count], _LISTED] | None = None
    size: Size = 1.0
    state: Name | None = None
    seq: Seq | None = None

    def observation(self, key: str | None) -> Observation | None:
        measure: Measure
        data: Any
        if self.count is None and self.bins is None:
            measure, data = "value", self.value
        elif self.value is None and self.bins is None:
            measure, data = "count", self.count
        else:
            measure, data = "bins", self.bins if self.value is None and self.count is None else None
        if (stream := self.stream) is UNSET:
            if not key or len(key) > MAX_NAME:
                return None
            stream = key
        if data is None:
            return None
        time = None if self.time is None else parse_time(self.time)
        return Observation(measure, data, self.size, time, stream, self.state, self.seq)


_decode_usual = msgspec.json.Decoder(_Usual).decode


def usual_observation(record: bytes, key: str | None) -> Observation | None:
    """A record's observation, if it is one alone and plainly sound."""
    try:
        return _decode_usual(record).observation(key)
    except (ValueError, RecursionError):
        return None


def decode_record(record: bytes | str) -> list[Any]:
    """The messages in a record, which holds one or a list of them."""
    try:
        content = orjson.loads(record)
    except orjson.JSONDecodeError as error:
        if _is_bare(error.doc):
            return [error.doc]
        if word := re.match(r"-?(NaN|Infinity)", error.doc[error.pos :]):
            raise SampleError(f"{word[0]} is not a JSON number; send null for a gap") from None
        raise SampleError(f"not JSON: {error.msg} at character {error.pos + 1}") from None
    return content if isinstance(content, list) else [content]


def _is_bare(text: str) -> bool:
    """A device's whole payload may be `+020.50` or `NG`, which JSON does not allow."""
    return bool(text.strip()) and not isinstance(as_meant(text, "count"), str)


def parse_observation(message: object, stream: str | None = None) -> Observation:
    """A checked observation, or a SampleError. `stream` serves a message that names none."""
    if not isinstance(message, dict):
        raise SampleError(f"an observation is a JSON object, not {shown(message)}")
    if isinstance(message, Formed):
        observation = checked_observation(message, stream)
        observation.form = message.form
        return observation
    try:
        if usual := msgspec.convert(message, _Usual).observation(stream):
            return usual
    except msgspec.ValidationError:
        pass
    return checked_observation(message, stream)


def checked_observation(message: dict[str, Any], stream: str | None) -> Observation:
    name, measure = clean_name(message.get("stream", stream)), _measure_of(message)
    data = clean_data(measure, as_meant(message[measure], measure))
    size, seq = as_meant(message.get("size"), "value"), message.get("seq")
    if size == 0 and measure != "value" and not (any(data) if isinstance(data, list) else data):
        data = None  # nothing was inspected, and nothing found
    if isinstance(seq, str) and re.fullmatch(r"[0-9]{1,19}", seq):
        seq = int(seq)
    return Observation(
        measure,
        data,
        1.0 if size is None or data is None else clean_size(size),
        None if (time := message.get("time")) is None else parse_time(time),
        name,
        None if (state := message.get("state")) is None else clean_name(state, "state"),
        None if seq is None else _clean_seq(seq),
    )


def measure_of(reading: Any) -> Measure:
    """Counts are whole numbers, and measurements never are."""
    if type(reading) is list:
        return "bins" if type(reading[0]) is int else "value"
    return "count" if type(reading) is int else "value"


def as_meant(given: Any, measure: Measure) -> Any:
    """Numbers in quotes, truth values and the usual words, as numbers or None. Else what was given."""
    if isinstance(given, list) and not {*map(type, given)} <= {int, float}:
        items = [item if isinstance(item, list) else as_meant(item, measure) for item in given]
        return items if None not in items or any(item is not None for item in items) else None
    if isinstance(given, bool):
        return int(given)
    if not isinstance(given, str) or len(given) > 100:
        return given
    if _NUMERAL.fullmatch(given):
        return float(given)
    if (number := number_for(given, is_count=measure != "value")) is not None:
        return number
    return None if is_no_reading(given) else given


def _clean_seq(seq: object) -> int:
    if type(seq) is not int or not 0 <= seq <= MAX_SEQ:
        raise SampleError(f"seq must be a whole number from 0, not {shown(seq)}", "seq")
    return seq


def clean_name(name: object, field: str = "stream") -> str:
    if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME:
        raise SampleError(f"{field} must be a name of 1 to {MAX_NAME} characters", field)
    return name


def _measure_of(message: dict[str, Any]) -> Measure:
    present = [measure for measure in _MEASURES if measure in message]
    if len(present) > 1:
        present = [measure for measure in present if message[measure] is not None] or present[:1]
    if len(present) != 1:
        found = " and ".join(present) or "none"
        raise SampleError(f"an observation has one of value, count and bins; this has {found}")
    return present[0]
