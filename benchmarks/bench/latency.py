"""From when an observation was due to be sent to the arrival of its alarm."""

import asyncio
import gc
import time

import numpy as np
import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks import load
from benchmarks.bench.trial import fill, publish, trial
from harness.cluster import Cluster
from harness.release import both_releases
from spcstream.kafka.connecting import connection

SECONDS, WARM_UP = 40, 3
STEP = 0.01  # seconds between sends
FIRST = 20_000  # readings that are judged before the clock starts


def compare(address: str, rate: float) -> None:
    print(f"\nLatency at {rate:,.0f} a second{'alarm events':>16}{'median':>10}{'99%':>10}")
    for name, release in both_releases().items():
        records = list(load.records(FIRST + int(rate * (WARM_UP + SECONDS))))
        with trial(address, release) as cluster:
            publish(cluster, load.design())
            cluster.start_worker()
            fill(cluster, records[:FIRST])
            cluster.await_saved()
            found = 1000 * np.array(asyncio.run(_delays(cluster, records[FIRST:], rate)))
        median, high = np.quantile(found, [0.5, 0.99])
        print(f"  {name:<24}{len(found):>16,}{median:>7.0f} ms{high:>7.0f} ms", flush=True)


async def _delays(cluster: Cluster, records: list[load.Record], rate: float) -> list[float]:
    kafka, found, size = cluster.settings.kafka, [], int(rate * STEP)

    async def listen() -> None:
        async with AIOKafkaConsumer(cluster.names.alarms, **connection(kafka)) as consumer:
            async for record in consumer:
                alarm = orjson.loads(record.value)
                place = (alarm["observation"] - 1) * load.STREAMS + int(alarm["stream"][1:]) - FIRST
                if (due := place // size * STEP) >= WARM_UP:
                    found.append(time.monotonic() - began - due)

    gc.freeze()  # or scanning the records would delay the sender, and count against the worker
    began = time.monotonic() + 1
    listener, sent = asyncio.create_task(listen()), 0
    async with AIOKafkaProducer(**connection(kafka), max_batch_size=2**16) as producer:
        # All that is due goes at once. A send for each step would queue up and never recover.
        while sent < len(records):
            await asyncio.sleep(began + sent // size * STEP - time.monotonic())
            due = size * (int((time.monotonic() - began) / STEP) + 1)
            await load.send(producer, cluster.names.measurements, records[sent:due])
            sent = due
    await asyncio.sleep(1)
    listener.cancel()
    await asyncio.gather(listener, return_exceptions=True)
    return found
