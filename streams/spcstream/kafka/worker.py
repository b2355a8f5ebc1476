"""The order in which a worker judges input, sends output and saves state."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager

from faust.types import TP

from spcstream.engine.events import AlarmEvent, DeadLetter, Event, Request
from spcstream.kafka.clients import Outgoing, Writer, open_tail
from spcstream.kafka.designs import Published
from spcstream.kafka.faust_hooks import Batch, Consumer
from spcstream.kafka.partition import Partition
from spcstream.kafka.snapshot import Record, Snapshot, SnapshotError, read_snapshot
from spcstream.kafka.topics import Names
from spcstream.settings import Kafka

log = logging.getLogger(__name__)


class Worker:
    """Owns some input partitions. After its first failure it judges and saves nothing more."""

    def __init__(
        self,
        kafka: Kafka,
        names: Names,
        consumer: Consumer,
        writer: Writer,
        designs: Published,
    ) -> None:
        self.failure: Exception | None = None
        self.stopping = asyncio.Event()
        self._names = names
        self._kafka = kafka
        self._consumer = consumer
        self._writer = writer
        self._designs = designs
        self._partitions: dict[TP, Partition] = {}
        # Batches and checkpoints take turns, so a checkpoint never sees undelivered output.
        self._turn = asyncio.Lock()

    async def process(self, batch: Batch) -> None:
        async with self._turn:
            if self.stopping.is_set():
                return
            partition = self._partitions.get(batch.place)
            if partition is None or batch.start > partition.offset:
                self._consumer.rewind()  # a rebalance came between the fetch and now
                return
            with self.guard():
                _refuse_shrunk_input(batch)
                # After the fetch, so a design published before this input was sent is known.
                await self._designs.catch_up()
                events = []
                for record in batch.records:
                    events += partition.judge(record.offset, record.key, record.value)
                if events:
                    await self._save(partition, partition.journal())
                    await self._writer.deliver(map(self._addressed, events))

    async def checkpoint(self) -> None:
        """Output is delivered (in `process`), then state is saved, then offsets are committed."""
        async with self._turn:
            if self.failure:
                return
            with self.guard():
                offsets = {}
                for place, partition in list(self._partitions.items()):
                    if records := partition.checkpoint():
                        await self._save(partition, records)
                        offsets[place] = partition.offset
                await self._consumer.report(offsets)

    async def release(self) -> None:
        await self.checkpoint()
        async with self._turn:
            self._partitions.clear()

    async def resume_offset(self, place: TP) -> int | None:
        async with self._turn:
            if self.stopping.is_set():
                return None
            with self.guard():
                if place not in self._partitions:
                    saved = await self._restore(place)
                    self._partitions[place] = Partition(*place, saved, self._designs.latest)
                    log.info(
                        "Reading %s partition %d from offset %d",
                        *place,
                        self._partitions[place].offset,
                    )
                return self._partitions[place].offset
        return None

    async def _restore(self, place: TP) -> Snapshot:
        # Faust's own table recovery drops what it fetched during a rebalance, then waits for ever.
        changelog = self._names.changelogs[place.topic]
        async with open_tail(self._kafka, changelog, partition=place.partition) as tail:
            table = {record.key.decode(): record.value async for record in tail.to_end()}
        return read_snapshot(place.partition, table.items())

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Stop the worker on an exception, which Faust would only log before going on."""
        try:
            yield
        except Exception as error:
            self.failure = self.failure or error
            self.stopping.set()
        except asyncio.CancelledError:
            self.failure = self.failure or RuntimeError("the worker was interrupted in mid-step")
            self.stopping.set()
            raise

    async def _save(self, partition: Partition, records: list[Record]) -> None:
        changelog = self._names.changelogs[partition.topic]
        await self._writer.deliver(
            Outgoing(changelog, key, value, partition.number) for key, value in records
        )

    def _addressed(self, event: Event) -> Outgoing:
        match event:
            case AlarmEvent():
                topic = self._names.alarms
            case Request():
                topic = self._names.schedule
            case DeadLetter():
                topic = self._names.dead_letters
            case _:
                raise TypeError(f"no topic takes a {type(event).__name__}")
        return Outgoing(topic, event.stream, event.to_json())


def _refuse_shrunk_input(batch: Batch) -> None:
    if batch.records[0].offset < batch.start:
        raise SnapshotError(
            f"{batch.place.topic} partition {batch.place.partition} ends before offset "
            f"{batch.start}, which its saved state has reached; if the topic was made anew, "
            "delete its state topic too"
        )
