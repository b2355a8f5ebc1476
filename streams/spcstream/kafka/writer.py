"""Writing to topics, with a receipt for every record."""

import asyncio
import time
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer, errors

from spcstream.kafka.errors import DeliveryError, OutageError, RightsError
from spcstream.kafka.link import Link

_FORBIDDEN = errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError
_REJECTED = (
    errors.MessageSizeTooLargeError,
    errors.RecordListTooLargeError,
    errors.InvalidTopicError,
    errors.InvalidTimestampError,
    errors.UnknownError,  # such as a record without a key, for a compacted topic
)


class Outgoing(NamedTuple):
    topic: str
    key: str | None
    value: bytes | None
    partition: int | None = None
    headers: list[tuple[str, bytes]] | None = None


class Writer:
    """Its producer is idempotent, so its retries through a change of leader double nothing."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._producer: Any = None
        self._failed: tuple[str, float] = "", 0  # the latest topic that took no record, and when
        self._starting = asyncio.Lock()
        self._stopping: set[asyncio.Task[None]] = set()

    @property
    def trouble(self) -> str | None:
        """Until that topic takes a record, or has not been tried for long."""
        topic, since = self._failed
        is_recent = topic and time.monotonic() - since < 2 * self._link.kafka.timeout
        return f"Kafka takes no records for {topic}" if is_recent else None

    async def deliver(self, records: Iterable[Outgoing]) -> int:
        """Once Kafka holds all the records, the last one's offset. A partition's keep their order."""
        receipts: dict[asyncio.Future[Any], str] = {}
        topic, offset, loop = "", -1, asyncio.get_running_loop()
        producer, patience = None, self._link.kafka.timeout

        def renew(limit: asyncio.Timeout) -> None:
            """The limit is on a lack of progress. Moving it costs a timer, so not at every record."""
            if (due := loop.time() + patience) > (limit.when() or 0) + patience / 10:
                limit.reschedule(due)

        try:
            # An idempotent producer retries for ever, so the limit has to be set here.
            async with asyncio.timeout(None) as limit:
                for outgoing in records:
                    topic, producer = (
                        outgoing.topic,
                        producer or await self._started(outgoing.topic),
                    )
                    renew(limit)
                    receipts[await _queue(producer, outgoing)] = topic
                for receipt in receipts:
                    topic = receipts[receipt]
                    renew(limit)
                    offset = (await receipt).offset
        except (errors.KafkaError, TimeoutError) as error:
            for receipt in receipts:
                if not receipt.cancel():
                    receipt.cancelled() or receipt.exception()  # or asyncio logs each one
            self._discard(producer)  # it has a gap in its sequence numbers
            self._failed = topic, time.monotonic()
            raise _failure(error, topic, patience) from None
        if receipts and offset < 0:
            raise OutageError(f"Kafka did not say where it put a record for {topic}")
        if self._failed[0] and self._failed[0] in receipts.values():
            self._failed = "", 0
        return offset

    async def close(self) -> None:
        self._discard(self._producer)
        if self._stopping:  # only records already reported as lost can hold this up
            await asyncio.wait(self._stopping, timeout=2)

    async def _started(self, topic: str) -> Any:
        async with self._starting:
            if self._producer is None:
                self._producer = await self._link.patiently(partial(self._start, topic))
            return self._producer

    async def _start(self, topic: str) -> Any:
        options = await self._link.options()
        producer = AIOKafkaProducer(**options, enable_idempotence=True, max_batch_size=2**17)
        try:
            producer.client.set_topics([topic])  # or it would ask about every topic
            await producer.start()
        except BaseException as error:
            await producer.stop()
            if isinstance(error, _FORBIDDEN):
                raise RightsError("Write", topic) from None
            raise
        return producer

    def _discard(self, producer: Any) -> None:
        if producer is not None and producer is self._producer:
            self._producer = None
            self._stopping.add(task := asyncio.create_task(producer.stop()))
            task.add_done_callback(self._stopping.discard)


async def _queue(producer: Any, outgoing: Outgoing) -> Any:
    topic, key, value, partition, headers = outgoing
    encoded = None if key is None else key.encode()
    while True:
        try:
            return await producer.send(topic, value, encoded, partition, headers=headers)
        except (errors.KafkaTimeoutError, errors.UnknownTopicOrPartitionError):
            await asyncio.sleep(0.05)  # it was not queued: the buffer is full, or no broker answers


def _failure(error: Exception, topic: str, patience: float) -> Exception:
    if isinstance(error, _FORBIDDEN):
        return RightsError("Write", topic)
    kind = DeliveryError if isinstance(error, _REJECTED) else OutageError
    reason = str(error) or f"no answer in {patience:g} s"
    return kind(f"Kafka did not take a record for {topic}: {reason}")
