"""The worker beside its peers, then its latency, memory and recovery, then each chart's step.

Arguments: the Python of the peers' environment, and optionally the sections to run.
"""

import asyncio
import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import orjson
from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewTopic

import spccharts
from benchmarks import load
from harness.cluster import Cluster
from harness.examples import EXAMPLES, example
from spcstream import save_design
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.kafka.clients import connection, open_probe, open_tail
from spcstream.payloads.json_records import feed
from tools.broker import local_broker

ROOT = Path(__file__).parent.parent
PEERS = {
    "bare aiokafka": "aiokafka",
    "Bytewax": "bytewax",
    "Quix Streams": "quix",
    "plain Faust": "faust",
}
LONGEST = 15  # seconds for which a contestant is watched
ROUNDS = 3
WARM_UP = 3  # seconds of load before latency counts


def new_cluster(address: str, folder: str) -> "closing[Cluster]":
    settings = {"kafka_partitions": load.PARTITIONS, "worker_checkpoint_interval": 5}
    return closing(Cluster(address, Path(folder), **settings))


def fill(cluster: Cluster, records: Iterable[load.Record]) -> None:
    async def run() -> None:
        async with AIOKafkaProducer(
            **connection(cluster.settings.kafka), max_batch_size=2**16
        ) as producer:
            await load.send(producer, cluster.names.measurements, records)

    asyncio.run(run())


async def share_per_cpu_second(
    cluster: Cluster, process: subprocess.Popen[bytes], topic: str, events: int
) -> float:
    """Progress is the share of the alarm events that is out. Start-up, before the first, is left out."""
    places, first, deadline = (
        [(topic, n) for n in range(load.PARTITIONS)],
        None,
        time.monotonic() + 90,
    )
    async with open_probe(cluster.settings.kafka) as probe:
        while process.poll() is None:
            now = sum((await probe.ends(places)).values()), load.cpu_seconds(process.pid)
            if now[0] and first is None:
                first, deadline = now, time.monotonic() + LONGEST
            if now[0] >= events or time.monotonic() > deadline:
                break
            await asyncio.sleep(0.05)
    if first is None or not first[0] < now[0] <= events:
        raise SystemExit(f"{process.args} did not give the {events} alarm events")
    return (now[0] - first[0]) / events / (now[1] - first[1])


def race(address: str, python: str, count: int, packed: int) -> float:
    """Print each contestant's median rate, and give the worker's."""
    records, engine = list(load.records(count, packed=packed)), Engine(Catalog([load.DESIGN]))
    events = sum(len(feed(engine, value, dict, key.decode())) for _, key, value in records)
    rounds = [heat(address, python, records, events) for _ in range(ROUNDS)]
    rates = {name: count * packed * np.array([each[name] for each in rounds]) for name in rounds[0]}
    ours = rates["spcstream"]
    print(f"\n{f'{packed} a record':<16}{'per CPU-second':>16}   spcstream's ratio in each round")
    for name, rate in rates.items():
        ratios = "".join(f"{ratio:>7.2f}" for ratio in ours / rate if rate is not ours)
        print(f"  {name:<16}{np.median(rate):>14,.0f}{ratios}", flush=True)
    return float(np.median(ours))


def heat(address: str, python: str, records: list[load.Record], events: int) -> dict[str, float]:
    """The share of the records that each contestant judges in a CPU-second."""
    with tempfile.TemporaryDirectory() as folder, new_cluster(address, folder) as cluster:
        save_design(load.DESIGN, Path(folder, "design.json"))
        cluster.publish(load.DESIGN)
        fill(cluster, records)
        worker = cluster.start_worker(points_per_second=0)  # the peers send no points either
        watch = share_per_cpu_second(cluster, worker, cluster.names.alarms, events)
        shares = {"spcstream": asyncio.run(watch)}
        cluster.stop(worker)
        for name, script in PEERS.items():
            output = cluster.settings.topics.prefix + script
            with start_peer(cluster, python, script, output, folder) as peer:
                try:
                    shares[name] = asyncio.run(share_per_cpu_second(cluster, peer, output, events))
                finally:
                    peer.kill()
    return shares


def start_peer(
    cluster: Cluster, python: str, script: str, output: str, folder: str
) -> subprocess.Popen[bytes]:
    cluster.admin(lambda admin: admin.create_topics([NewTopic(output, load.PARTITIONS, 1)]))
    (broker,), source = cluster.settings.kafka.bootstrap_servers, cluster.names.measurements
    job = {"BROKER": broker, "INPUT": source, "OUTPUT": output, "NAME": output}
    environ = os.environ | {f"BENCH_{key}": value for key, value in job.items()}
    environ["PYTHONPATH"] = f"{ROOT / 'charts'}:{ROOT / 'streams'}"
    command = [python, "-W", "ignore", ROOT / "benchmarks" / "peers" / f"on_{script}.py"]
    return subprocess.Popen(command, env=environ, cwd=folder, stdout=subprocess.DEVNULL)


async def delays(cluster: Cluster, rate: float, seconds: float) -> list[float]:
    """From an observation's time, which is when it was due to be sent, to its alarm's arrival."""
    kafka, found, step = cluster.settings.kafka, [], 0.01
    template = list(load.records(int(rate * seconds), time=10**12))

    async def listen() -> None:
        async with open_tail(kafka, cluster.names.alarms, from_start=False) as tail:
            async for record in tail.follow():
                due = datetime.fromisoformat(orjson.loads(record.value)["time"]).timestamp()
                if due >= began + WARM_UP:
                    found.append(time.time() - due)

    gc.freeze()  # or scanning the records would delay the sender, and count against the worker
    began = time.time() + 1
    listener, size = asyncio.create_task(listen()), int(rate * step)
    async with AIOKafkaProducer(**connection(kafka), max_batch_size=2**16) as producer:
        sends = []
        for number in range(len(template) // size):
            await asyncio.sleep((due := began + number * step) - time.time())
            stamp = b'{"time":%d' % (1000 * due)
            part = [
                (p, key, stamp + value[21:])
                for p, key, value in template[number * size : (number + 1) * size]
            ]
            sends.append(asyncio.create_task(load.send(producer, cluster.names.measurements, part)))
        await asyncio.gather(*sends)
    await asyncio.sleep(1)
    listener.cancel()
    await asyncio.gather(listener, return_exceptions=True)
    return found


def latency(address: str, rate: float) -> None:
    with tempfile.TemporaryDirectory() as folder, new_cluster(address, folder) as cluster:
        cluster.publish(load.DESIGN)
        cluster.start_worker()
        fill(cluster, load.records(20_000))
        cluster.await_saved()
        found = 1000 * np.array(asyncio.run(delays(cluster, rate, WARM_UP + 40)))
        median, high = np.quantile(found, [0.5, 0.99])
        print(
            f"\nAt {rate:,.0f} a second, {len(found)} alarm events: median {median:.0f} ms, p99 {high:.0f} ms"
        )


def scale(address: str, streams: int) -> None:
    """Each stream has a design of its own, with its own mean."""
    content = {name: part for name, part in load.DESIGN.to_dict().items() if name != "id"}
    with tempfile.TemporaryDirectory() as folder, new_cluster(address, folder) as cluster:
        own = (
            {"stream": f"s{n}", "parameters": content["parameters"] | {"mean": n * 1e-9}}
            for n in range(streams)
        )
        cluster.publish(*(spccharts.Design.create(**content | each) for each in own))
        fill(cluster, load.records(5 * streams, streams))
        worker = cluster.start_worker()
        cluster.await_saved()
        memory = load.peak_megabytes(worker.pid)
        cluster.stop(worker)
        before, began = len(cluster.read(cluster.names.alarms)), time.monotonic()
        fill(cluster, [(0, b"s0", b'{"value": 99}')])
        cluster.start_worker()
        cluster.until(lambda: len(cluster.read(cluster.names.alarms)) > before)
        print(
            f"{streams:>7,} streams: peak {memory:.0f} MB, first alarm in {time.monotonic() - began:.1f} s",
            flush=True,
        )


def steps() -> None:
    print("\nMicroseconds an observation, from JSON to events, at an ARL0 of 40")
    for kind, name in sorted(
        {chart: name for name, (chart, *_) in reversed(EXAMPLES.items())}.items()
    ):
        engine = Engine(Catalog([example(name)]))
        records = [orjson.dumps(message) for message in spccharts.simulate(example(name), 20_000)]
        began = time.process_time()
        for record in records:
            feed(engine, record, dict)
        print(f"  {kind:<22}{1e6 * (time.process_time() - began) / len(records):>6.1f}")


def main() -> None:
    python, sections = (
        str(Path(sys.argv[1]).absolute()),
        sys.argv[2:] or ["race", "packed", "scale", "steps"],
    )
    with local_broker() as broker:
        if "race" in sections:
            latency(broker.address, race(broker.address, python, 1_500_000, 1) / 2)
        if "packed" in sections:
            race(broker.address, python, 100_000, 100)
        for streams in (10_000, 100_000) if "scale" in sections else ():
            scale(broker.address, streams)
    if "steps" in sections:
        steps()


if __name__ == "__main__":
    main()
