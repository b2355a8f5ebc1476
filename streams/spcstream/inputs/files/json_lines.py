"""JSON Lines as observations. One JSON array over many lines is read too."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from spccharts import InputError, SampleError
from spccharts.contract.samples import shown
from spcstream.inputs.files.blocks import in_blocks
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.names import key
from spcstream.inputs.files.rows import BadRow, Blocks, Read, Row
from spcstream.inputs.files.source import Source
from spcstream.messages.events import dead_letter
from spcstream.messages.observations import Observation, decode_record, parse_observation
from spcstream.messages.quality import code, is_good
from spcstream.messages.words import MissingCodes
from spcstream.payloads.packed import Packed, is_packed, unpacked

MAX_DOCUMENT = 2**26
_FIELDS = ("stream", "time", "value", "count", "bins", "size", "state", "seq")
_TABLE_ONLY = ("cumulative", "per", "size_unit", "fail", "date_order", "time_format", "timezone")


def is_json(head: list[str]) -> bool:
    lines = [line.strip() for line in head[:20] if line.strip()]
    objects = sum(line.startswith(("{", "[{")) for line in lines)
    return 2 * objects >= len(lines) > 0 or lines[:1] in (["["], ["{"])


class JsonLines:
    """Column options name the fields of a foreign object."""

    def __init__(self, source: Source, columns: Columns) -> None:
        if given := [name for name in _TABLE_ONLY if getattr(columns, name)]:
            raise InputError(f"--{given[0].replace('_', '-')} is for tables; {source.name} is JSON")
        self._source, self._columns = source, columns
        self.mixture: str | None = None
        self._renamed = {
            "stream": columns.stream_column,
            "time": columns.time,
            "size": columns.size,
            "state": columns.state_column,
        }
        self._channels = [("value", name) for name in columns.value]
        self._channels += [("count", name) for name in columns.count]
        self._channels += [("bins", columns.bins)] if columns.bins else []
        self._missing = MissingCodes(columns.missing) if columns.missing else ()
        self._plain = not columns.names()
        head = [line for line in source.head() if line.strip()]
        self._is_document = head[0].strip() in ("[", "{")
        stream_key = key(columns.stream_column or "stream")
        first = [m for _, m in self._messages(head[:50]) if isinstance(m, dict)]
        named = any(stream_key in map(key, message) for message in first)
        self.names_streams = (
            named or len(self._channels) > 1 or (self._is_document and '"stream"' in "".join(head))
        )
        self.choices: dict[str, Any] = {
            **self._renamed,
            **{m: [name] for m, name in self._channels},
        }

    def blocks(self, first: int, last: int) -> Blocks:
        line = number = 1
        for lines in [[self._document()]] if self._is_document else self._source.blocks():
            for messages in in_blocks(self._messages(lines, line)):
                wanted = enumerate(messages[: last + 1 - number], number)
                yield [row for n, each in wanted if n >= first for row in self._rows(n, *each)]
                if (number := number + len(messages)) > last:
                    return
            line += len(lines)

    def turns_out_newest_first(self) -> bool:
        return False  # messages count in order of arrival

    def column(self, field: str | None, stream: str) -> str | None:
        return {**self._renamed, **dict(self._channels)}.get(field or "") or field

    def _rows(self, number: int, line: int, message: object) -> Iterator[Read]:
        channels: list[tuple[str, str] | None] = [*self._channels] or [None]
        for channel in channels:
            try:
                row = Row(number, line, self._observation(message, channel))
                if self._columns.subgroup:
                    row.label = str(_field(message, self._columns.subgroup))
                yield row
            except SampleError as error:
                origin = {
                    "file": self._source.name,
                    "line": line,
                    "column": self.column(error.field, ""),
                }
                stream = message.get("stream") if isinstance(message, dict) else None
                yield BadRow.of(dead_letter(error, origin, stream, b""), number)

    def _document(self) -> str:
        lines, size = [], 0
        for line in chain.from_iterable(self._source.blocks()):
            lines.append(line)
            if (size := size + len(line)) > MAX_DOCUMENT:
                raise InputError(
                    f"{self._source.name} is one JSON document of over 64 MB; use JSON Lines"
                )
        return "".join(lines)

    def _messages(self, lines: list[str], first: int = 1) -> Iterator[tuple[int, object]]:
        for number, line in enumerate(lines, first):
            if line.strip(" \t\r\n\x1a"):
                try:
                    messages = decode_record(line)
                except SampleError as error:
                    messages = [error]
                for message in messages:
                    yield from ((number, single) for single in _unpacked(message))

    def _observation(self, message: object, channel: tuple[str, str] | None) -> Observation:
        if isinstance(message, SampleError):
            raise message
        if not isinstance(message, dict):
            return parse_observation(message)
        is_sound = self._is_sound(message)
        if not self._plain or not message.keys() <= set(_FIELDS):
            loose = {key(name): part for name, part in message.items()}
            usual = {name: loose[name] for name in _FIELDS if name in loose}
            if channel:
                usual = {
                    name: usual[name]
                    for name in ("stream", "time", "size", "state", "seq")
                    if name in usual
                }
            renamed = [*self._renamed.items(), *([channel] if channel else [])]
            message = usual | {field: _field(message, name) for field, name in renamed if name}
        measure = next((name for name in ("value", "count", "bins") if name in message), "value")
        if not is_sound or message.get(measure) in self._missing:
            message = message | {measure: None}
        observation = parse_observation(message, channel[1] if channel else measure)
        if channel and "stream" in message and len(self._channels) > 1:
            observation.stream += f"/{channel[1]}"
        return observation

    def _is_sound(self, message: dict[str, Any]) -> bool:
        name, _, good = (self._columns.quality or "none").partition("=")
        if name == "none" or (flag := _field(message, name)) is None:
            return True
        if (verdict := is_good(flag, [code(each) for each in good.split(",") if each])) is None:
            raise SampleError(f"the quality {shown(flag)} is not known; see --quality FIELD=CODE")
        return verdict


def _unpacked(message: Any) -> Iterable[object]:
    try:
        return unpacked(Packed.of(message) if is_packed(message) else message)
    except SampleError as error:
        return [error]


def _field(message: Any, name: str) -> Any:
    loose = {key(each): part for each, part in message.items()}
    if key(name) in loose:
        return loose[key(name)]
    if "," in name:
        return [_field(message, part) for part in name.split(",")]
    raise SampleError(f"the object has no field {name!r}")
