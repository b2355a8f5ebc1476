"""Shewhart's chart for single values, with the sd from moving ranges.

>>> chart = Individuals(mean=10, sd=2, k=3)
>>> chart.step(chart.start(), Sample("value", 17.0))[0].signals[0].reason
'the value 17 is above the limit of 16.'
"""

import numpy as np

from spccharts.contract.chart import Figures, Fit, Reading, State
from spccharts.contract.samples import Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.measurements.normal import estimate
from spccharts.families.measurements.rule_run_length import shewhart_arl
from spccharts.families.measurements.shewhart import Shewhart, choose_k
from spccharts.numerics.arrays import Array
from spccharts.numerics.estimation_error import EstimationError

D2 = 1.128  # the mean range of two normal values, to the digits that other tools use


class Individuals(Shewhart):
    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        found = estimate(task, moving_range_sd)
        k, promise = choose_k(task, found.error)
        chart = cls(**found.parameters, k=k, **task.pick("side", "rules"))
        return Fit(chart, found.estimator, promise)

    def describe(self) -> str:
        return f"Each value, against a usual {self.mean:.7g}. It {self._limits_in_words(self.sd)}."

    def step(self, state: State, sample: Sample) -> list[Reading]:
        return [self._judge(state, sample.data, self.sd, "the value")]

    def skim(self, state: State, values: list[float], start: int, stop: int) -> int:
        if self.rules:
            return start
        low, high = self.mean - self.k * self.sd, self.mean + self.k * self.sd
        return next(
            (index for index in range(start, stop) if not low <= values[index] <= high), stop
        )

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
