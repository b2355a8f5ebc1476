"""A worker's peak memory, and its time from a restart to the first alarm."""

import time

import spccharts
from benchmarks import load
from benchmarks.bench.trial import fill, publish, trial
from harness.release import both_releases

READINGS = 13  # of each stream, which fill its model's memory


def compare(address: str) -> None:
    print(
        f"\n{'Peak memory, and restart':<36}" + "".join(f"{name:>18}" for name in both_releases())
    )
    for name, streams, designs in (
        ("100,000 streams, one design", 100_000, [load.design()]),
        ("10,000 streams, a design each", 10_000, load.a_design_each(10_000)),
    ):
        cells = [
            _measure(address, release, streams, designs) for release in both_releases().values()
        ]
        print(f"  {name:<34}{''.join(cells)}", flush=True)


def _measure(
    address: str, release: dict[str, str], streams: int, designs: list[spccharts.Design]
) -> str:
    with trial(address, release) as cluster:
        publish(cluster, *designs)
        fill(cluster, load.records(READINGS * streams, streams))
        worker = cluster.start_worker()
        cluster.await_saved()
        peak = load.peak_megabytes(worker.pid)
        cluster.stop(worker)
        before, began = len(cluster.read(cluster.names.alarms)), time.monotonic()
        fill(cluster, [(0, b"s0", b'{"value": 99}')])
        cluster.start_worker()
        cluster.until(lambda: len(cluster.read(cluster.names.alarms)) > before)
        return f"{peak:>7.0f} MB{time.monotonic() - began:>6.1f} s"
