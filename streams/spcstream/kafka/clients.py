"""Writing to topics and reading them, outside any consumer group."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from spccharts import InputError
from spcstream.kafka.ledger import Place
from spcstream.settings import Kafka

_COMMITTED = {"isolation_level": "read_committed"}


class Outgoing(NamedTuple):
    topic: str
    key: str | None
    value: bytes | None
    partition: int | None = None
    headers: list[tuple[str, bytes]] | None = None


class DeliveryError(InputError):
    """Kafka refused a record, or did not answer in time."""


def tls_context(kafka: Kafka) -> ssl.SSLContext | None:
    if not kafka.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=kafka.ca_file)
        if kafka.cert_file:
            secret = kafka.key_password.get_secret_value() if kafka.key_password else ""
            context.load_cert_chain(kafka.cert_file, kafka.key_file, secret)
    except OSError as error:
        raise InputError(f"cannot use kafka.ca_file, cert_file or key_file: {error}") from None
    return context


def connection(kafka: Kafka) -> dict[str, Any]:
    """What every aiokafka client needs to reach the cluster."""
    options: dict[str, Any] = {
        "bootstrap_servers": list(kafka.bootstrap_servers),
        "ssl_context": tls_context(kafka),
    }
    options["security_protocol"] = "SSL" if kafka.tls else "PLAINTEXT"
    if kafka.sasl_mechanism and kafka.password:
        options["security_protocol"] = f"SASL_{options['security_protocol']}"
        options |= {"sasl_mechanism": kafka.sasl_mechanism, "sasl_plain_username": kafka.username}
        options["sasl_plain_password"] = kafka.password.get_secret_value()
    return options


class Writer:
    def __init__(self, producer: Any, timeout: float) -> None:
        self._producer = producer
        self._timeout = timeout

    async def deliver(self, records: Iterable[Outgoing]) -> int:
        """Once Kafka holds all the records, the last one's offset. A partition's keep their order."""
        receipts: dict[asyncio.Future[Any], str] = {}
        topic, offset, loop = None, -1, asyncio.get_running_loop()

        def renew(limit: asyncio.Timeout) -> None:
            """The limit is on a lack of progress. Moving it costs a timer, so not at every record."""
            if (due := loop.time() + self._timeout) > (limit.when() or 0) + self._timeout / 10:
                limit.reschedule(due)

        try:
            # An idempotent producer retries for ever, so the limit has to be set here.
            async with asyncio.timeout(self._timeout) as limit:
                for topic, key, value, partition, headers in records:
                    encoded = None if key is None else key.encode()
                    receipts[
                        await self._producer.send(topic, value, encoded, partition, headers=headers)
                    ] = topic
                    renew(limit)
                for receipt in receipts:
                    topic = receipts[receipt]
                    offset = (await receipt).offset
                    renew(limit)
        except (KafkaError, TimeoutError) as error:
            for receipt in receipts:
                if not receipt.cancel():
                    receipt.cancelled() or receipt.exception()  # or asyncio logs each one
            reason = str(error) or f"no answer in {self._timeout:g} s"
            raise DeliveryError(f"Kafka did not take a record for {topic}: {reason}") from None
        if receipts and offset < 0:
            raise DeliveryError(f"Kafka did not say where it put a record for {topic}")
        return offset


@asynccontextmanager
async def open_writer(kafka: Kafka) -> AsyncIterator[Writer]:
    producer = AIOKafkaProducer(**connection(kafka), enable_idempotence=True, max_batch_size=2**17)
    try:
        await producer.start()
        yield Writer(producer, kafka.timeout)
    finally:
        with suppress(TimeoutError):  # only records already reported as lost can hold it up
            await asyncio.wait_for(producer.stop(), 2)


class Probe:
    """Asks for offsets on its own connection, where the question cannot queue behind a fetch."""

    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer

    async def ends(self, places: Iterable[Place]) -> dict[Place, int]:
        """By default these include open transactions, so no reader can be past them."""
        return dict(await self._consumer.end_offsets([TopicPartition(*place) for place in places]))

    async def beginning(self, place: Place) -> int:
        return int((await self._consumer.beginning_offsets([TopicPartition(*place)]))[place])


@asynccontextmanager
async def open_probe(kafka: Kafka, **options: Any) -> AsyncIterator[Probe]:
    async with open_consumer(kafka, **options) as consumer:
        yield Probe(consumer)


class Tail:
    """A position in every partition of one topic, or in one. It yields committed ConsumerRecords."""

    def __init__(self, consumer: Any, kafka: Kafka) -> None:
        self._consumer, self._kafka = consumer, kafka

    async def to_end(self) -> AsyncIterator[Any]:
        """The unread records, up to at least where the topic ends now."""
        async with open_probe(self._kafka, **_COMMITTED) as probe:
            ends = await probe.ends(self._consumer.assignment())
        for place, end in ends.items():
            async for record in self.up_to(end, place):
                yield record

    async def skip_to(self, seconds: float) -> None:
        """To the first records with a timestamp at or after this."""
        asked = dict.fromkeys(self._consumer.assignment(), int(1000 * seconds))
        for place, found in (await self._consumer.offsets_for_times(asked)).items():
            if found:
                self._consumer.seek(place, found.offset)
            else:
                await self._consumer.seek_to_end(place)

    async def position(self) -> int:
        return int(await self._consumer.position(next(iter(self._consumer.assignment()))))

    async def up_to(self, end: int, place: Any = None) -> AsyncIterator[Any]:
        """Raises DeliveryError if nothing comes for too long."""
        place, waited = place or next(iter(self._consumer.assignment())), 0.0
        while await self._consumer.position(place) < end:
            fetched = (await self._consumer.getmany(place, timeout_ms=200, max_records=500)).get(
                place, ()
            )
            if (waited := 0 if fetched else waited + 0.2) > self._kafka.timeout:
                raise DeliveryError(
                    f"Kafka sent nothing from {place.topic} in {self._kafka.timeout:g} s"
                )
            for record in fetched:
                yield record

    def follow(self) -> AsyncIterator[Any]:
        """The unread records, and all that come."""
        records: AsyncIterator[Any] = aiter(self._consumer)
        return records


@asynccontextmanager
async def open_tail(
    kafka: Kafka, topic: str, *, from_start: bool = True, partition: int | None = None
) -> AsyncIterator[Tail]:
    whole, start = [topic] if partition is None else [], "earliest" if from_start else "latest"
    async with open_consumer(
        kafka, *whole, auto_offset_reset=start, fetch_max_wait_ms=200, **_COMMITTED
    ) as consumer:
        if partition is not None:
            consumer.assign([TopicPartition(topic, partition)])
        yield Tail(consumer, kafka)


@asynccontextmanager
async def open_consumer(kafka: Kafka, *topics: str, **options: Any) -> AsyncIterator[Any]:
    consumer = AIOKafkaConsumer(
        *topics, **connection(kafka), request_timeout_ms=int(1000 * kafka.timeout), **options
    )
    try:
        await consumer.start()
        yield consumer
    finally:
        # With the broker gone, aiokafka lets the cancellation of its own fetch escape.
        await asyncio.gather(consumer.stop(), return_exceptions=True)
