"""Page's tabular CUSUM, with k and h in standard deviations. The lower sum plots below zero.

>>> chart = Cusum(mean=10, sd=2, k=0.5, h=4)
>>> state = chart.start()
>>> [chart.step(state, Sample("value", x))[0].statistic for x in (13.0, 12.0, 4.0)]
[1.0, 1.5, -2.5]
"""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from spccharts.contract.chart import Figures, Fit, Reading, Signal, State
from spccharts.contract.samples import Sample
from spccharts.contract.task import DesignTask
from spccharts.families.measurements import cusum_design
from spccharts.families.measurements.cusum_run_length import zero_state_arl
from spccharts.families.measurements.normal import NormalChart, estimate
from spccharts.families.measurements.sprt_run_length import MAX_H


class Cusum(NormalChart):
    Options = cusum_design.Options

    k: Annotated[float, Field(ge=0, le=10)]
    h: Annotated[float, Field(gt=0, le=MAX_H)]

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        found = estimate(task)
        k, h, side, performance = cusum_design.choose(task, found.error)
        return Fit(cls(**found.parameters, k=k, h=h, side=side), found.estimator, performance)

    @cached_property
    def _limits(self) -> tuple[float | None, float | None]:
        return None if self.side == "upper" else -self.h, None if self.side == "lower" else self.h

    def describe(self) -> str:
        return (
            f"A cumulative sum that watches for {self._change_in_words()}, quickest for one of "
            f"{2 * self.k:.3g} sd. It signals beyond {self.h:.4g}."
        )

    def start(self) -> State:
        return [0.0, 0.0, 0, 0]  # the upper and lower sums, and the values in each

    def step(self, state: State, sample: Sample) -> list[Reading]:
        upper, lower, rising, falling = state
        lcl, ucl = self._limits
        z = (sample.data - self.mean) / self.sd
        upper, lower = upper + z - self.k, lower - z - self.k
        upper, rising = (upper, rising + 1) if upper > 0 and ucl else (0.0, 0)
        lower, falling = (lower, falling + 1) if lower > 0 and lcl else (0.0, 0)
        rose = upper >= lower
        total, plotted = (upper, upper) if rose else (lower, -lower)
        if total <= self.h:
            state[:] = upper, lower, rising, falling
            return [Reading(plotted, lcl, ucl, (), 3 * total > self.h)]
        state[:] = self.start()
        n = rising if rose else falling
        reason = f"{self._moved(rose, total / n + self.k)}, "
        reason += "with this value." if n == 1 else f"over the last {n} values."
        signal = Signal("up" if rose else "down", plotted, self.h if rose else -self.h, reason)
        return [Reading(plotted, lcl, ucl, (signal,))]

    def skim(self, state: State, values: list[float], start: int, stop: int) -> int:
        (upper, lower, rising, falling), (lcl, ucl) = state, self._limits
        mean, sd, k, h = self.mean, self.sd, self.k, self.h
        for index in range(start, stop):
            z = (values[index] - mean) / sd
            above, below = upper + z - k, lower - z - k
            if above > h or below > h:
                stop = index
                break
            upper, rising = (above, rising + 1) if above > 0 and ucl else (0.0, 0)
            lower, falling = (below, falling + 1) if below > 0 and lcl else (0.0, 0)
        state[:] = upper, lower, rising, falling
        return stop

    def run_length(self, shift: float) -> Figures:
        return {"arl": float(zero_state_arl(self.k, self.h, self.side, np.array([shift]))[0])}
