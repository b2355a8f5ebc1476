"""Writing to topics and reading them, outside any consumer group."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from spccharts import InputError
from spcstream.settings import Kafka


class Outgoing(NamedTuple):
    topic: str
    key: str | None
    value: bytes | None
    partition: int | None = None


class DeliveryError(InputError):
    """Kafka refused a record, or did not confirm it in time."""


class Writer:
    def __init__(self, producer: Any, timeout: float) -> None:
        self._producer = producer
        self._timeout = timeout

    async def deliver(self, records: Iterable[Outgoing]) -> None:
        """Return once Kafka holds all the records. Each partition gets its own in order."""
        receipts: dict[asyncio.Future[Any], str] = {}
        topic = None
        try:
            # An idempotent producer retries for ever, so the limit has to be set here.
            async with asyncio.timeout(self._timeout):
                for topic, key, value, partition in records:
                    encoded = None if key is None else key.encode()
                    receipts[await self._producer.send(topic, value, encoded, partition)] = topic
                for receipt in receipts:
                    topic = receipts[receipt]
                    await receipt
        except (KafkaError, TimeoutError) as error:
            for receipt in receipts:
                if not receipt.cancel():
                    receipt.cancelled() or receipt.exception()  # or asyncio logs each one
            reason = str(error) or f"no answer in {self._timeout:g} s"
            raise DeliveryError(f"Kafka did not take a record for {topic}: {reason}") from None


@asynccontextmanager
async def open_writer(kafka: Kafka) -> AsyncIterator[Writer]:
    servers = list(kafka.bootstrap_servers)
    producer = AIOKafkaProducer(
        bootstrap_servers=servers, enable_idempotence=True, max_batch_size=2**17
    )
    try:
        await producer.start()
        yield Writer(producer, kafka.timeout)
    finally:
        with suppress(TimeoutError):  # only records already reported as lost can hold it up
            await asyncio.wait_for(producer.stop(), 2)


class Tail:
    """A position in every partition of one topic. It yields aiokafka's ConsumerRecord."""

    def __init__(self, consumer: Any, probe: Any) -> None:
        self._consumer = consumer
        self._probe = probe

    async def to_end(self) -> AsyncIterator[Any]:
        """The unread records, up to at least where the topic ends now."""
        ends = await self._probe.end_offsets(list(self._consumer.assignment()))
        for place, end in ends.items():
            while await self._consumer.position(place) < end:
                fetched = await self._consumer.getmany(place, timeout_ms=200)
                for record in fetched.get(place, ()):
                    yield record

    def follow(self) -> AsyncIterator[Any]:
        """The unread records, and all that come."""
        records: AsyncIterator[Any] = aiter(self._consumer)
        return records


@asynccontextmanager
async def open_tail(
    kafka: Kafka, topic: str, *, from_start: bool = True, partition: int | None = None
) -> AsyncIterator[Tail]:
    whole = [topic] if partition is None else []
    start = "earliest" if from_start else "latest"
    # The probe has its own connection, or its question would queue behind a waiting fetch.
    async with (
        _open_consumer(kafka) as probe,
        _open_consumer(kafka, *whole, auto_offset_reset=start, fetch_max_wait_ms=100) as consumer,
    ):
        if partition is not None:
            consumer.assign([TopicPartition(topic, partition)])
        yield Tail(consumer, probe)


@asynccontextmanager
async def _open_consumer(kafka: Kafka, *topics: str, **options: Any) -> AsyncIterator[Any]:
    consumer = AIOKafkaConsumer(*topics, bootstrap_servers=list(kafka.bootstrap_servers), **options)
    try:
        await consumer.start()
        yield consumer
    finally:
        # With the broker gone, aiokafka lets the cancellation of its own fetch escape.
        await asyncio.gather(consumer.stop(), return_exceptions=True)
