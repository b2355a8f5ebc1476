"""Shewhart's chart for single values, with the sd from moving ranges.

>>> from spccharts.contract.samples import run_with
>>> chart = Individuals(mean=10, sd=2, k=3)
>>> chart.judge(chart.start(), run_with(11.0, 17.0)).signals[1][0].explain().reason
'the value 17 is above the limit of 16.'
"""

import math
from functools import cached_property

import numpy as np

from spccharts.contract.chart import Figures, Fit, State
from spccharts.contract.results import Results
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.measurements.normal import estimate
from spccharts.families.measurements.rule_run_length import shewhart_arl
from spccharts.families.measurements.shewhart import Shewhart, choose_k
from spccharts.numerics.arrays import Array
from spccharts.numerics.estimation_error import EstimationError

D2 = 1.128  # the mean range of two normal values, to the digits that other tools use


class Individuals(Shewhart):
    title = "Value"
    noun = "the value"

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        found = estimate(task, moving_range_sd)
        k, promise = choose_k(task, found.error)
        chart = cls(**found.parameters, k=k, **task.pick("side", "rules"))
        return Fit(chart, found.estimator, promise)

    def describe(self) -> str:
        return f"Each value, against a usual {self.mean:.7g}. It {self._limits_in_words(self.sd)}."

    def judge(self, state: State, run: Run) -> Results:
        reach, lcl, ucl, low, high = self._bounds
        signals = {}
        for point, value in enumerate(run.data):
            if not low <= value <= high and (signal := self._signal(state, value, reach)):
                signals[point] = [signal]
        return Results(run.data, lcl, ucl, signals)

    @cached_property
    def _bounds(self) -> tuple[float, float | None, float | None, float, float]:
        """The reach, the limits, and the span of values that need no closer look."""
        reach = self.k * self.sd
        span = (math.inf, -math.inf) if self.rules else (self.mean - reach, self.mean + reach)
        return reach, *self._limits_at(reach), *span

    def run_length(self, shift: float) -> Figures:
        return {"arl": shewhart_arl(self.k, self.side, shift, self._rules, 0, quick=False)}


def moving_ranges(values: Array) -> Array:
    """Along the last axis. A range across a gap is NaN, so that it counts for nothing."""
    ranges: Array = np.abs(np.diff(values))
    return ranges


def moving_range_variance(ranges: int) -> float:
    """The relative variance of the mean of this many overlapping ranges of normal values."""
    return (0.8264 * ranges - 0.2556) / ranges**2


def moving_range_sd(values: Array) -> tuple[float, EstimationError, str]:
    ranges = moving_ranges(values)
    ranges = ranges[~np.isnan(ranges)]
    if not ranges.any():
        raise DesignError("no two neighbouring values in the history differ; give --set sd=...")
    used = int(np.count_nonzero(~np.isnan(values)))
    error = EstimationError.of_unbiased(used, moving_range_variance(len(ranges)))
    return float(ranges.mean()) / D2, error, f"mean moving range / {D2}, none across gaps"
