"""What operating modes cost: to a worker beside a stream without them, and to learn beside release 0.2."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np

import spccharts
from benchmarks import load
from benchmarks.bench.backlog import cpu_until_idle
from benchmarks.bench.trial import fill, publish, trial
from harness.machines import Machine, correlated
from harness.release import both_releases
from spccharts.numerics.arrays import Array
from spcstream.kafka.checkpoints import Checkpoints
from spcstream.kafka.ledger import Ledger
from spcstream.kafka.orders import record
from spcstream.kafka.partition import Partition
from tools.broker import local_broker

STREAMS, HISTORY, ROUNDS = 200, 3000, 9
PLACE = "input", 0


def histories(n: int) -> dict[str, Array]:
    rng = np.random.default_rng(1)
    return {
        "autocorrelated": 100 + correlated(rng, n, 0.5),
        "independent": 100 + correlated(rng, n, 0),
        "a motor that stops": (np.arange(n) % 200 < 150) * (100 + correlated(rng, n, 0.5)),
        "three levels with a lag": Machine.of(2, 3, 20, 3).run(n)[0],
    }


def design_for(values: Array) -> spccharts.Design:
    return spccharts.design(
        values[:HISTORY], stream="s*", arl0=100_000, settings={"hold_rate": True}
    )


def partition_seconds(design: spccharts.Design, records: list[SimpleNamespace], poll: int) -> float:
    """A worker's decoding and judging. Fetching, which is the same for all, would lower the ratios."""
    ledger = Ledger()
    ledger.take(0, record("design", design=design.to_dict()))
    ledger.take(1, record("mark", covers=1, ends=[(*PLACE, 0)]))
    partition, began = Partition(PLACE, Checkpoints.read({}), ledger), time.process_time()
    for start in range(0, len(records), poll):
        fetched = records[start : start + poll]
        for _ in partition.judge(fetched, start + len(fetched)):
            pass
    return time.process_time() - began


def records_of(values: Array, readings: int, packed: int) -> list[SimpleNamespace]:
    records: list[SimpleNamespace] = []
    for first in range(0, readings // STREAMS, packed):
        times = [1_800_000_000 + n for n in range(first, first + packed)]
        for stream in range(STREAMS):
            own = values[7 * stream + first :][:packed].round(4).tolist()
            message = (
                {"values": own, "times": times}
                if packed > 1
                else {"value": own[0], "time": times[0]}
            )
            content = msgspec.json.encode(message)
            records.append(
                SimpleNamespace(
                    offset=len(records), key=b"s%d" % stream, value=content, timestamp=0
                )
            )
    return records


def judging() -> None:
    feeds = histories(HISTORY + 8000)
    designs = {name: design_for(values) for name, values in feeds.items()}
    print(
        f"{'CPU time to judge, as a multiple of the first':<48}"
        + "".join(f"{n:>25}" for n in feeds)
    )
    for name, readings, packed, poll in (
        ("one reading a record, caught up", 60_000, 1, STREAMS),
        ("one reading a record, with a backlog", 120_000, 1, 5000),
        ("100 readings a record", 600_000, 100, STREAMS),
    ):
        records = {n: records_of(values[HISTORY:], readings, packed) for n, values in feeds.items()}
        rounds = np.array(
            [
                [partition_seconds(designs[n], records[n], poll) for n in feeds]
                for _ in range(ROUNDS)
            ]
        )
        _show(name, np.median(rounds / rounds[:, :1], axis=0))


def workers() -> None:
    """Whole workers on a real broker, less their start-up."""
    feeds = histories(HISTORY + 24_000)
    print("A worker's CPU time, as a multiple of the first")
    for name, readings, packed in (
        ("one reading a record", 600_000, 1),
        ("100 readings a record", 4_000_000, 100),
    ):
        seconds = dict.fromkeys(feeds, 0.0)
        with local_broker() as broker, ExitStack() as stack:
            sources = {n: stack.enter_context(trial(broker.address, {})) for n in feeds}
            for each, values in feeds.items():
                sources[each].publish(design_for(values))
                records = records_of(values[HISTORY:], readings, packed)
                fill(
                    sources[each],
                    ((int(r.key[1:]) % load.PARTITIONS, r.key, r.value) for r in records),
                )
            start_up = _worker_seconds(broker.address, feeds["independent"], None)
            for each in [*feeds, *reversed(feeds)]:  # so that a drift in speed favours none
                topic = sources[each].names.measurements
                seconds[each] += _worker_seconds(broker.address, feeds[each], topic) - start_up
        _show(name, [each / seconds["autocorrelated"] for each in seconds.values()])


def _worker_seconds(address: str, values: Array, backlog: str | None) -> float:
    with trial(address, {}, backlog) as cluster:
        publish(cluster, design_for(values))
        return cpu_until_idle(cluster.start_worker().pid)


def _show(name: str, ratios: Iterable[float]) -> None:
    print(f"  {name:<46}" + "".join(f"{each:>25.2f}" for each in ratios), flush=True)


def learning() -> None:
    timer = [sys.executable, str(Path(__file__).with_name("learning_timer.py"))]
    with ExitStack() as stack:
        releases = [
            stack.enter_context(
                subprocess.Popen(
                    timer,
                    env=os.environ | environ,
                    text=True,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                )
            )
            for environ in both_releases().values()
        ]
        print("CPU time to learn, as a multiple of release 0.2's")
        for n in (1000, HISTORY):
            ratios = []
            for values in histories(n).values():
                rounds = np.array(
                    [[_ask(each, values) for each in releases] for _ in range(ROUNDS)]
                )
                ratios.append(np.median(rounds[:, 1] / rounds[:, 0]))
            _show(f"{n:,} readings", ratios)


def _ask(timer: "subprocess.Popen[str]", values: Array) -> float:
    assert timer.stdin
    assert timer.stdout
    print(values.tolist(), file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def report() -> None:
    judging()
    workers()
    learning()
