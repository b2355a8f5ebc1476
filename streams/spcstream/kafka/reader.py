"""Reading stretches of partitions, outside any consumer group, with one consumer for all."""

import asyncio
from collections.abc import AsyncIterator
from functools import partial
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import OffsetOutOfRangeError, TopicAuthorizationFailedError
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from spcstream.kafka.errors import OutageError, RightsError
from spcstream.kafka.link import Link
from spcstream.kafka.orders import Place


def _aborts(_: Any, batch: Any) -> bool:
    """Compaction can leave a control batch empty, at which aiokafka would fail on every start."""
    marker = next(batch, None)
    return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


PartitionRecords._contains_abort_marker = _aborts


class GoneError(OutageError):
    """The records that were to be read have been deleted meanwhile."""


class Reader:
    """It gives committed ConsumerRecords."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._consumer: Any = None
        self._position = 0
        self._turn = asyncio.Lock()

    async def read(self, place: Place, start: int, end: int) -> AsyncIterator[Any]:
        """Raises GoneError if the partition no longer has them all."""
        while start < end:
            async with self._turn:
                try:
                    records, start = await self._link.patiently(
                        partial(self._fetch, place, start, end)
                    )
                except OutageError as error:
                    await self.close()  # the brokers may come back at other addresses
                    if isinstance(error, GoneError) and await self._holds(place, start, end):
                        continue  # a former leader answered, which lacks the newest records
                    raise
            for record in records:
                if record.offset < end:
                    yield record

    async def to_end(self, place: Place, start: int = 0) -> AsyncIterator[Any]:
        """Whatever is left from this offset on, up to where the partition ends now."""
        end = await self._link.end(place, committed=True)
        while (start := max(start, await self._link.beginning(place))) < end:
            try:
                async for record in self.read(place, start, end):
                    start = record.offset + 1
                    yield record
                return
            except GoneError:
                if await self._link.beginning(place) <= start:
                    raise

    async def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        await stop_consumer(consumer)

    async def _holds(self, place: Place, start: int, end: int) -> bool:
        return await self._link.beginning(place) <= start and end <= await self._link.end(place)

    async def _fetch(self, place: Place, start: int, end: int) -> tuple[list[Any], int]:
        """Some records, and the offset after them."""
        # The records are known to be there, and a fetch that waits would hold up the next.
        self._consumer = consumer = self._consumer or await start_consumer(self._link, 10, [place])
        partition, records = TopicPartition(*place), list[Any]()
        if consumer.assignment() != {partition}:
            assign_paused(consumer, [place])
        if partition in consumer.paused() or start != self._position:
            consumer.seek(partition, start)
        consumer.resume(partition)
        self._position = start
        try:
            while self._position == start:
                records = (await consumer.getmany(timeout_ms=200, max_records=500)).get(
                    partition, []
                )
                self._position = await consumer.position(partition)
        except OffsetOutOfRangeError:
            raise GoneError("{} partition {} has lost offset {}".format(*place, start)) from None
        except TopicAuthorizationFailedError:
            raise RightsError("Read", place[0]) from None
        finally:
            if not start < self._position < end:
                consumer.pause(partition)
        return records, self._position


async def start_consumer(link: Link, wait_ms: int, places: list[Place]) -> Any:
    """One attempt. These places are assigned to it, and paused."""
    consumer = AIOKafkaConsumer(
        **await link.options(),
        auto_offset_reset="none",
        fetch_max_wait_ms=wait_ms,
        isolation_level="read_committed",
    )
    try:
        await consumer.start()
    except BaseException:
        await stop_consumer(consumer)
        raise
    assign_paused(consumer, places)
    return consumer


def assign_paused(consumer: Any, places: list[Place]) -> None:
    consumer.assign(partitions := [TopicPartition(*place) for place in places])
    for partition in partitions:
        consumer.seek(partition, 0)
    consumer.pause(*partitions)


async def stop_consumer(consumer: Any) -> None:
    if consumer:  # with the broker gone, aiokafka lets the cancellation of its own fetch escape
        await asyncio.gather(consumer.stop(), return_exceptions=True)
