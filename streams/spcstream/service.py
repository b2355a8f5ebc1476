"""The engine with SQLite beneath it. State and events are saved together, or not at all."""

import asyncio
import hashlib
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import compress, groupby, islice
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

import orjson

from spccharts import Design, InputError
from spcstream.engine.backlog import take_up
from spcstream.engine.catalog import ActiveDesign, Catalog
from spcstream.engine.commands import Command, obey, take_over
from spcstream.engine.core import Engine
from spcstream.engine.learning import Admissions
from spcstream.engine.silence import check_silence
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import AlarmEvent, DeadLetter, Event
from spcstream.messages.versions import Change, Version
from spcstream.payloads.json_records import FULL, Origin, Records
from spcstream.payloads.line_protocol import Precision, has_time, split_lines
from spcstream.payloads.mapping import Mapping
from spcstream.store import versions
from spcstream.store.backlogs import backlog_of
from spcstream.store.database import Result, Store
from spcstream.store.packets import Packet, are_repeats

_GRACE = 60  # seconds
_REFUSALS_SHOWN = 100
_MOST_REFUSALS = 10_000  # of one request
_MOST_EVENTS = 400_000  # of one batch, which is held in memory until it is saved


class Incoming(NamedTuple):
    record: bytes
    origin: dict[str, Any]
    key: str | None = None
    mapping: Mapping | None = None


class TooLargeError(InputError):
    """A batch whose results would not fit in memory."""


class KeyReusedError(InputError):
    """An idempotency key came again with other content."""


class Monitoring(Protocol):
    """What judges the observations: this process, or the workers on Kafka."""

    async def command(self, *commands: Command) -> None: ...

    async def put_in_force(self, changes: list[Change]) -> None:
        """All or none. Afterwards the store shows them, except a first design that was not first."""


class Service:
    def __init__(self, store: Store, admissions: Admissions) -> None:
        self._store, self._engine = store, Engine(_catalog_in(store), points=True)
        self._engine.admissions, self._engine.reporter.every_reading = admissions, True
        self._engine.restore(store.states())
        self._unsaved = self._unsaved_designs = False  # whether the engine is ahead of the file
        self._started = time.monotonic()
        self._epoch = time.time() - self._started  # of a clock that never leaps

    async def put_in_force(self, changes: list[Change], *, at_start: bool = False) -> None:
        """The designs that a server first starts with are no news for the trail."""

        def work() -> None:
            self._unsaved_designs = True
            for version, design in changes:
                if self._store.add_version(
                    version, design, trail="unless first" if at_start else "always"
                ):
                    _activate(self._engine.catalog, version, design)
                    if version.takes_over_at_once:
                        self._save(partial(take_over, self._engine, version))
                    if version.is_first_only and design:
                        for part in backlog_of(design, self._store.path):
                            self._save(partial(take_up, self._engine, part))

        await self._transact(work)

    async def ingest_lines(self, body: bytes, key: str | None) -> bytes:
        """The receipt, as JSON. A batch that comes again under its key gets the same one."""
        lines = enumerate(body.removeprefix(b"\xef\xbb\xbf").splitlines(), 1)
        records = (Incoming(line, {"line": n}) for n, line in lines if line.strip())
        return await self._once("batches", key, hashlib.sha256(body).digest(), records)

    async def ingest_protocol(self, body: bytes, precision: Precision | None) -> bytes:
        """The receipt. A batch is known again by its content, if that gives every line's time."""
        lines = await asyncio.to_thread(list, split_lines(body))
        mapping = Mapping(topic="/api/v2/write", format="influx", precision=precision)
        digest = hashlib.sha256((precision or "ns").encode() + body).digest()
        key = digest[:16] if lines and all(has_time(line) for _, line in lines) else None
        records = (Incoming(line, {"line": n}, None, mapping) for n, line in lines)
        return await self._once("writes", key, b"", records)

    async def ingest(
        self, records: list[Incoming], packets: list[Packet | None] | None = None
    ) -> None:
        """`packets` are those of MQTT messages, one for each."""

        def work() -> None:
            repeats = are_repeats(self._store.database, packets or [None] * len(records))
            self._judge(compress(records, [not each for each in repeats]))
            self._count_repeats(compress(records, repeats))

        await self._transact(work)

    async def apply(self, act: Callable[[Engine], Iterable[Event]]) -> None:
        """Save its events, with whatever it does to the engine and the store."""
        await self._transact(lambda: self._save(partial(act, self._engine)))

    async def command(self, *commands: Command) -> None:
        def work() -> None:
            for command in commands:
                self._store.add_to_trail(command)
                self._save(partial(obey, self._engine, command))

        await self._transact(work)

    async def check_silence(self) -> None:
        """Senders get a minute after a restart to deliver what they held back."""

        def check() -> list[AlarmEvent]:
            now, steady = time.time(), self._epoch + time.monotonic()
            return check_silence(self._engine, now, partial(_heard, steady, now - steady))

        if time.monotonic() - self._started > _GRACE:
            await self._transact(lambda: self._save(check))

    async def _once(
        self, table: str, key: str | bytes | None, digest: bytes, records: Iterable[Incoming]
    ) -> bytes:
        execute = self._store.database.execute

        def work() -> bytes:
            if earlier := execute(
                f"SELECT digest, receipt FROM {table} WHERE key = ?", (key,)
            ).fetchone():
                if earlier[0] != digest:
                    raise KeyReusedError("this Idempotency-Key was used for another batch")
                self._count_repeats(records)
                return bytes(earlier[1])
            receipt = self._judge(records, _MOST_REFUSALS)
            if key:
                execute(
                    f"INSERT INTO {table} VALUES (?, ?, ?, ?)", (key, digest, time.time(), receipt)
                )
            return receipt

        return await self._transact(work)

    def _count_repeats(self, records: Iterable[Incoming]) -> None:
        def count() -> list[Event]:
            for batch, _ in _batches(iter(records), time.time()):
                self._engine.count_repeats(batch.runs)
            return []

        self._save(count)

    def _judge(self, records: Iterable[Incoming], most_refusals: float = math.inf) -> bytes:
        engine = self._engine
        engine.judged = engine.duplicates = 0
        batches = _batches(iter(records), time.time())
        refused: list[DeadLetter] = []

        def events() -> Iterator[Event]:
            for batch, origins in batches:
                judged = batch.judge(engine, origins.__getitem__)
                refused.extend(event for event in judged if type(event) is DeadLetter)
                if len(refused) > most_refusals:
                    raise TooLargeError(
                        f"over {most_refusals:,} observations of this batch are refused, so none of it "
                        f"counts; the first is at {refused[0].summary()}"
                    )
                yield from judged

        self._save(events)
        counts = {
            "accepted": engine.judged,
            "duplicates": engine.duplicates,
            "refused": len(refused),
        }
        return orjson.dumps({**counts, "dead_letters": refused[:_REFUSALS_SHOWN]})

    def _save(self, act: Callable[[], Iterable[Event]]) -> list[Event]:
        engine, now = self._engine, time.time()
        engine.changed, self._unsaved = set(), True
        engine.clock = self._epoch + time.monotonic()
        events = list(islice(act(), _MOST_EVENTS))
        if len(events) == _MOST_EVENTS:
            raise TooLargeError("this batch is too large, and none of it counts; send it in parts")
        self._store.record(events, now, {name: engine.states[name] for name in engine.changed})
        self._store.record_drops(engine.take_drops())
        self._store.record_conditions(engine.take_conditions(), now)
        return events

    async def _transact(self, work: Callable[[], Result]) -> Result:
        """After a transaction that failed, the engine first forgets what it took from that."""

        def from_saved_state() -> Result:
            if self._unsaved:
                self._engine.restore(self._store.states())
                self._unsaved = False
            if self._unsaved_designs:
                self._engine.catalog, self._unsaved_designs = _catalog_in(self._store), False
            return work()

        def saved() -> None:
            self._unsaved = self._unsaved_designs = False

        return await self._store.write(from_saved_state, saved)


def _heard(steady: float, leap: float, known: StreamState) -> float | None:
    """When its last reading came, by the wall clock as that stands now."""
    presence = known.presence
    if presence.arrived is None:
        return None
    presence.heard = min(presence.heard or presence.arrived, steady)
    return presence.heard + leap


def _catalog_in(store: Store) -> Catalog:
    catalog = Catalog()
    for version in versions.latest(store.database):
        _activate(catalog, version, versions.design(store.database, version.id))
    return catalog


def _activate(catalog: Catalog, version: Version, design: Design | None) -> None:
    catalog.put(version.stream, version.state, ActiveDesign.of(design) if design else None)


def _batches(records: Iterator[Incoming], now: float) -> Iterator[tuple[Records, Sequence[Origin]]]:
    for mapping, alike in groupby(records, attrgetter("mapping")):
        while waiting := list(islice(alike, FULL)):
            while waiting:
                batch, (payloads, origins, keys, _) = Records(), zip(*waiting, strict=True)
                batch.fill(list(payloads), keys, [now] * len(waiting), mapping)
                yield batch, origins
                del waiting[: len(batch.records)]
