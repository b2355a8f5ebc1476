"""An EWMA of the data themselves. Residuals forget a lasting shift; this does not."""

import math
from functools import partial

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import Real, Weight
from spccharts.contract.results import Detail, Explanation, Results, Signal
from spccharts.wrappers.scale import Scale

MOUNTING = 0.7  # of the way to a limit


class LevelCheck(Parameters):
    """Its part of a design's `model` section."""

    xi: Weight
    lcl: Real | None = None
    ucl: Real | None = None


class Level:
    __slots__ = ("_bounds",)

    def __init__(self, check: LevelCheck, mean: float) -> None:
        low = -math.inf if check.lcl is None else check.lcl - mean
        high = math.inf if check.ucl is None else check.ucl - mean
        self._bounds = check.xi, low, MOUNTING * low, MOUNTING * high, high

    def judge(self, results: Results, average: float, centred: list[float], scale: Scale) -> float:
        """Add to the results of a run. Gives the average after it."""
        xi, low, near_low, near_high, high = self._bounds
        averages, mounting = [], []
        for value in centred:
            average += xi * (value - average)
            averages.append(average)
            if not near_low <= average <= near_high:
                mounting.append(len(averages) - 1)
                if not low <= average <= high:
                    results.add_signal(
                        mounting[-1],
                        _signal(scale, mounting[-1], average, high if average > 0 else low),
                    )
                    average = 0.0
        if mounting:
            results.mounting = {*results.mounting, *mounting}
        results.details += (partial(self._detail, scale, averages),)
        return average

    def _detail(self, scale: Scale, averages: list[float], point: int) -> Detail:
        shown = {"level": averages[point]}
        if scale.offsets:
            shown |= {"level_lcl": self._bounds[1], "level_ucl": self._bounds[-1]}
        return {
            name: scale.natural(level, point)
            for name, level in shown.items()
            if math.isfinite(level)
        }


def _signal(scale: Scale, point: int, average: float, bound: float) -> Signal:
    level, limit = scale.natural(average, point), scale.natural(bound, point)

    def explain() -> Explanation:
        reason = (
            f"the level has {'risen' if average > 0 else 'fallen'} to about {level:.6g}, past {limit:.6g}; "
            f"the usual{' at this time' * bool(scale.offsets)} is {scale.natural(0.0, point):.6g}."
        )
        return Explanation(reason, {"check": "level"})

    return Signal("up" if average > 0 else "down", level, limit, explain, check="level", lags=True)
