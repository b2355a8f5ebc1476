"""A worker's start, and the commands topic, after each round of 10,000 changed designs."""

import sys

from benchmarks import load
from benchmarks.bench.trial import fill, trial
from harness.cluster import Cluster
from harness.shared import require
from spcstream.process import quieten_kafka_clients
from tools.broker import local_broker

DESIGNS, ROUNDS = 10_000, 15
SHOWN = 1, 2, 5, 10, 14, 15


def start(cluster: Cluster) -> tuple[float, float]:
    """CPU seconds and peak megabytes, until it has judged a reading of every stream and saved that."""
    fill(cluster, ((n % load.PARTITIONS, b"s%d" % n, b'{"value": 0.2}') for n in range(DESIGNS)))
    worker = cluster.start_worker()
    cluster.await_saved()
    figures = load.cpu_seconds(worker.pid), load.peak_megabytes(worker.pid)
    cluster.stop(worker)
    return figures


def age(address: str, *, is_running: bool) -> float:
    """Gives the larger of the last round's two ratios to the first."""
    print(f"\nWorkers {'run' if is_running else 'are stopped'} between the rounds")
    print(f"{'round':>7}{'CPU':>10}{'memory':>12}{'commands':>12}")
    starts = []
    with trial(address, {}) as cluster:
        for number in range(1, ROUNDS + 1):
            cluster.publish(*load.a_design_each(DESIGNS, number))
            if not (is_running or number in (1, ROUNDS)):
                continue
            starts.append(figures := start(cluster))
            if number in SHOWN:
                size = sum(len(each.value) for each in cluster.read(cluster.names.commands)) / 1e6
                print(
                    f"{number:>7}{figures[0]:>8.1f} s{figures[1]:>9.0f} MB{size:>9.1f} MB",
                    flush=True,
                )
    ratios = [last / base for last, base in zip(starts[-1], starts[0], strict=True)]
    print(f"{'ratio':>7}{ratios[0]:>10.2f}{ratios[1]:>12.2f}")
    return max(ratios)


if __name__ == "__main__":
    require("data")
    quieten_kafka_clients()
    with local_broker() as broker:
        sys.exit(max(age(broker.address, is_running=each) for each in (True, False)) > 1.5)
