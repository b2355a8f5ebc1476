"""Alarm events to a receiver: in order, at least once, and grouped. Each receiver has its own task."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from functools import partial

from spcstream.messages.events import AlarmEvent
from spcstream.settings import Receiver
from spcstream.store.database import WEBHOOK, StorageError, Store
from spcstream.store.queries import Queries, Row

log = logging.getLogger(__name__)

_GROUP = 500
_LONGEST_WAIT = 300


class UndeliveredError(Exception):
    """Its text holds no address, since that may hold a secret."""


class Channel(ABC):
    """A way to reach a receiver. Its methods raise UndeliveredError."""

    receiver: Receiver
    repeats_every: float | None = None  # seconds

    @abstractmethod
    async def send(self, events: list[AlarmEvent]) -> None: ...

    async def repeat(self, queries: Queries, since: float) -> bool:
        """Say again what still stands, of the alarms since the receiver was added. False if nothing does."""
        return False


class Delivery:
    def __init__(self, channel: Channel, store: Store, queries: Queries) -> None:
        self._channel, self._store, self._queries = channel, store, queries
        self._name = name = channel.receiver.name
        self._position, self._added, self._repeated = (
            WEBHOOK + name,
            f"added {name}",
            f"repeated {name}",
        )
        self._looked = 0.0

    async def enrol(self) -> None:
        """A new receiver starts with the next event."""

        def work() -> None:
            starts = {self._position: self._queries.last_event(), self._added: int(time.time())}
            for name in starts.keys() - self._store.cursors().keys():
                self._store.move_cursor(name, starts[name])

        await self._store.write(work)

    async def run(self) -> None:
        """After `enrol`. Whatever gathers between two sends goes in one."""
        position, wait = (await self._cursors())[self._position], 1.0
        while True:
            try:
                rows = await asyncio.to_thread(self._queries.events, position, _GROUP)
                has_sent = bool(rows) and await self._send(rows)
                position = rows[-1]["seq"] if rows else position
                if not rows:
                    await self._repeat()
            except (UndeliveredError, StorageError) as error:
                log.warning("%s was not reached (%s); again in %g s", self._name, error, wait)
                await asyncio.sleep(wait)
                wait = min(2 * wait, _LONGEST_WAIT)
                continue
            wait = 1.0
            if len(rows) < _GROUP:
                await asyncio.sleep(self._channel.receiver.group_seconds if has_sent else 0.25)

    async def _send(self, rows: list[Row]) -> bool:
        done = (await self._cursors())[
            self._position
        ]  # meanwhile some may have been passed over as history
        events = (AlarmEvent.from_dict(row["content"]) for row in rows if row["seq"] > done)
        if wanted := list(filter(self._channel.receiver.admits, events)):
            await self._channel.send(wanted)
        if rows[-1]["seq"] > done:
            await self._store.write(
                partial(self._store.move_cursor, self._position, rows[-1]["seq"])
            )
        return bool(wanted)

    async def _repeat(self) -> None:
        every, now = self._channel.repeats_every, time.time()
        if every is None or now - self._looked < min(every / 4, 15):
            return
        self._looked, cursors = now, await self._cursors()
        if now - cursors.get(self._repeated, 0) >= every and await self._channel.repeat(
            self._queries, cursors[self._added]
        ):
            await self._store.write(partial(self._store.move_cursor, self._repeated, int(now)))

    async def _cursors(self) -> dict[str, int]:
        return await self._store.outside(self._store.cursors)
