"""Observations per CPU-second from one backlog: the worker, release 0.2 and the peers."""

import asyncio
import os
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import orjson
from aiokafka.admin import NewTopic

from benchmarks import load
from benchmarks.bench.trial import fill, publish, trial
from harness.cluster import Cluster
from harness.release import ROOT, both_releases, importing
from spcstream import save_design
from spcstream.kafka.clients import Clients

PEERS = {
    "Bytewax": "bytewax",
    "bare aiokafka": "aiokafka",
    "Quix Streams": "quix",
    "plain Faust": "faust",
}
LEARNED = "now, hold_rate"  # the design that a stream learns
LONGEST = 7  # seconds for which a contestant is watched
ROUNDS = 3

Ends = dict[tuple[str, int], int]


def race(address: str, python: str, readings: int, packed: int) -> dict[str, float]:
    """Prints each contestant's median rate, and gives it."""
    with trial(address, {}) as source:
        source.publish(load.design())
        fill(source, load.records(readings, packed=packed))
        rounds = [heat(source, python, max(1000, 10_000 // packed)) for _ in range(ROUNDS)]
    rates = {name: np.array([each[name] for each in rounds]) for name in rounds[0]}
    print(f"\n{f'{packed} a record':<16}{'per CPU-second':>16}   the worker's ratio in each round")
    for name, rate in rates.items():
        ratios = "".join(f"{ratio:>7.2f}" for ratio in rates["now"] / rate if name != "now")
        print(f"  {name:<16}{np.median(rate):>14,.0f}{ratios}", flush=True)
    return {name: float(np.median(rate)) for name, rate in rates.items()}


def heat(source: Cluster, python: str, batch: int) -> dict[str, float]:
    (address,), rates = source.settings.kafka.bootstrap_servers, {}
    releases = both_releases()
    for name, release in (releases | {LEARNED: releases["now"]}).items():
        with trial(address, release, source.names.measurements) as cluster:
            publish(cluster, load.design(hold_rate=name == LEARNED))
            rates[name] = rate_of(cluster.start_worker(), cluster, cluster.names.alarms)
    for name, script in PEERS.items():
        output = f"{source.settings.topics.prefix}{script}-{time.monotonic_ns()}"
        with (
            TemporaryDirectory() as folder,
            start_peer(source, python, script, output, folder, batch) as peer,
        ):
            rates[name] = rate_of(peer, source, output)
    return rates


def start_peer(
    source: Cluster, python: str, script: str, output: str, folder: str, batch: int
) -> subprocess.Popen[bytes]:
    save_design(load.design(), Path(folder, "design.json"))
    source.admin(lambda admin: admin.create_topics([NewTopic(output, load.PARTITIONS, 1)]))
    (broker,), topic = source.settings.kafka.bootstrap_servers, source.names.measurements
    job = {"BROKER": broker, "INPUT": topic, "OUTPUT": output, "NAME": output, "BATCH": str(batch)}
    environ = os.environ | importing(ROOT) | {f"BENCH_{key}": value for key, value in job.items()}
    command = [python, "-W", "ignore", ROOT / "benchmarks" / "peers" / f"on_{script}.py"]
    return subprocess.Popen(command, env=environ, cwd=folder, stdout=subprocess.DEVNULL)


def rate_of(process: subprocess.Popen[bytes], cluster: Cluster, topic: str) -> float:
    """It kills the process. Start-up, until the first alarm is out, does not count."""
    try:
        first, *_, last = asyncio.run(_watch(process, cluster, topic))
    finally:
        process.kill()
    alarms = cluster.read(topic)
    return (_judged(alarms, last[0]) - _judged(alarms, first[0])) / (last[1] - first[1])


async def _watch(
    process: subprocess.Popen[bytes], cluster: Cluster, topic: str
) -> list[tuple[Ends, float]]:
    """The ends of the alarm topic and the CPU time, each time that those ends have moved."""
    places, seen = [(topic, n) for n in range(load.PARTITIONS)], list[tuple[Ends, float]]()
    deadline = time.monotonic() + 90
    async with Clients(cluster.settings) as clients:
        while process.poll() is None and time.monotonic() < deadline:
            ends = await clients.link.ends(places)
            if any(ends.values()) and (not seen or ends != seen[-1][0]):
                seen.append((ends, load.cpu_seconds(process.pid)))
                deadline = time.monotonic() + LONGEST if len(seen) == 1 else deadline
            await asyncio.sleep(0.03)
    if len(seen) < 2:
        raise SystemExit(f"{process.args} gave no alarms")
    return seen


def _judged(alarms: list, ends: Ends) -> float:
    """Streams take turns, so a partition has come as far as the latest reading that caused an alarm."""
    reached = dict.fromkeys(range(load.PARTITIONS), 0)
    for record in alarms:
        if record.offset < ends[record.topic, record.partition]:
            alarm = orjson.loads(record.value)
            partition = int(alarm["stream"][1:]) % load.PARTITIONS
            reached[partition] = max(reached[partition], alarm["observation"])
    return sum(reached.values()) * load.STREAMS / load.PARTITIONS
