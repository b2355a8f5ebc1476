"""An EWMA of the data themselves. Residuals forget a lasting shift; this does not."""

import math
from collections.abc import Callable
from functools import partial

from pydantic import Field

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import Real, Weight
from spccharts.contract.results import Detail, Explanation, Results, Signal

_MOUNTING = 0.7  # of the way to a limit


class LevelCheck(Parameters):
    """Its part of a design's `model` section."""

    xi: Weight
    lcl: Real | None = None
    ucl: Real | None = None
    widening: float = Field(1.0, exclude=True)  # by `hold_rate`, so never in a design


class Level:
    """`natural` takes a level from the model's scale to that of the readings."""

    __slots__ = ("_bounds", "_check", "_mean", "_natural")

    def __init__(self, check: LevelCheck, mean: float, natural: Callable[[float], float]) -> None:
        self._check, self._mean, self._natural = check, mean, natural
        low = -math.inf if check.lcl is None else (check.lcl - mean) * check.widening
        high = math.inf if check.ucl is None else (check.ucl - mean) * check.widening
        self._bounds = check.xi, low, _MOUNTING * low, _MOUNTING * high, high

    def judge(self, results: Results, average: float, centred: list[float]) -> float:
        """Add to the results of a run. Gives the average after it."""
        xi, low, near_low, near_high, high = self._bounds
        averages, mounting = [], []
        for value in centred:
            average += xi * (value - average)
            averages.append(average)
            if not near_low <= average <= near_high:
                mounting.append(len(averages) - 1)
                if not low <= average <= high:
                    results.add_signal(mounting[-1], self._signal(average))
                    average = 0.0
        if mounting:
            results.mounting = {*results.mounting, *mounting}
        results.details += (partial(self._detail, averages),)
        return average

    def _detail(self, averages: list[float], point: int) -> Detail:
        detail = {"level": self._natural(self._mean + averages[point])}
        if self._check.widening != 1:
            bounds = {"level_lcl": self._bounds[1], "level_ucl": self._bounds[-1]}
            detail |= {
                n: self._natural(self._mean + b) for n, b in bounds.items() if math.isfinite(b)
            }
        return detail

    def _signal(self, average: float) -> Signal:
        rose, level = average > 0, self._natural(self._mean + average)
        limit = self._natural(self._mean + self._bounds[-1 if rose else 1])
        explain = partial(self._explain, rose, level, limit)
        return Signal("up" if rose else "down", level, limit, explain, check="level", lags=True)

    def _explain(self, rose: bool, level: float, limit: float) -> Explanation:
        reason = (
            f"the level has {'risen' if rose else 'fallen'} to about {level:.6g}, past {limit:.6g}; "
            f"the usual is {self._natural(self._mean):.6g}."
        )
        return Explanation(reason, {"check": "level"})
