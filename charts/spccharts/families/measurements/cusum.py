"""Page's tabular CUSUM, with k and h in standard deviations. The lower sum plots below zero.

>>> from spccharts.contract.samples import run_with
>>> chart = Cusum(mean=10, sd=2, k=0.5, h=4)
>>> chart.judge(chart.start(), run_with(13.0, 12.0, 4.0)).statistics
[1.0, 1.5, -2.5]
"""

from functools import cached_property, partial
from typing import Annotated

import numpy as np
from pydantic import Field

from spccharts.contract.chart import Figures, Fit, State
from spccharts.contract.fields import About
from spccharts.contract.results import Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.families.measurements import cusum_design
from spccharts.families.measurements.cusum_run_length import zero_state_arl
from spccharts.families.measurements.normal import NormalChart, estimate
from spccharts.families.measurements.sprt_run_length import MAX_H


class Cusum(NormalChart):
    purpose = "It sums up measurements, and finds small shifts that last."
    title = "Cumulative sum (a fall plots below zero)"
    Options = cusum_design.Options

    k: Annotated[
        float,
        Field(ge=0, le=10),
        About("What is taken off each value before it is summed, in sd.", "half of shift"),
    ]
    h: Annotated[
        float,
        Field(gt=0, le=MAX_H),
        About("The limit of the sum, in sd.", "calibrated to the false-alarm rate"),
    ]

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        found = estimate(task)
        k, h, side, performance = cusum_design.choose(task, found.error)
        return Fit(cls(**found.parameters, k=k, h=h, side=side), found.estimator, performance)

    @cached_property
    def _terms(self) -> tuple[float, float, float, float, float | None, float | None]:
        lcl, ucl = (
            None if self.side == "upper" else -self.h,
            None if self.side == "lower" else self.h,
        )
        return self.mean, self.sd, self.k, self.h, lcl, ucl

    def describe(self) -> str:
        return (
            f"A cumulative sum that watches for {self._change_in_words()}, quickest for one of "
            f"{2 * self.k:.3g} sd. It signals beyond {self.h:.4g}."
        )

    def start(self) -> State:
        return [0.0, 0.0, 0, 0]  # the upper and lower sums, and the values in each

    def judge(self, state: State, run: Run) -> Results:
        (upper, lower, rising, falling), (mean, sd, k, h, lcl, ucl) = state, self._terms
        sums, signals, mounting = [], {}, set()
        for point, value in enumerate(run.data):
            z = (value - mean) / sd
            upper, lower = upper + z - k, lower - z - k
            upper, rising = (upper, rising + 1) if upper > 0 and ucl else (0.0, 0)
            lower, falling = (lower, falling + 1) if lower > 0 and lcl else (0.0, 0)
            rose = upper >= lower
            total = upper if rose else lower
            sums.append(total if rose else -total)
            if total > h:
                explain = partial(self._explain, rose, total, rising if rose else falling)
                signals[point] = [
                    Signal(
                        "up" if rose else "down", sums[-1], h if rose else -h, explain, lags=True
                    )
                ]
                upper, lower, rising, falling = self.start()
            elif 3 * total > h:
                mounting.add(point)
        state[:] = upper, lower, rising, falling
        return Results(sums, lcl, ucl, signals, mounting)

    def _explain(self, rose: bool, total: float, n: int) -> Explanation:
        since = "with this value" if n == 1 else f"over the last {n} values"
        return Explanation(f"{self._moved(rose, total / n + self.k)}, {since}.")

    def run_length(self, shift: float) -> Figures:
        return {"arl": float(zero_state_arl(self.k, self.h, self.side, np.array([shift]))[0])}
