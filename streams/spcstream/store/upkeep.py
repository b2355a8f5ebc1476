"""Keeping the file small: packing points, dropping what is past its retention, freeing the space."""

import asyncio
import logging
import sqlite3
import time
from contextlib import suppress
from functools import partial

from spcstream.store import damage, point_log
from spcstream.store.database import StorageError, Store
from spcstream.store.packing import Packer
from spcstream.store.retention import Retention

log = logging.getLogger(__name__)

_LULL = 0.5  # seconds without a new point
_PRUNE_EVERY = 5.0
_AFTER_A_FAILURE = 10.0
_PAGES_AT_ONCE = 2000
_CHECKED_AT_ONCE = 20  # blocks, so that a gigabyte is gone through in a few hours
_SMALL_PART = 0.02  # of what is pruned at once


class Upkeep:
    def __init__(self, store: Store, retention: float, receivers: list[str]) -> None:
        self._store, self._database = store, store.database
        self._retention = Retention(store, retention, receivers)
        self._every = min(_PRUNE_EVERY, retention)
        self._checked = 0  # block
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
        except damage.FAULTS:
            log.exception("Tidying has failed, and will be tried again")
            return False
        return True

    async def finish(self, seconds: float) -> None:
        """At a clean stop, so that the file is left compact if that is quick."""
        self._logged, self._packer.is_stopping = await self._store.outside(self._count), True
        with suppress(TimeoutError):
            await asyncio.wait_for(self.tidy(in_a_lull=True), seconds)
        self._store.reserve.release()

    def _count(self) -> int:
        return point_log.logged(self._database)

    async def _prune_if_due(self) -> None:
        if time.monotonic() - self._pruned <= self._every:
            return
        store = self._store
        try:
            while await store.write(self._retention.prune):
                pass
            await store.write(self._check_blocks)
        except StorageError:
            await store.outside(self._make_room)
        await store.outside(store.reserve.renew)
        self._pruned = time.monotonic()

    def _check_blocks(self) -> None:
        alarms, self._checked = damage.alarms_among(self._database, self._checked, _CHECKED_AT_ONCE)
        if alarms:
            self._store.record([*alarms], time.time(), {})

    def _make_room(self) -> None:
        """Deleting needs space too. It is one job, or intake would take what the reserve has left."""
        database, more = self._database, True
        self._store.reserve.release()
        while more:
            database.execute("PRAGMA wal_checkpoint(RESTART)")
            with database:
                database.execute("BEGIN IMMEDIATE")
                more = self._retention.prune(_SMALL_PART)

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
