"""Removing what is past its retention, by a clock that does not leap."""

import math
import time

from spcstream.store.database import WEBHOOK, Store

MOST_DEAD_LETTERS = 100_000

_CATCHING_UP = 10  # times as fast as time passes
_SAVE_EVERY = 600  # seconds
_CLOCK = "retention clock"
_ROWS_AT_ONCE, _BLOCKS_AT_ONCE = 20_000, 500
_LONGEST_RETRY = 86400.0  # of a batch of line protocol
_DONE = "cleared IS NOT NULL AND (acknowledged IS NOT NULL OR NOT critical)"  # as in its index
_EXPIRED_BLOCKS = """
    DELETE FROM blocks WHERE id IN (
        SELECT id FROM blocks WHERE arrived < ? AND NOT (is_learned AND EXISTS (
            SELECT 1 FROM learners WHERE learners.stream = blocks.stream AND kept_from <= observation
        )) LIMIT ?
    )
"""


class Retention:
    """It follows the wall clock, but gains on a leap or a long stop only little by little."""

    def __init__(self, store: Store, seconds: float, receivers: list[str]) -> None:
        self._store, self._execute = store, store.database.execute
        self._seconds, self._receivers = seconds, receivers
        self._believed: float | None = None
        self._looked = time.monotonic()

    def prune(self, share: float = 1) -> bool:
        """A part at a time, within a transaction; true if more is left. A `share` makes it smaller.

        The trail, versions and open alarms stay.
        """
        execute, now = self._execute, self._now()
        before, retried = now - self._seconds, now - min(self._seconds, _LONGEST_RETRY)
        blocks, rows = (math.ceil(share * most) for most in (_BLOCKS_AT_ONCE, _ROWS_AT_ONCE))
        more = execute(_EXPIRED_BLOCKS, (before, blocks)).rowcount == blocks
        cursors = self._store.cursors()
        delivered = min((cursors.get(WEBHOOK + name, 0) for name in self._receivers), default=2**62)
        (letters,) = execute("SELECT COALESCE(MAX(rowid), 0) FROM dead_letters").fetchone()
        for table, oldest_kept, first_kept, last_free in (
            ("dead_letters", before, letters - MOST_DEAD_LETTERS + 1, 2**62),
            ("batches", before, 0, 2**62),
            ("writes", retried, 0, 2**62),
            ("events", before, 0, delivered),
        ):
            more |= self._prune_oldest(table, oldest_kept, range(first_kept, last_free + 1), rows)
        expired = (
            f"SELECT rowid FROM alarms INDEXED BY alarms_done WHERE arrived < ? AND {_DONE} LIMIT ?"
        )
        return more | (
            execute(f"DELETE FROM alarms WHERE rowid IN ({expired})", (before, rows)).rowcount
            == rows
        )

    def _prune_oldest(self, table: str, oldest_kept: float, by_age: range, most: int) -> bool:
        """Rows before `by_age` go whatever their age, and those after it stay."""
        first = self._execute(
            f"SELECT rowid, arrived FROM {table} ORDER BY rowid LIMIT 1"
        ).fetchone()
        # One from a clock that was ahead must not keep those behind it.
        if not first or (first[0] >= by_age.start and oldest_kept <= first[1] <= time.time()):
            return False
        query = f"DELETE FROM {table} WHERE rowid < ? AND (arrived < ? OR rowid < ?)"
        deleted = self._execute(
            query, (min(first[0] + most, by_age.stop), oldest_kept, by_age.start)
        )
        return deleted.rowcount == most

    def _now(self) -> float:
        wall, saved = time.time(), self._store.cursors().get(_CLOCK)
        passed, self._looked = time.monotonic() - self._looked, time.monotonic()
        if not (believed := self._believed or saved):
            believed = self._execute("SELECT MAX(arrived) FROM streams").fetchone()[0] or wall
        if wall > believed:
            believed += _CATCHING_UP * passed
            # A clock that began in 1970 must not leave it years behind.
            if (
                believed < wall
                and (expiry := self._next_expiry(believed)) > believed + self._seconds
            ):
                believed = expiry
            believed = min(believed, wall)
        self._believed = believed
        if believed > (saved or 0) + min(_SAVE_EVERY, self._seconds):
            self._store.move_cursor(_CLOCK, int(believed))
        return min(believed, wall)

    def _next_expiry(self, believed: float) -> float:
        """Until then a leap costs no point and no alarm. It is 0 if none is kept."""
        query = """SELECT MIN(arrived) FROM (
            SELECT MIN(arrived) AS arrived FROM blocks WHERE arrived >= ?1
            UNION ALL SELECT MIN(arrived) FROM alarms WHERE arrived >= ?1
            UNION ALL SELECT * FROM (SELECT arrived FROM points ORDER BY id LIMIT 1)
        )"""
        (oldest,) = self._execute(query, (believed - self._seconds,)).fetchone()
        return float(oldest + self._seconds) if oldest else 0.0
