"""Run lengths of charts that have no formula for them."""

import math

from spccharts.contract.chart import Chart, Simulation
from spccharts.contract.samples import run_of
from spccharts.numerics.plausible import seeded

_STEPS, _RUNS = 400_000, 2000  # the most that it may take
_AT_ONCE = 40


def simulated_arl(chart: Chart, shift: float) -> float:
    """Infinite if it is too long to simulate."""
    simulation, state, points, signals = Simulation(seeded()), chart.start(), 0, 0
    while points < _STEPS and signals < _RUNS:
        found = chart.judge(state, run_of(chart.simulate(simulation, _AT_ONCE, shift))).signals
        points += min(found, default=_AT_ONCE - 1) + 1
        if found:
            simulation.memory, state, signals = {}, chart.start(), signals + 1
    return points / signals if signals else math.inf
