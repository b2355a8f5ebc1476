"""Roberts' EWMA chart with fixed limits. A one-sided average is held at the mean from behind.

>>> from spccharts.contract.samples import run_with
>>> chart = Ewma(mean=10, sd=2, xi=0.25, k=3)
>>> chart.judge(chart.start(), run_with(14.0, 7.0)).statistics
[11.0, 10.0]
"""

import math
from functools import cached_property, partial
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field
from scipy.special import ndtr

from spccharts.contract.chart import Figures, Fit, State
from spccharts.contract.fields import About, Side
from spccharts.contract.panels import STATISTIC, Panel
from spccharts.contract.results import Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.families.measurements.normal import NormalChart, PhaseOneSize, calibrate, estimate
from spccharts.families.measurements.schedule import Shift
from spccharts.numerics.calibration import smallest_limit
from spccharts.numerics.quadrature import legendre, normal_density

_MAX_K = 50.0
_MAX_ARL = 1e13  # beyond this, rounding error decides


class _Options(PhaseOneSize):
    shift: Annotated[Shift, About("The change to find soonest, in sd.")] = 1


class Ewma(NormalChart):
    purpose = "It averages the latest measurements, and finds small shifts that last."
    title = "Moving average"
    Options = _Options

    xi: Annotated[
        float, Field(ge=0.005, le=1), About("The weight of the latest value.", "the best for shift")
    ]
    k: Annotated[
        float,
        Field(gt=0, le=_MAX_K),
        About(
            "How many of the average's own sd the limits lie from the mean.",
            "calibrated to the false-alarm rate",
        ),
    ]

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        found, side = estimate(task), task.get("side", "both")
        xi = task.get("xi") or _best_weight(task.get("shift", 1), side, task.arl0)
        k, promise = task.get("k"), {}
        if k is None:

            def arl(k: float, mean: float, ratio: float) -> float:
                return _arl(xi, k * ratio, side, mean)

            k = calibrate(task, arl, found.error, side, 3, _MAX_K)
            promise = task.promise(estimated=bool(found.error))
        return Fit(cls(**found.parameters, xi=xi, k=k, side=side), found.estimator, promise)

    @cached_property
    def _reach(self) -> float:
        return self.k * self.sd * math.sqrt(self.xi / (2 - self.xi))

    @cached_property
    def _terms(self) -> tuple[float, float, float, float | None, float | None]:
        return self.mean, self.xi, self._reach, *self._limits_at(self._reach)

    def describe(self) -> str:
        return (
            f"A moving average (weight {self.xi:g}) that watches for {self._change_in_words()}. "
            f"It signals {self._reach:.4g} away from that."
        )

    def statistic_panel(self) -> Panel:
        return Panel(self.title, STATISTIC, centre=self.mean)

    def start(self) -> State:
        return [0.0]  # the average's distance from the mean

    def judge(self, state: State, run: Run) -> Results:
        (distance,), (mean, xi, reach, lcl, ucl) = state, self._terms
        averages, signals, mounting = [], {}, set()
        for point, value in enumerate(run.data):
            distance = xi * (value - mean) + (1 - xi) * distance
            if (ucl if distance > 0 else lcl) is None:
                distance = 0.0
            averages.append(mean + distance)
            if (size := distance if distance > 0 else -distance) > reach:
                limit, explain = (
                    mean + math.copysign(reach, distance),
                    partial(self._explain, distance),
                )
                signals[point] = [
                    Signal(
                        "up" if distance > 0 else "down", averages[-1], limit, explain, lags=True
                    )
                ]
                distance = 0.0
            elif 2 * size > reach:
                mounting.add(point)
        state[0] = distance
        return Results(averages, lcl, ucl, signals, mounting)

    def _explain(self, distance: float) -> Explanation:
        moved = self._moved(distance > 0, abs(distance) / self.sd)
        return Explanation(f"{moved}, by its moving average.")

    def run_length(self, shift: float) -> Figures:
        return {"arl": _arl(self.xi, self.k, self.side, shift)}


def _best_weight(shift: float, side: Side, arl0: float) -> float:
    side = "both" if side == "both" else "upper"

    def delay(xi: float) -> float:
        return _arl(xi, smallest_limit(lambda k: _arl(xi, k, side, 0), arl0, 3), side, shift)

    return round(
        float(scipy.optimize.minimize_scalar(delay, bounds=(0.02, 1), options={"xatol": 0.003}).x),
        2,
    )


def _arl(xi: float, k: float, side: Side, shift: float) -> float:
    """Nyström's method on the average over xi, whose steps have unit variance."""
    high = k / math.sqrt(xi * (2 - xi))
    low = -high if side == "both" else 0
    nodes, weights = legendre(math.ceil(2 * (high - low)) + 8, low, high)
    reached = (1 - xi) * np.append(0.0, nodes) + (-shift if side == "lower" else shift)
    held = ndtr(-reached) * (side != "both")
    moves = np.column_stack([held, normal_density(nodes - reached[:, None]) * weights])
    # The exact chance of leaving keeps the quadrature's error from swamping a long run.
    leaving = ndtr(reached - high) + ndtr(low - reached) * (side == "both")
    if leaving.max() < 1 / _MAX_ARL:
        return math.inf
    arl = np.linalg.solve(np.diag(moves.sum(axis=1) + leaving) - moves, np.ones(len(moves)))[0]
    return float(arl) if 0 < arl < _MAX_ARL else math.inf
