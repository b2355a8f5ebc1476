"""Reading a stream's points, from its blocks and from the log."""

import math
import sqlite3
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, compress, islice
from pathlib import Path
from typing import Any

import numpy as np

from spcstream.messages.events import WITHIN_A_LOT
from spcstream.messages.times import Span
from spcstream.series import Series
from spcstream.store import damage, point_log
from spcstream.store.blocks import Row, moments, points_in, table_of
from spcstream.store.columns import Table, unpack
from spcstream.store.outlines import series_of, unpack_outline
from spcstream.store.schema import open_to_read

_ALWAYS = Span()
_IN_FULL = 150_000  # points, up to which a span is drawn from all of them
_IN_SPAN = """
    SELECT id FROM blocks INDEXED BY blocks_by_time
    WHERE stream = ? AND latest >= ? AND earliest <= ?
"""


@dataclass(frozen=True)
class KeptPoints:
    """Each point also has its `moment`: its own time in seconds, or else its arrival."""

    path: Path
    every_reading: bool = False  # also those within a lot, which its chart did not plot

    def points(
        self, stream: str, span: Span = _ALWAYS, first: int = 0
    ) -> Generator[Row, None, None]:
        """In order of arrival, from observation number `first` on."""
        for part in self._parts(stream, span, first, backwards=False):
            yield from part

    def latest(self, stream: str, most: int, span: Span = _ALWAYS) -> list[Row]:
        """In order of arrival."""
        return list(islice(self.backwards(stream, span), most))[::-1]

    def backwards(self, stream: str, span: Span = _ALWAYS) -> Iterator[Row]:
        for part in self._parts(stream, span, 0, backwards=True):
            yield from reversed(part)

    def stretch(
        self, stream: str, span: Span, first: int, recent: int
    ) -> tuple[Iterator[Row], list[Row]]:
        """Those to design from, and the latest."""
        return self.points(stream, span, first), self.latest(stream, recent)

    def in_states(self, states: object) -> "KeptPoints":
        """They were given theirs as they came."""
        return self

    def tables(self, stream: str, span: Span) -> Iterator[Table]:
        """The same points as `points` gives, as columns."""
        with self._reading() as database:
            for table in chain(
                _in_blocks(database, stream, span, 0, False), _in_log(database, stream, False)
            ):
                if (part := _within(table, span))["time"]:
                    yield part

    def series(self, stream: str, span: Span) -> Series:
        """For drawing. In a long span, a block that lies wholly inside it gives its outline alone."""
        with self._reading() as database:
            query = f"""SELECT id, points, earliest, latest, outline FROM blocks
                WHERE id IN ({_IN_SPAN}) ORDER BY id"""
            blocks = database.execute(query, (stream, *span)).fetchall()
            is_long = sum(points for _, points, *_ in blocks) > _IN_FULL
            parts = []
            for number, _, earliest, latest, outline in blocks:
                is_inside = span.start <= earliest and latest <= span.end
                parts += _series_in(
                    database, number, outline if is_long and is_inside else None, span
                )
            parts += [series_of(_within(table, span)) for table in _in_log(database, stream, False)]
        return Series.joined(parts)

    def latest_of(self, streams: list[str], most: int) -> dict[str, list[tuple[Any, ...]]]:
        """The reading, statistic and signal of each stream's latest points."""
        found: dict[str, list[tuple[Any, ...]]] = {}
        with self._reading() as database:
            for stream in streams:
                own = found[stream] = []
                for table in chain(
                    _in_log(database, stream, True, most),
                    _in_blocks(database, stream, _ALWAYS, 0, True),
                ):
                    rows = zip(
                        table["reading"],
                        table["statistic"],
                        table["signal"],
                        table["detail"],
                        strict=True,
                    )
                    plotted = [
                        (None if d and "lot" in d else r, s, x)
                        for r, s, x, d in rows
                        if d != WITHIN_A_LOT
                    ]
                    own[:0] = plotted[len(own) - most :]
                    if len(own) >= most:
                        break
        return found

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        with closing(open_to_read(self.path)) as database:
            database.execute("BEGIN")  # or a point that is being packed might be in neither place
            yield database

    def _parts(
        self, stream: str, span: Span, first: int, *, backwards: bool
    ) -> Iterator[list[Row]]:
        with self._reading() as database:
            older = _in_blocks(database, stream, span, first, backwards)
            newer = _in_log(database, stream, backwards)
            for table in chain(newer, older) if backwards else chain(older, newer):
                times, numbers = moments(table), np.array(table["observation"])
                wanted = (span.start <= times) & (times <= span.end) & (numbers >= first)
                points = points_in(table, stream, np.flatnonzero(wanted).tolist())
                yield [p for p in points if self.every_reading or p["detail"] != WITHIN_A_LOT]


def _series_in(
    database: sqlite3.Connection, block: int, outline: bytes | None, span: Span
) -> list[Series]:
    """From the outline if one is given and sound, and else from the points. None if those are damaged."""
    if outline:
        with suppress(*damage.FAULTS):
            return [unpack_outline(outline)]
    return [series_of(_within(table, span)) for table in _tables_in(database, [(block,)], 0)]


def _within(table: Table, span: Span) -> Table:
    times = moments(table)
    wanted = (span.start <= times) & (times <= span.end)
    if WITHIN_A_LOT in table["detail"]:
        wanted &= np.array([detail != WITHIN_A_LOT for detail in table["detail"]])
    kept = wanted.tolist()
    return (
        table
        if wanted.all()
        else {name: list(compress(cells, kept)) for name, cells in table.items()}
    )


def _in_blocks(
    database: sqlite3.Connection, stream: str, span: Span, first: int, backwards: bool
) -> Iterator[Table]:
    if math.isinf(span.start) and math.isinf(span.end):
        query = f"SELECT id FROM blocks WHERE stream = ? ORDER BY id {'DESC' * backwards}"
        ids: Iterator[tuple[int]] = database.execute(query, (stream,))
    else:
        ids = iter(sorted(database.execute(_IN_SPAN, (stream, *span)), reverse=backwards))
    return _tables_in(database, ids, first)


def _tables_in(
    database: sqlite3.Connection, ids: Iterable[tuple[int]], first: int
) -> Iterator[Table]:
    for (number,) in ids:
        query = "SELECT content FROM blocks WHERE id = ? AND observation >= ?"
        for (content,) in database.execute(query, (number, first)):
            try:
                table = unpack(content)
            except damage.FAULTS:
                damage.suspects.add(number)
                continue
            yield table


def _in_log(
    database: sqlite3.Connection, stream: str, backwards: bool, rows: int = 100
) -> Iterator[Table]:
    query = "SELECT last_point, packed FROM streams WHERE name = ?"
    ids = point_log.chain(database, *database.execute(query, (stream,)).fetchone() or (None, 0))
    ids = ids if backwards else reversed(list(ids))
    while some := list(islice(ids, rows)):
        if (table := table_of(point_log.rows_of(database, some)))["time"]:
            yield table
