"""A bare loop with no durable state: the ceiling."""

import asyncio

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from job import BROKER, INPUT, OUTPUT, judge


async def main() -> None:
    async with (
        AIOKafkaConsumer(INPUT, bootstrap_servers=BROKER, auto_offset_reset="earliest") as consumer,
        AIOKafkaProducer(bootstrap_servers=BROKER) as producer,
    ):
        while True:
            for records in (await consumer.getmany(timeout_ms=200, max_records=10_000)).values():
                for event in judge([record.value for record in records]):
                    await producer.send(OUTPUT, event.to_json(), event.stream.encode())


asyncio.run(main())
