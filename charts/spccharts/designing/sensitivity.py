"""What a design will catch, found by simulating its own model."""

from typing import Any

import numpy as np

from spccharts.contract.chart import Chart, Simulation
from spccharts.contract.results import CONTROL
from spccharts.contract.samples import run_of
from spccharts.errors import DesignError
from spccharts.numerics.plausible import seeded

_SOON = 12  # points
_RUNS, _WARM_UP, _LONGEST = 40, 8, 48
_RUNGS = 2 ** (np.arange(-3, 16) / 2)  # times the chart's usual shift


def what_is_caught(chart: Chart, arl0: float) -> tuple[float, float]:
    """A shift and its mean delay: the least that is soon found, or else a large one."""
    return _least_soon_caught(chart, _ladder(chart), _soon(arl0)) or (
        large := chart.shifts()[-1],
        chart.run_length(large)["arl"],
    )


def what_is_caught_opposite(chart: Chart, arl0: float, shift: float) -> tuple[float, float] | None:
    """The same on the other side, if anything is soon found there. `shift` is a first guess."""
    ladder = [-rung for rung in _ladder(chart)]
    guess = int(np.argmin(np.abs(np.add(ladder, shift))))
    return _least_soon_caught(chart, ladder, _soon(arl0), guess)


def _soon(arl0: float) -> float:
    return max(1.5, min(_SOON, arl0 / 5))  # or a false alarm would pass for a catch


def _ladder(chart: Chart) -> list[float]:
    shifts = chart.shifts()
    return [float(f"{rung * shifts[len(shifts) // 2]:.2g}") for rung in _RUNGS]


def _least_soon_caught(
    chart: Chart, ladder: list[float], soon: float, guess: int | None = None
) -> tuple[float, float] | None:
    """The least shift that is found within so many points, and its mean delay."""
    found, low, high = None, 0, len(ladder)
    while low < high and ladder[0]:
        near = () if guess is None else (guess, guess - 1, guess + 1)
        rung = next((each for each in near if low <= each < high), (low + high) // 2)
        try:
            delay = _mean_delay(chart, ladder[rung])
        except DesignError:  # beyond what the data can do
            high = rung
            continue
        if delay <= soon:
            found, high = (ladder[rung], delay), rung
        else:
            low = rung + 1
    return found


def _mean_delay(chart: Chart, shift: float) -> float:
    if not chart.point_per_sample:  # lots are slow to simulate, and have no memory
        return chart.run_length(shift)["arl"]
    rng, total = seeded(), 0
    for run in range(_RUNS):
        simulation, state = Simulation(rng), chart.start()
        chart.judge(state, run_of(chart.simulate(simulation, _WARM_UP, 0)))
        total += _delay(chart, state, simulation, shift)
        if total > _SOON * min(_RUNS, 2 * run + 8):  # plainly too slow
            return np.inf
    return total / _RUNS


def _delay(chart: Chart, state: list[Any], simulation: Simulation, shift: float) -> int:
    done = 0
    while done < _LONGEST:
        results = chart.judge(state, run_of(chart.simulate(simulation, _SOON, shift)))
        if found := [p for p, signals in results.signals.items() if signals[0].cause == CONTROL]:
            return done + min(found) + 1
        done += _SOON
    return 2 * _LONGEST
