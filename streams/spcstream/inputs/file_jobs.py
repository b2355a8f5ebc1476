"""Reading an exported file for the server. It runs in a side process, which a bad file may end."""

import pickle
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from hashlib import blake2b
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

from spccharts import InputError
from spcstream.inputs.exports import Export, Keyed, Reading
from spcstream.inputs.file_limits import checked_extent
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.reader import Reader
from spcstream.inputs.files.recorded import options_in
from spcstream.inputs.files.rows import Read, Row

_BLOCK = 2000  # rows
_OPENING = 10  # rows, which stand for a file that has no dates
_UNDATED = 10 * 365 * 86400  # seconds; an earlier time is one of the day, or since a start
_GENERIC = "value", "count", "bins"

Open = Callable[[Columns], Reader]


def read(export: Export, spool: Path, only_if_small: bool) -> Reading | None:
    """Write its rows to the spool, in pickled blocks. What came before a fault still counts."""
    if not checked_extent(export.path, export.name).is_small and only_if_small:
        return None
    reading, progress, readers = Reading(), blake2b(digest_size=8), list[Reader]()
    opened = partial(
        Reader,
        str(export.path),
        note=reading.notes.append,
        growing=export.growing,
        name=export.name,
    )
    with spool.open("wb") as file:
        block: list[Keyed] = []
        try:
            readers = _readers(export, opened, reading.notes)
            for row in _keyed(readers):
                progress.update(b"%d " % row.content)
                reading.rows += 1
                if (reading.rows, progress.hexdigest()) == export.done:
                    reading.known = reading.rows
                block.append(row)
                if len(block) == _BLOCK:
                    pickle.dump(block, file)
                    block = []
        except InputError as error:
            reading.problem = str(error)
        pickle.dump(block, file)
    reading.progress = progress.hexdigest()
    reading.is_unfinished = export.growing and (
        not readers or any(r.has_held_back for r in readers)
    )
    return reading


def _readers(export: Export, opened: Open, notes: list[str]) -> list[Reader]:
    """By the options that were given; else as each design's history was read; else by itself."""
    if export.columns is not None and export.columns != Columns(stream=export.columns.stream):
        return [opened(export.columns)]
    wanted = export.columns.stream if export.columns else None
    fitting = _fitting(export, opened, wanted)
    notes.clear()
    if fitting:
        return list(map(opened, fitting))
    reader = opened(Columns(stream=wanted))
    if reader.mixture:
        raise InputError(reader.mixture)
    is_nameless = all(
        name in _GENERIC for each in _GENERIC for name in reader.choices.get(each, ())
    )
    if reader.names_streams or not is_nameless:
        return [reader]
    notes.clear()
    return [
        opened(Columns(stream=_named_by_file(export, list(export.designs), Path(export.name).stem)))
    ]


def _fitting(export: Export, opened: Open, wanted: str | None) -> list[Columns]:
    named: list[Columns] = []
    nameless: dict[object, dict[str, Columns]] = {}  # by their data's columns, and then by stream
    tried: dict[Columns, Reader | None] = {}
    for stream, records in export.designs.items():
        for record in records if wanted in (None, stream) else ():
            for columns in _ways_to_read(record):
                if columns not in tried:
                    tried[columns] = _opened_or_none(opened, columns)
                if reader := tried[columns]:
                    if reader.names_streams or stream.endswith("*"):
                        named.append(replace(columns, stream=wanted))
                    else:
                        data = columns.value, columns.count, columns.bins
                        nameless.setdefault(data, {})[stream] = replace(columns, stream=stream)
                    break
    chosen = [by_stream[_named_by_file(export, list(by_stream))] for by_stream in nameless.values()]
    return [*dict.fromkeys(named), *chosen]


def _ways_to_read(record: dict[str, Any]) -> list[Columns]:
    """None if a stored design's record is garbled, which must not fail other streams' files."""
    try:
        plain = Columns.of(**options_in([record]))
        # What the history settled helps only where this file leaves it in doubt.
        helped = replace(plain, date_order=record.get("date_order"), decimal=record.get("decimal"))
        helped.names()  # it fails unless they are text
        return list(dict.fromkeys([plain, helped])) if record else []
    except (TypeError, AttributeError):
        return []


def _opened_or_none(opened: Open, columns: Columns) -> Reader | None:
    with suppress(InputError):
        return opened(columns)
    return None


def _named_by_file(export: Export, streams: list[str], otherwise: str | None = None) -> str:
    """The stream whose name is in the file's, or the only one."""
    words = _words(export.name)
    named = [stream for stream in streams if _words(stream) in words]
    named = [
        one
        for one in named
        if not any(one != other and _words(one) in _words(other) for other in named)
    ]
    if len(named) == 1:
        return named[0]
    if len(streams) == 1 and not streams[0].endswith("*") and not (otherwise and export.may_learn):
        return streams[0]
    if (
        otherwise
        and not named
        and (export.may_learn or any(each.endswith("*") for each in streams))
    ):
        return otherwise
    raise InputError(
        f"{export.name} does not say which stream it is of; put the stream's name in the file's, or "
        "give it in the settings' [[files]]"
    )


def _words(name: str) -> str:
    return " ".join(["", *re.findall(r"[^\W_]+", name.casefold()), ""])


def _keyed(readers: list[Reader]) -> Iterator[Keyed]:
    """A row is the same wherever it stands if its stream, time and reading are, and its turn among such.

    One without a date is known by all that came before it in its file, and by the file's first rows.
    """
    rows = _each_stream_once(readers)
    opening = list(islice(rows, _OPENING))
    seed, before = _digest(list(map(_content, opening))), 0
    turns: dict[str, tuple[float | None, Counter[int]]] = {}
    for row in chain(opening, rows):
        own = _digest(_content(row))
        before = _digest((before, own))
        if isinstance(row, Row) and ((time := row.observation.time) or 0) > _UNDATED:
            if turns.get(stream := row.observation.stream, (None,))[0] != time:
                turns[stream] = time, Counter()
            turns[stream][1][own] += 1
            yield Keyed(_digest((own, turns[stream][1][own])), own, row)
        else:
            yield Keyed(_digest((seed, before)), own, row)


def _each_stream_once(readers: list[Reader]) -> Iterator[Read]:
    """Two designs' options may both give it."""
    owners: dict[str, Reader] = {}
    for turn in zip_longest(*readers):  # side by side, so that a longer file begins alike
        for reader, row in zip(readers, turn, strict=True):
            if row is None:
                continue
            stream = row.observation.stream if isinstance(row, Row) else row.stream
            if owners.setdefault(stream or "", reader) is reader:
                yield row


def _content(row: Read) -> Any:
    if isinstance(row, Row):
        return (
            row.observation.stream,
            row.observation.time,
            row.observation.data,
            row.observation.size,
        )
    return row.stream, row.reason, row.record


def _digest(content: Any) -> int:
    return int.from_bytes(blake2b(repr(content).encode(), digest_size=8).digest(), signed=True)
