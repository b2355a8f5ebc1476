"""The order of a file's rows: checked as they pass, or changed on disk in constant memory."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain

import msgspec

from spcstream.inputs.files.blocks import in_blocks
from spcstream.inputs.files.rows import Blocks, Read, Row
from spcstream.inputs.files.source import Note

_STREAMS_WATCHED = 100_000
_ENCODER, _DECODER = msgspec.msgpack.Encoder(), msgspec.msgpack.Decoder(Row)


def mostly_rise(times: list[tuple[str, float]]) -> bool:
    latest: dict[str, float] = {}
    falls = rises = 0
    for stream, time in times:
        falls += time < latest.get(stream, time)
        rises += time > latest.get(stream, time)
        latest[stream] = time
    return rises > 9 * falls


def by_time(blocks: Blocks, *, ties_reversed: bool) -> Blocks:
    """Refused rows come first. A row without a time stays beside the one before it."""
    return in_blocks(_sorted(chain.from_iterable(blocks), ties_reversed))


def _sorted(rows: Iterable[Read], ties_reversed: bool) -> Iterator[Read]:
    with closing(sqlite3.connect("")) as store:  # a temporary file
        store.execute("CREATE TABLE rows (time REAL, content BLOB)")
        time = 0.0
        for row in rows:
            if isinstance(row, Row):
                time = time if row.observation.time is None else row.observation.time
                store.execute("INSERT INTO rows VALUES (?, ?)", (time, _ENCODER.encode(row)))
            else:
                yield row
        ties = "DESC" if ties_reversed else "ASC"
        for (content,) in store.execute(f"SELECT content FROM rows ORDER BY time, rowid {ties}"):
            yield _DECODER.decode(content)


def watched(blocks: Blocks, note: Note) -> Blocks:
    """The same rows, with a note at the end if time stepped back."""
    latest: dict[str, float] = {}
    steps = first = 0
    for rows in blocks:
        for row in rows:
            if type(row) is Row and (time := row.observation.time) is not None:
                before = latest.get(stream := row.observation.stream)
                if before is not None and time < before:
                    steps, first = steps + 1, first or row.number
                if before is not None or len(latest) < _STREAMS_WATCHED:
                    latest[stream] = time
        yield rows
    if steps:
        often = "once, at" if steps == 1 else f"{steps:,} times, first at"
        note(
            f"time steps back {often} row {first}; rows keep the file's order unless you add --sort"
        )
