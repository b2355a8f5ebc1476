"""Run lengths of the streaming code, for benchmarks that must not trust a chart's own figures."""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from spccharts.contract.chart import Chart
from spccharts.contract.results import CONTROL
from spccharts.contract.samples import Sample, run_of

Draw = Callable[[int], list[Sample]]


def run_lengths(chart: Chart, draw: Draw, longest: int) -> Iterator[int]:
    """Endless runs from a fresh state, each cut at `longest` points."""
    state, points = chart.start(), 0
    while True:
        samples = draw(2000)
        while samples:
            # A little at a time, since what follows a signal is judged again from a fresh state.
            results = chart.judge(state, run_of(samples[:100]))
            signals = (p for p, found in results.signals.items() if found[0].cause == CONTROL)
            last = min([*signals, longest - points - 1])
            if last >= len(results.statistics):
                samples, points = samples[100:], points + len(results.statistics)
                continue
            yield points + last + 1
            used = results.samples[last] if results.samples else last
            samples, state, points = samples[used + 1 :], chart.start(), 0


def mean_run_length(chart: Chart, draw: Draw, runs: int = 100) -> float:
    return float(np.mean(list(islice(run_lengths(chart, draw, 100_000), runs))))


def reaches(chart: Chart, draw: Draw, target: float) -> bool:
    """Whether the ARL is at least the target: runs go on until that is clear, or number 2,000."""
    total = 0
    for runs, length in enumerate(run_lengths(chart, draw, int(10 * target)), 1):
        total += length
        # Run lengths are near geometric, so their sd is about their mean.
        if runs == 2000 or (
            runs >= 10 and abs(math.log(total / runs / target)) > 3 / math.sqrt(runs)
        ):
            break
    return total / runs >= target


def share_in_words(kept: list[bool]) -> str:
    share = np.mean(kept)
    return f"{share:.2f} ±{math.sqrt(0.9 * 0.1 / len(kept)):.3f}"
