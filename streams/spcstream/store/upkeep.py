"""Keeping the file small: packing points, dropping what is past its retention, freeing the space."""

import asyncio
import logging
import sqlite3
import time
from contextlib import suppress
from functools import partial

from spcstream.store import point_log
from spcstream.store.database import WEBHOOK, StorageError, Store
from spcstream.store.packing import Packer

log = logging.getLogger(__name__)

_LULL = 0.5  # seconds without a new point
_PRUNE_EVERY = 5.0
_AFTER_A_FAILURE = 10.0
_LONGEST_RETRY = 86400.0  # of a batch of line protocol
_ROWS_AT_ONCE, _BLOCKS_AT_ONCE, _PAGES_AT_ONCE = 20_000, 500, 2000
_EXPIRED_BLOCKS = f"""
    DELETE FROM blocks WHERE id IN (
        SELECT id FROM blocks WHERE arrived < ? AND NOT (is_learned AND EXISTS (
            SELECT 1 FROM learners WHERE learners.stream = blocks.stream AND kept_from <= observation
        )) LIMIT {_BLOCKS_AT_ONCE}
    )
"""


class Upkeep:
    def __init__(self, store: Store, retention: float, receivers: list[str]) -> None:
        self._store, self._database = store, store.database
        self._retention, self._receivers = retention, receivers
        self._packer = Packer(store.database, retention)
        self._logged, self._pruned, self._rebuild_from = 0, 0.0, 0.0

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_LULL)
            logged = await self._store.outside(self._count)
            in_a_lull, self._logged = logged == self._logged, logged
            if not await self.tidy(in_a_lull=in_a_lull):
                await asyncio.sleep(_AFTER_A_FAILURE)

    async def tidy(self, *, in_a_lull: bool) -> bool:
        """All that is due, in short turns between which intake goes on. False if the disk refused."""
        store, packer = self._store, self._packer
        try:
            await self._prune_if_due()
            while await store.write(
                partial(packer.take_turn, in_a_lull=in_a_lull), packer.committed
            ):
                in_a_lull = in_a_lull and self._logged == await store.outside(self._count)
                await self._prune_if_due()
            while await store.outside(partial(self._give_back_space, in_a_lull)):
                pass
        except StorageError as error:
            log.error("%s; no point is lost, and tidying will be tried again", error)
            return False
        return True

    async def finish(self, seconds: float) -> None:
        """At a clean stop, so that the file is left compact if that is quick."""
        self._logged = await self._store.outside(self._count)
        with suppress(TimeoutError):
            await asyncio.wait_for(self.tidy(in_a_lull=True), seconds)

    def _count(self) -> int:
        return point_log.logged(self._database)

    async def _prune_if_due(self) -> None:
        if time.monotonic() - self._pruned > min(_PRUNE_EVERY, self._retention):
            while await self._store.write(self._prune):
                pass
            self._pruned = time.monotonic()

    def _prune(self) -> bool:
        """A part at a time; true if more is left. The trail, versions and open alarms stay."""
        execute, before = self._database.execute, time.time() - self._retention
        more = execute(_EXPIRED_BLOCKS, (before,)).rowcount == _BLOCKS_AT_ONCE
        retried = max(before, time.time() - _LONGEST_RETRY)
        for table, oldest_kept in (
            ("dead_letters", before),
            ("batches", before),
            ("writes", retried),
        ):
            oldest = f"SELECT rowid, arrived FROM {table} ORDER BY rowid LIMIT {_ROWS_AT_ONCE}"
            query = f"DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM ({oldest}) WHERE arrived < ?)"
            more |= execute(query, (oldest_kept,)).rowcount == _ROWS_AT_ONCE
        cursors = self._store.cursors()
        delivered = min((cursors.get(WEBHOOK + name, 0) for name in self._receivers), default=2**62)
        execute("DELETE FROM events WHERE arrived < ? AND seq <= ?", (before, delivered))
        is_done = "cleared IS NOT NULL AND (acknowledged IS NOT NULL OR NOT critical)"
        execute(f"DELETE FROM alarms WHERE arrived < ? AND {is_done}", (before,))
        return more

    def _give_back_space(self, in_a_lull: bool) -> bool:
        """True if more is left. Under load some pages stay, since the log will want them again."""
        database = self._database
        free, pages = _pragma(database, "freelist_count"), _pragma(database, "page_count")
        if free <= (pages // 100 if in_a_lull else max(pages // 4, 10 * _PAGES_AT_ONCE)):
            if in_a_lull:
                self._store.empty_wal()
            return False
        if _pragma(database, "auto_vacuum"):
            database.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE})")
            return True
        # A file of release 0.1 cannot shrink until it has been written anew, which is atomic.
        if time.monotonic() < self._rebuild_from:
            return False
        self._rebuild_from = time.monotonic() + 3600
        log.info("Rewriting %s once, to give back the space of its old points", self._store.path)
        database.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
        return True


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchone()[0])
