"""The engine with SQLite beneath it. State and events are saved together, or not at all."""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import orjson

from spccharts import Design, InputError
from spcstream.engine.catalog import Catalog
from spcstream.engine.commands import Command, obey
from spcstream.engine.core import Engine
from spcstream.engine.silence import check_silence
from spcstream.messages.events import DeadLetter, Event
from spcstream.payloads.json_records import FULL, Records
from spcstream.payloads.mapping import Mapping
from spcstream.store.database import Result, Store

_REFUSALS_SHOWN = 100
_MOST_EVENTS = 400_000  # of one batch, which is held in memory until it is saved


class Incoming(NamedTuple):
    record: bytes
    origin: dict[str, Any]
    key: str | None = None
    mapping: Mapping | None = None


class KeyReusedError(InputError):
    """An idempotency key came again with other content."""


class Service:
    def __init__(self, store: Store, designs: list[Design]) -> None:
        self._store, self._designs = store, designs
        self._engine = Engine(Catalog(designs), points=True)
        self._engine.reporter.every_reading = True
        self._engine.restore(store.states())
        self._unsaved = False  # whether the engine is ahead of the file
        self._started = time.time()

    async def start(self) -> None:
        await self._store.write(lambda: self._store.add_designs(self._designs))

    async def ingest_lines(self, body: bytes, key: str | None) -> bytes:
        """The receipt, as JSON. A batch that comes again under its key gets the same one."""
        database, digest = self._store.database, hashlib.sha256(body).digest()

        def work() -> bytes:
            if earlier := database.execute(
                "SELECT digest, receipt FROM batches WHERE key = ?", (key,)
            ).fetchone():
                if earlier[0] != digest:
                    raise KeyReusedError("this Idempotency-Key was used for another batch")
                return bytes(earlier[1])
            lines = enumerate(body.removeprefix(b"\xef\xbb\xbf").splitlines(), 1)
            receipt = self._judge(Incoming(line, {"line": n}) for n, line in lines if line.strip())
            if key:
                database.execute(
                    "INSERT INTO batches VALUES (?, ?, ?, ?)", (key, digest, time.time(), receipt)
                )
            return receipt

        return await self._transact(work)

    async def ingest(self, records: list[Incoming]) -> None:
        await self._transact(lambda: self._judge(records))

    async def command(self, command: Command) -> None:
        def work() -> None:
            self._save(lambda: obey(self._engine, command))
            self._store.add_to_trail(command)

        await self._transact(work)

    async def check_silence(self) -> None:
        """Senders get a minute after a restart to deliver what they held back."""
        if time.time() - self._started > 60:
            await self._transact(
                lambda: self._save(lambda: check_silence(self._engine, time.time()))
            )

    def _judge(self, records: Iterable[Incoming]) -> bytes:
        engine = self._engine
        engine.judged = engine.duplicates = 0
        events = self._save(lambda: _in_batches(engine, iter(records), time.time()))
        refused = [event for event in events if type(event) is DeadLetter]
        counts = {
            "accepted": engine.judged,
            "duplicates": engine.duplicates,
            "refused": len(refused),
        }
        return orjson.dumps({**counts, "dead_letters": refused[:_REFUSALS_SHOWN]})

    def _save(self, act: Callable[[], Iterable[Event]]) -> list[Event]:
        engine, now = self._engine, time.time()
        engine.changed, self._unsaved = set(), True
        events = list(islice(act(), _MOST_EVENTS))
        if len(events) == _MOST_EVENTS:
            raise InputError("this batch is too large, and none of it counts; send it in parts")
        self._store.record(events, now, {name: engine.states[name] for name in engine.changed})
        return events

    async def _transact(self, work: Callable[[], Result]) -> Result:
        """After a transaction that failed, the engine first forgets what it took from that."""

        def from_saved_state() -> Result:
            if self._unsaved:
                self._engine.restore(self._store.states())
                self._unsaved = False
            return work()

        def saved() -> None:
            self._unsaved = False

        return await self._store.write(from_saved_state, saved)


def _in_batches(engine: Engine, records: Iterator[Incoming], now: float) -> Iterator[Event]:
    while True:
        batch, origins = Records(), []
        for record, origin, key, mapping in records:
            batch.add_record(record, key, mapping, now)
            origins.append(origin)
            if batch.observations >= FULL:
                break
        if not origins:
            return
        yield from batch.judge(engine, origins.__getitem__)
