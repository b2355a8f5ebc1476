"""Every use of Faust's private parts, for the versions pinned in pyproject.toml.

Stock Faust resumes at committed offsets and makes an event of each record. This consumer resumes
where its owner says, and makes one event of each fetch.
"""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import faust
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import IllegalStateError, KafkaError
from faust.app.base import BootStrategy as BaseBootStrategy
from faust.serializers.codecs import Codec
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from spcstream.kafka.orders import Place
from spcstream.kafka.reader import stop_consumer

log = logging.getLogger(__name__)

_SKIP_CHECK_SECONDS = 0.5
_COMMIT_SECONDS = 2
_FOR_EVER_MS = 2**31 - 1


@dataclass(slots=True)
class Fetched:
    """All the committed records of a partition from offset `start` up to `end`."""

    place: Place
    start: int
    end: int
    records: list[Any]

    @property
    def first(self) -> int:
        """The offset at which the broker's answer begins."""
        return int(self.records[0].offset) if self.records else self.end


class Owner(Protocol):
    async def resume_offsets(self, places: set[Place]) -> dict[Place, int]:
        """Where to read these input partitions from; those left out are not read."""

    async def release(self) -> None:
        """Give up every partition."""


class PassThrough(Codec):
    def _loads(self, s: bytes) -> Any:
        return s


def _as_fetched(value: bytes) -> bytes:
    """As a consumer's deserializer, it asks for the records as aiokafka's parser gives them."""
    return value


def _record(
    records: Any, place: TP, record: Any, wrap: Any = PartitionRecords._consumer_record
) -> Any:
    """Copying each into a ConsumerRecord would take a fifth of a busy worker's time."""
    return record if records._value_deserializer is _as_fetched else wrap(records, place, record)


PartitionRecords._consumer_record = _record


class _Thread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        """Faust has no settings for most of these."""
        # A commit that was given up on may fail later, in a task that nobody awaits.
        self.thread_loop.set_exception_handler(lambda _, context: log.debug("%s", context))
        return AIOKafkaConsumer(
            **transport.app.connection,
            auto_offset_reset="earliest",
            enable_auto_commit=False,
            isolation_level="read_committed",
            # One fetch is in flight per broker, so one that waits on idle partitions holds up the busy.
            fetch_max_wait_ms=30,
            max_poll_records=10_000,
            max_poll_interval_ms=_FOR_EVER_MS,  # or after a long outage it would never join again
            value_deserializer=_as_fetched,
        )

    async def on_thread_stop(self) -> None:
        """Faust would wait for a broker that hangs to hear that the consumer leaves."""
        consumer, self._consumer = self._consumer, None
        await super().on_thread_stop()
        await asyncio.wait([asyncio.create_task(stop_consumer(consumer))], timeout=_COMMIT_SECONDS)

    async def _commit(self, offsets: Any) -> bool:
        """Faust would crash at a failure. The next commit makes up for it."""
        consumer = self._ensure_consumer()
        own = {
            TopicPartition(*at): offset
            for at, offset in offsets.items()
            if at in consumer.assignment()
        }
        with suppress(KafkaError, TimeoutError):
            await asyncio.wait_for(consumer.commit(own), _COMMIT_SECONDS)
        return True

    async def clear_errors(self) -> None:
        """aiokafka stops rejoining until someone takes its error, and Faust never does."""
        try:
            self._ensure_consumer()._coordinator.check_errors()
        except KafkaError as error:
            log.debug("The group's coordinator said: %r", error)

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would log an error for every idle partition."""


class Consumer(driver.Consumer):
    app: "App"
    _thread: _Thread

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.is_restoring = False
        self._has_joined = False
        self._positions: dict[Any, int] = {}
        self._held: dict[Place, float] = {}  # until when
        self._checked = 0.0

    @property
    def is_reading(self) -> bool:
        """Whether it has joined the group, and knows where it stands in all its partitions."""
        if not self._has_joined or self.app.rebalancing or not self._thread._consumer:
            return False
        return self.assignment() <= {*self._positions, *self._held}

    def rewind(self, place: Place | None = None, after: float = 0) -> None:
        """Ask the owner again where to read from, in one partition or all, after so many seconds."""
        if place is None:
            self._positions, self._held = {}, {}
        elif self._positions.pop(place, None) is not None or after:
            self._held[place] = time.monotonic() + after

    async def report(self, offsets: dict[Place, int]) -> None:
        """Commit offsets. Nothing resumes from them; they serve lag dashboards."""
        if offsets and not self.app.rebalancing:
            await _briefly(self._thread.commit(offsets))  # type: ignore[arg-type]

    async def clear_errors(self) -> None:
        if self._thread.started:
            await _briefly(self._thread.call_thread(self._thread.clear_errors))

    def cut_off(self) -> None:
        if (consumer := self._thread._consumer) and not self._thread.thread_loop.is_closed():
            asyncio.run_coroutine_threadsafe(consumer.stop(), self._thread.thread_loop)

    async def perform_seek(self) -> None:
        self.rewind()

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        await self._release()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        await self._release()
        await super().on_partitions_assigned(assigned, generation_id)
        self._has_joined = True

    def on_buffer_full(self, tp: TP) -> None:
        """A full queue already blocks the fetcher; pausing as well would idle it for a second."""

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def _release(self) -> None:
        self.app.rebalancing = True  # Faust clears this once the rebalance is over
        self.rewind()
        if self.app.owner:
            await self.app.owner.release()

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        positions = self._positions
        try:
            await self._seek_new(set(active_partitions or ()), positions)
            # A rebalance waits for a fetch in progress, so keep those short.
            if not positions:
                return await asyncio.sleep(0.2, {})
            fetched = await super()._getmany(set(positions), min(timeout, 0.2))
            ends = {
                TP(*place): records[-1].offset + 1 for place, records in fetched.items() if records
            }
            ends |= await self._skipped(positions, ends)
        except IllegalStateError:  # a rebalance took the partition meanwhile
            self.rewind()
            return {}
        if positions is not self._positions:
            return {}
        batches = [
            Fetched(p, positions[p], end, fetched.get(p, []))
            for p, end in ends.items()
            if p in positions
        ]
        positions |= {batch.place: batch.end for batch in batches}
        if not batches:
            return {}
        first = batches[0]
        return {
            first.place: [
                ConsumerRecord(*first.place, first.start, 0, 0, None, batches, None, 0, 0, ())
            ]
        }

    async def _skipped(self, positions: dict[TP, int], fetched: dict[TP, int]) -> dict[TP, int]:
        """Transaction markers and aborted records move a position on without any record."""
        if time.monotonic() - self._checked < _SKIP_CHECK_SECONDS:
            return {}
        self._checked = time.monotonic()
        idle = {place: await self.position(place) for place in positions.keys() - fetched.keys()}
        return {
            place: now
            for place, now in idle.items()
            if now is not None and now != positions.get(place, now)
        }

    async def _seek_new(self, active: set[Any], positions: dict[TP, int]) -> None:
        now, owner = time.monotonic(), self.app.owner
        new = {place for place in active - positions.keys() if self._held.get(place, 0) <= now}
        if new and owner and not self.app.rebalancing:
            self.is_restoring = True
            try:
                offsets: Any = await owner.resume_offsets(new)
            finally:
                self.is_restoring = False
            await self.seek_wait(offsets)
            positions |= offsets


async def _briefly(call: Any) -> None:
    """For what may fail unheeded. The consumer's thread may be starting, or gone."""
    with suppress(Exception):
        await asyncio.wait_for(call, 1 + _COMMIT_SECONDS)


class Transport(driver.Transport):
    Consumer = Consumer


class App(faust.App):
    owner: Owner | None
    connection: dict[str, Any]  # for the consumer

    class BootStrategy(BaseBootStrategy):
        enable_kafka_producer = False  # output needs receipts, so it has a producer of its own

    async def leave(self, seconds: float) -> None:
        """If it cannot stop in time, its connections are cut, so that the group drops it."""
        self.owner = None
        stopping = asyncio.create_task(self.stop())
        if not (await asyncio.wait([stopping], timeout=seconds))[0] or stopping.exception():
            self.batches.cut_off()

    @property
    def batches(self) -> Consumer:
        assert isinstance(self.consumer, Consumer)
        return self.consumer

    def _new_transport(self) -> Transport:
        return Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """Nothing is kept on disk, so the worker can run on a read-only file system."""
