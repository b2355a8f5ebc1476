"""Moving points from the log into compact blocks, each of one stream, in short transactions.

A stream's `packed` names its last row that a block holds, and moves in the same transaction as the
block is written. So a crash or a full disk at any moment neither loses nor doubles a point. The
points of release 0.1 are simply a long log.
"""

import sqlite3
import time
from collections.abc import Iterator

from spcstream.engine.catalog import LEARNING
from spcstream.store import damage, point_log
from spcstream.store.blocks import moments, points_of, table_of
from spcstream.store.columns import Table, pack, unpack
from spcstream.store.outlines import pack_outline

_BLOCK = 2000  # points, roughly
_POINT_BYTES = 200  # in the log, roughly
_ROWS = 500  # of the log, read at once
_SMALL = 500  # points; such a block grows, since its header would weigh too much
_LEAST_SWEEP, _MOST_SWEEP = 50_000, 1_000_000  # points
_WORTH_A_STOP = 1000  # points
_LONGEST_WAIT = 600.0  # seconds
_TURN = 0.03  # seconds of packing before intake gets the file again


class Packer:
    def __init__(self, database: sqlite3.Connection, retention: float) -> None:
        self._database = database
        # A block leaves as a whole, so it must not span much of the retention.
        self._longest_span = retention / 4
        self._sweep: Iterator[None] | None = None
        self._uncommitted: Iterator[None] | None = None
        self._yielded = 0.0
        self.is_stopping = False

    def take_turn(self, *, in_a_lull: bool) -> bool:
        """Within a transaction. Gives whether there was work."""
        # With half as much time as intake has just had, it keeps up with any sender.
        turn = min(max((time.monotonic() - self._yielded) / 2, _TURN), 1) if self._sweep else _TURN
        sweep, self._sweep, self._uncommitted = self._sweep or self._due(in_a_lull), None, None
        deadline = time.monotonic() + turn
        for _ in sweep or ():
            if time.monotonic() > deadline:
                self._uncommitted, self._yielded = sweep, time.monotonic()
                break
        return sweep is not None

    def committed(self) -> None:
        """Only then may a sweep go on, since it ends by deleting all that it has passed."""
        self._sweep = self._uncommitted

    def _due(self, in_a_lull: bool) -> Iterator[None] | None:
        execute = self._database.execute
        query = "SELECT id, arrived, length(content) FROM points ORDER BY id LIMIT 1"
        if not (oldest := execute(query).fetchone()):
            return None
        (first, arrived, length), last = oldest, point_log.logged(self._database)
        (streams,) = execute("SELECT MAX(rowid) FROM streams").fetchone()
        # Under load it waits until the usual stream can fill a block that need not grow.
        size = min(max(_SMALL * streams, _LEAST_SWEEP), _MOST_SWEEP)
        # A collector leaves a lull after each request, and a sweep rewrites a block of every stream.
        in_lulls = min(max(_WORTH_A_STOP, 0 if self.is_stopping else _SMALL // 2 * streams), size)
        waiting = last - first + length // _POINT_BYTES
        is_old = time.time() - arrived > min(_LONGEST_WAIT, self._longest_span)
        if is_old or waiting >= (in_lulls if in_a_lull else size):
            return self._steps(first, min(first + size, last))
        return None

    def _steps(self, first: int, last: int) -> Iterator[None]:
        heads: set[int] = set()  # each stream's last row in this part of the log
        parts = [(n, min(n + 9999, last)) for n in range(first, last + 1, 10_000)]
        for part in parts:
            query = "SELECT id, previous FROM points WHERE id BETWEEN ? AND ?"
            rows = self._database.execute(query, part).fetchall()
            heads.update(number for number, _ in rows)
            heads.difference_update(previous for _, previous in rows)
            yield
        for head in sorted(heads):
            yield from self._pack_stream(head)
        for part in parts:
            self._database.execute("DELETE FROM points WHERE id BETWEEN ? AND ?", part)
            yield

    def _pack_stream(self, head: int) -> Iterator[None]:
        database = self._database
        logs = (point_log.rows_of(database, [n])[0][1] for n in point_log.chain(database, head, 0))
        # The first row that is sound names the stream.
        query = "SELECT name, packed FROM streams WHERE name = ?"
        named = (
            database.execute(query, (p["stream"],)).fetchone()
            for row in logs
            for p in points_of(row)[:1]
        )
        if not (found := next(filter(None, named), None)):
            return
        stream, packed = found
        ids = list(point_log.chain(database, head, packed))[::-1]
        for start in range(0, len(ids), _ROWS):
            rows, gathered, size = point_log.rows_of(database, ids[start : start + _ROWS]), 0, 0
            for count, (_, logged) in enumerate(rows, 1):
                size += len(logged)
                if size > _POINT_BYTES * _BLOCK or count == len(rows):
                    self._add_block(stream, rows[gathered:count])
                    query = "UPDATE streams SET packed = ? WHERE name = ?"
                    database.execute(query, (ids[start + count - 1], stream))
                    gathered, size = count, 0
                    yield

    def _add_block(self, stream: str, rows: list[tuple[float, bytes]]) -> None:
        execute, table, began, arrived = (
            self._database.execute,
            table_of(rows),
            rows[0][0],
            rows[-1][0],
        )
        query = "SELECT id, points, began FROM blocks WHERE stream = ? ORDER BY id DESC LIMIT 1"
        last = execute(query, (stream,)).fetchone()
        if last and last[1] < _SMALL and arrived - last[2] < self._longest_span:
            (content,) = execute("SELECT content FROM blocks WHERE id = ?", last[:1]).fetchone()
            try:
                earlier = unpack(content)
            except damage.FAULTS:
                damage.suspects.add(last[0])
            else:
                table, began = {name: earlier[name] + table[name] for name in table}, last[2]
                execute("DELETE FROM blocks WHERE id = ?", last[:1])
        for part in _parts(table):
            times = moments(part)
            summary = len(times), part["observation"][-1], float(times.min()), float(times.max())
            is_learned = any(design.startswith(LEARNING) for design in set(part["design"]))
            outline = pack_outline(part) if len(times) >= _SMALL else None
            row = stream, *summary, began, arrived, is_learned, outline, pack(part)
            execute("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)


def _parts(table: Table) -> Iterator[Table]:
    length = len(table["time"])
    size = -(-length // max(1, length // _BLOCK)) or 1
    for start in range(0, length, size):
        yield {name: cells[start : start + size] for name, cells in table.items()}
