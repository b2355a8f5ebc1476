"""Shewhart's chart for single values, with the sd from moving ranges.

>>> from spccharts.contract.samples import run_with
>>> chart = Individuals(mean=10, sd=2, k=3)
>>> chart.judge(chart.start(), run_with(11.0, 17.0)).signals[1][0].explain().reason
'the value 17 is above the limit of 16.'
"""

import math
from functools import cached_property, partial
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from spccharts.contract.chart import Figures, Fit, State
from spccharts.contract.fields import About
from spccharts.contract.panels import Panel
from spccharts.contract.results import Detail, Results, Signal
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.measurements import moving_range
from spccharts.families.measurements import spread as spreads
from spccharts.families.measurements.moving_range import D2
from spccharts.families.measurements.normal import estimate
from spccharts.families.measurements.rule_run_length import shewhart_arl
from spccharts.families.measurements.shewhart import Shewhart, choose_k
from spccharts.numerics.arrays import Array
from spccharts.numerics.estimation_error import EstimationError

_EXACT_UP_TO = 6.0  # beyond, rounding would swamp the chance of a signal


class Individuals(Shewhart):
    purpose = "It judges each measurement alone, and finds wild values and large shifts."
    title = "Value"
    noun = "the value"

    spread: Annotated[
        Literal["MR", "none"] | None,
        BeforeValidator(lambda name: "MR" if name == "mr" else name),
        About("MR adds a chart of the moving range.", "none, but MR with --classic"),
    ] = None

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        found, side = estimate(task, moving_range_sd), task.get("side", "both")
        other = (
            partial(moving_range.extra_chance, side=side) if task.get("spread") == "MR" else None
        )
        k, promise = choose_k(task, found.error, other)
        chart = cls(**found.parameters, k=k, **task.pick("side", "rules", "overlapping", "spread"))
        if task.get("classic"):
            promise |= dict(zip(("lcl", "ucl"), chart._limits_at(k * chart.sd), strict=True))
        return Fit(
            chart, found.estimator, promise | ({"spread_ucl": chart._widest} if other else {})
        )

    def describe(self) -> str:
        words = f"Each value, against a usual {self.mean:.7g}. It {self._limits_in_words(self.sd)}."
        ranges = f" The moving range must lie below {self._widest:.5g}."
        return words + ranges * (self.spread == "MR")

    def panels(self) -> list[Panel]:
        return super().panels() + [spreads.panel("MR", D2 * self.sd)] * (self.spread == "MR")

    def start(self) -> State:
        return super().start() + [None] * (self.spread == "MR")  # the last value

    def judge(self, state: State, run: Run) -> Results:
        reach, lcl, ucl, low, high = self._bounds
        signals = {}
        for point, value in enumerate(run.data):
            if not low <= value <= high and (signal := self._signal(state, value, reach)):
                signals[point] = [signal]
        results = Results(run.data, lcl, ucl, signals)
        if self.spread == "MR":
            self._judge_ranges(results, [state[-1], *run.data])
            state[-1] = run.data[-1]
        return results

    def _judge_ranges(self, results: Results, values: list[float | None]) -> None:
        widest, details = self._widest, list[Detail]()
        for point, (before, value) in enumerate(pairwise(values)):
            details.append({})
            if before is not None and value is not None:
                details[-1] = {"spread": (width := abs(value - before)), "spread_ucl": widest}
                if width > widest:
                    explain = partial(spreads.explain, "MR", width, widest)
                    results.add_signal(point, Signal("up", width, widest, explain, check="spread"))
        results.details += (details.__getitem__,)

    @cached_property
    def _widest(self) -> float:
        return moving_range.upper_limit(self.k) * self.sd

    @cached_property
    def _bounds(self) -> tuple[float, float | None, float | None, float, float]:
        """The reach, the limits, and the span of values that need no closer look."""
        reach = self.k * self.sd
        span = (math.inf, -math.inf) if self.rules else (self.mean - reach, self.mean + reach)
        return reach, *self._limits_at(reach), *span

    def run_length(self, shift: float) -> Figures:
        if self.spread == "MR" and not self.rules and self.k < _EXACT_UP_TO:
            return {"arl": moving_range.joint_arl(self.k, self.side, shift)}
        other = moving_range.extra_chance(self.k, 1, self.side) if self.spread == "MR" else 0
        return {"arl": shewhart_arl(self.k, self.side, shift, self._rules, other, quick=False)}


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
