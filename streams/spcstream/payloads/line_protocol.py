"""InfluxDB's line protocol, and Telegraf's JSON, which says the same.

The parsers on PyPI are C extensions, where one bad line could end a worker.

>>> lines_in(rb'oven,zone=2,line=a temp=181.5,door=t,note="x" 1772443200', "s")
[{'stream': 'oven/a/2/temp', 'time': '2026-03-02T09:20:00Z', 'value': 181.5}, \
{'stream': 'oven/a/2/door', 'time': '2026-03-02T09:20:00Z', 'count': True}]
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, Literal

from spccharts import SampleError
from spccharts.contract.samples import LEAST_OVERLOAD, shown
from spccharts.design_file import MAX_NAME
from spcstream.messages.observations import (
    Observation,
    Unnamed,
    as_meant,
    clean_name,
    of_a_bare_reading,
)
from spcstream.messages.quality import is_good
from spcstream.messages.times import MILLISECONDS_FROM, format_time, parse_time

Precision = Literal["ns", "us", "ms", "s"]
PER_SECOND: dict[Precision, int] = {"ns": 10**9, "us": 10**6, "ms": 1000, "s": 1}

MOST_FIELDS = 10_000  # of a line

_LONGEST_STRING = 2**16  # characters, where one goes on over several lines
_NAME = r"(?:[^\\,= \n]++|\\.)++"
_STRING = r'"(?:[^"\\]++|\\[\s\S])*+"'
_PAIR = re.compile(rf'({_NAME})=({_STRING}|[^, "\n]++)')
_TAG = re.compile(rf",({_NAME})=((?:[^\\, \n]++|\\.)++)")
_LINE = re.compile(
    rf"[ \t]*+(?P<name>(?:[^\\, \n]++|\\.)++)(?P<tags>(?:{_TAG.pattern})*+) ++"
    rf"(?P<fields>{_PAIR.pattern}(?:,{_PAIR.pattern})*+)(?: ++(?P<time>-?[0-9]{{1,19}}))?[ \r]*+(?:\n|\Z)"
)
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.A)
_INTEGER = re.compile(r"-?[0-9]{1,19}i|[0-9]{1,20}u")
_STAMP = re.compile(rb"-?[0-9]+")
# One line without text, escapes or odd spaces, and with a timestamp.
_USUAL = re.compile(rb'(?!#)([^\0- "\\]{1,500}+) ([^\0- "\\]{1,50000}+) ([0-9]{1,19})')
_TRUTH = dict.fromkeys(("t", "T", "true", "True", "TRUE"), True)
_TRUTH |= dict.fromkeys(("f", "F", "false", "False", "FALSE"), False)


def split_lines(body: bytes) -> Iterator[tuple[int, bytes]]:
    """Each with its number, less blank ones and comments. A string may go on over several lines."""
    text, start, number = body.decode("latin-1"), 0, 1
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if (line := text[start:end]).strip() and not line.lstrip().startswith("#"):
            if '"' in line and (
                whole := _LINE.match(text, start, start + _LONGEST_STRING + len(line))
            ):
                end = whole.end()
            yield number, body[start:end].strip()
        start, number = end, number + text.count("\n", start, end)


def has_time(line: bytes) -> bool:
    return bool(_STAMP.fullmatch(line.rpartition(b" ")[2]))


def lines_in(record: bytes, precision: Precision | None) -> list[Any]:
    """A message for each field. Without a precision, the size of a timestamp tells it."""
    messages = []
    for number, line in split_lines(record):
        try:
            messages += _line(line, precision)
        except SampleError as error:
            messages.append(Unnamed({"line": number, "text": line.decode(errors="replace")}, error))
    return messages


def usual_line(record: bytes, precision: Precision | None) -> list[Observation] | None:
    """A record's observations, if it is one line of plainly sound numbers.

    A collector sends the same names in every request, and one time on all its lines. So each is read once.
    """
    if not (found := _USUAL.fullmatch(record)):
        return None
    series, fields, stamp = found.groups()
    observations = {}
    try:
        time = _seconds(stamp, precision)
        for field in fields.decode().split(","):
            name, _, text = field.partition("=")
            reading = _field(name, text)
            if type(reading) is not float or abs(reading) >= LEAST_OVERLOAD or len(name) > MAX_NAME:
                return None
            stream = _stream(series, name)
            observations[stream] = Observation("value", reading, 1.0, time, stream, form="metric")
    except ValueError:
        return None
    return [*observations.values()] if len(observations) <= MOST_FIELDS else None


@lru_cache(maxsize=2**16)
def _stream(series: bytes, field: str) -> str:
    (message,) = _line(b"%s %s=0" % (series, field.encode()), None)
    return clean_name(message["stream"])


@lru_cache(maxsize=2**10)
def _seconds(stamp: bytes, precision: Precision | None) -> float:
    return parse_time(_time(int(stamp), precision))


def metrics_in(contents: list[Any], precision: Precision | None) -> list[Any]:
    """Telegraf sends one metric, or a batch of them under `metrics`."""
    messages = []
    for content in contents:
        batch = content.get("metrics") if isinstance(content, dict) else None
        for metric in batch if isinstance(batch, list) else [content]:
            try:
                messages += _metric(metric, precision)
            except SampleError as error:
                messages.append(Unnamed({"metric": metric}, error))
    return messages


def _line(line: bytes, precision: Precision | None) -> list[Any]:
    try:
        found = _LINE.fullmatch(line.decode())
    except UnicodeDecodeError:
        raise SampleError("the line is not UTF-8") from None
    if not found:
        raise SampleError("not line protocol, which is: measurement,tag=a field=1.5 timestamp")
    tags = {_plain(name): _plain(text) for name, text in _TAG.findall(found["tags"])}
    pairs = islice(_PAIR.finditer(found["fields"]), MOST_FIELDS + 1)
    fields = {_plain(pair[1]): _field(*pair.groups()) for pair in pairs}
    time = None if found["time"] is None else int(found["time"])
    return _messages(_plain(found["name"]), tags, fields, _time(time, precision))


def _metric(metric: Any, precision: Precision | None) -> list[Any]:
    match metric:
        case {"name": str(name), "fields": dict(fields)} if isinstance(
            tags := metric.get("tags") or {}, dict
        ):
            return _messages(name, tags, fields, _time(metric.get("timestamp"), precision))
    raise SampleError("not a metric of Telegraf's, which has name, tags, fields and timestamp")


def _messages(name: str, tags: dict[str, Any], fields: dict[str, Any], time: Any) -> list[Any]:
    """Text is no reading. Telegraf's OPC UA input gives each reading's quality in a field of text."""
    path = "/".join([name, *(str(tags[key]) for key in sorted(tags))])
    if len(path) >= MAX_NAME:
        raise SampleError(
            f"a name has up to {MAX_NAME} characters, and this with its tags has {len(path):,}"
        )
    if len(fields) > MOST_FIELDS:
        raise SampleError(f"a line may have {MOST_FIELDS:,} fields")
    flag = next(
        (v for n, v in fields.items() if n.lower() == "quality" and isinstance(v, str)), "good"
    )
    is_sound = is_good(flag) is not False
    return [
        _message(f"{path}/{field}", reading if is_sound else None, time)
        for field, reading in fields.items()
        if not isinstance(reading, str) or (field.lower() != "quality" and _is_reading(reading))
    ]


def _message(stream: str, reading: Any, time: Any) -> Any:
    if isinstance(reading, SampleError):  # the line's other fields still count
        return Unnamed({"stream": stream, "time": time}, reading)
    return of_a_bare_reading(reading, "metric", stream=stream, time=time)


def _is_reading(text: str) -> bool:
    return isinstance(as_meant(text, "count"), int | float)


def _field(name: str, text: str) -> Any:
    """A reading, None for a gap, text, or the reason for refusing it."""
    if text.startswith('"'):
        return text[1:-1]
    if text in _TRUTH:
        return _TRUTH[text]
    if _FLOAT.fullmatch(text):
        return float(text)
    if _INTEGER.fullmatch(text):
        return float(text[:-1])
    if text.lstrip("+-").lower() in ("nan", "inf", "infinity"):
        return None
    return SampleError(f"the field {shown(_plain(name))} is {shown(text)}, which is no number")


def _time(stamp: Any, precision: Precision | None) -> Any:
    if precision is None or type(stamp) not in (int, float):
        return stamp
    if not 0 <= (seconds := stamp / PER_SECOND[precision]) < MILLISECONDS_FROM:
        raise SampleError(f"the timestamp {stamp} is no time at a precision of {precision}", "time")
    return format_time(seconds)


def _plain(text: str) -> str:
    return re.sub(r"\\([, =\\])", r"\1", text) if "\\" in text else text
