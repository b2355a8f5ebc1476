"""The CPU time that a worker takes for a whole backlog, beside release 0.2.

The race tells a contestant's progress from its alarms, which two releases raise at different
readings. This needs no such guess, but counts the start-up in.
"""

import time
from collections import defaultdict
from statistics import mean

from benchmarks import load
from benchmarks.bench.race import LEARNED
from benchmarks.bench.trial import fill, publish, trial
from harness.release import both_releases

_IDLE = 0.1  # of a core


def compare(address: str, readings: int, packed: int) -> None:
    releases, seconds = both_releases(), defaultdict[str, list[float]](list)
    releases[LEARNED] = releases["now"]
    with trial(address, {}) as source:
        source.publish(load.design())
        fill(source, load.records(readings, packed=packed))
        for name in [*releases, *reversed(releases)] * 2:  # so that a drift in speed favours none
            with trial(address, releases[name], source.names.measurements) as cluster:
                publish(cluster, load.design(hold_rate=name == LEARNED))
                seconds[name].append(cpu_until_idle(cluster.start_worker().pid))
    print(f"\n{f'{readings:,} readings, {packed} a record':<36}{'CPU s':>8}{'speed':>8}   each")
    for name, each in seconds.items():
        speed, all_of_them = mean(seconds["0.2"]) / mean(each), " ".join(f"{s:.1f}" for s in each)
        print(f"  {name:<34}{mean(each):>8.1f}{speed:>8.2f}   {all_of_them}", flush=True)


def cpu_until_idle(pid: int) -> float:
    """Joining the group takes a few idle seconds, so the first five do not count as the end."""
    used = [0.0]
    while len(used) < 10 or used[-1] - used[-4] > 1.5 * _IDLE:
        time.sleep(0.5)
        used.append(load.cpu_seconds(pid))
    return used[-1]
