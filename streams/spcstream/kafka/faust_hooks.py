"""Every use of Faust's and aiokafka's private parts, for the versions pinned in pyproject.toml.

Stock Faust resumes at committed offsets and makes an event of each record. This consumer resumes
where its owner says, and makes one event of each fetch.
"""

import time
from dataclasses import dataclass
from typing import Any, Protocol

import faust
from aiokafka import ConsumerRecord
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import IllegalStateError
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from faust.serializers.codecs import Codec
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

_SKIP_CHECK_SECONDS = 0.5


@dataclass(slots=True)
class Fetched:
    """All the committed records of a partition from offset `start` up to `end`."""

    place: TP
    start: int
    end: int
    records: list[Any]


class Owner(Protocol):
    async def resume_offsets(self, places: set[TP]) -> dict[TP, int]:
        """Where to read these input partitions from; those left out are not read."""

    async def release(self) -> None:
        """Give up every partition."""


class PassThrough(Codec):
    def _loads(self, s: bytes) -> Any:
        return s


def _aborts(_: Any, batch: Any) -> bool:
    """Compaction can leave a control batch empty, at which aiokafka would fail on every start."""
    marker = next(batch, None)
    return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


def _as_fetched(value: bytes) -> bytes:
    """As a consumer's deserializer, it asks for the records as aiokafka's parser gives them."""
    return value


def _record(
    records: Any, place: TP, record: Any, wrap: Any = PartitionRecords._consumer_record
) -> Any:
    """Copying each into a ConsumerRecord would take a fifth of a busy worker's time."""
    return record if records._value_deserializer is _as_fetched else wrap(records, place, record)


PartitionRecords._contains_abort_marker = _aborts
PartitionRecords._consumer_record = _record


class _Thread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level = "read_committed"
        # One fetch is in flight per broker, so one that waits on idle partitions holds up the busy.
        consumer._fetch_max_wait_ms = 30
        consumer._value_deserializer = _as_fetched
        return consumer

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would log an error for every idle partition."""


class Consumer(driver.Consumer):
    app: "App"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._positions: dict[TP, int] = {}
        self._checked = 0.0

    def rewind(self) -> None:
        """Ask the owner again where to read from."""
        self._positions = {}

    async def report(self, offsets: dict[TP, int]) -> None:
        """Commit offsets. Nothing resumes from them; they serve lag dashboards."""
        if offsets and not self.app.rebalancing:
            await self._commit(offsets)

    async def perform_seek(self) -> None:
        self.rewind()

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        await self._release()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        await self._release()
        await super().on_partitions_assigned(assigned, generation_id)

    def on_buffer_full(self, tp: TP) -> None:
        """A full queue already blocks the fetcher; pausing as well would idle it for a second."""

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def _release(self) -> None:
        self.app.rebalancing = True  # Faust clears this once the rebalance is over
        self.rewind()
        await self.app.owner.release()

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        positions = self._positions
        try:
            await self._seek_new(set(active_partitions or ()), positions)
            # A rebalance waits for a fetch in progress, so keep those short.
            fetched = await super()._getmany(active_partitions, min(timeout, 0.2))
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
            place: now for place, now in idle.items() if now is not None and now != positions[place]
        }

    async def _seek_new(self, active: set[TP], positions: dict[TP, int]) -> None:
        if (new := active - positions.keys()) and not self.app.rebalancing:
            offsets = await self.app.owner.resume_offsets(new)
            await self.seek_wait(offsets)
            positions |= offsets


class Transport(driver.Transport):
    Consumer = Consumer


class App(faust.App):
    owner: Owner

    @property
    def batches(self) -> Consumer:
        assert isinstance(self.consumer, Consumer)
        return self.consumer

    def _new_transport(self) -> Transport:
        return Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """Nothing is kept on disk, so the worker can run on a read-only file system."""
