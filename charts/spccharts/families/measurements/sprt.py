"""The SPRT chart of Teoh et al. (2022): a sequential test of the mean, repeated on a schedule.

>>> from spccharts.contract.samples import run_with
>>> chart = Sprt(mean=10, sd=1, gamma=0.5, g=0, h=3, side="upper")
>>> results = chart.judge(chart.start(), run_with(9.0, 12.5, 12.5))
>>> [results.detail_at(point)["decision"] for point in range(3)]
['accept', 'continue', 'signal']
"""

import math
from dataclasses import asdict
from functools import cached_property, partial
from typing import Annotated, Self

from pydantic import Field, model_validator

from spccharts.contract.chart import Figures, Fit, State
from spccharts.contract.fields import About, Duration, format_duration
from spccharts.contract.panels import STATISTIC, Panel
from spccharts.contract.results import Advice, Detail, Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.errors import SampleError
from spccharts.families.measurements import sprt_design
from spccharts.families.measurements.normal import NormalChart, SampleSize, estimate
from spccharts.families.measurements.sprt_estimated import Estimated
from spccharts.families.measurements.sprt_run_length import MAX_H, SprtPlan
from spccharts.numerics.estimation_error import EstimationError

_SAMPLE_AGAIN = (Advice("sample-again", "Sample again now."),)
_NEXT_TEST = (Advice("next-test", "The next test starts with the next observation."),)

_SKIP = "skip"

# What became of an observation: the decision, its test, its number in that, and when that began.
_Step = tuple[str, int, int, float | None]


class Sprt(NormalChart):
    """A test adds z - gamma per observation, accepts below g and signals above h."""

    purpose = "It asks for measurements until it can decide, for when each one costs."
    title = "Each test's evidence, until it passes one of the lines"
    Options = sprt_design.Options

    gamma: Annotated[
        float,
        Field(gt=0, le=10),
        About("What is taken off each value before it is summed, in sd.", "optimised"),
    ]
    g: Annotated[
        float,
        Field(ge=-MAX_H, le=MAX_H),
        About("The sum below which a test ends quietly.", "optimised"),
    ]
    h: Annotated[
        float,
        Field(gt=0, le=MAX_H),
        About("The sum above which it signals.", "calibrated to the false-alarm rate"),
    ]
    d: Annotated[
        Annotated[float, Field(gt=0, le=1e9)] | None,
        About("The time between tests, in time units.", "none, or optimised on a schedule"),
    ] = None
    time_unit: Annotated[Duration, About("The unit of ats0, rate and d.", "1h")] = 3600.0
    skip_early: Annotated[
        bool, About("Whether to skip observations that come before the next test is due.")
    ] = False
    m: Annotated[
        SampleSize | None, About("How many values the mean and sd came from.", "the history's size")
    ] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.g >= self.h:
            raise ValueError("g must lie below h")
        if self.side == "both" and self.g < -self.h:
            raise ValueError("with side=both, g cannot lie below -h")
        if self.d is not None and self.d * self.time_unit > 1e9:
            raise ValueError("tests cannot be more than 30 years apart")
        if self.skip_early and self.d is None:
            raise ValueError("skip_early needs d, the time between tests")
        return self

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        found = estimate(task)
        plan, d, performance = sprt_design.choose(task, found.error)
        # The figures over Phase I samples assume that both estimates came from m values.
        m = found.error.df + 1 if found.error.mean_se and found.error.df < math.inf else None
        given = found.parameters | task.pick("time_unit", "skip_early")
        chart = cls.model_validate({**given, **asdict(plan), "d": d, "m": m})
        return Fit(chart, found.estimator, performance)

    @cached_property
    def plan(self) -> SprtPlan:
        return SprtPlan(self.gamma, self.g, self.h, self.side)

    def describe(self) -> str:
        pace = f"every {format_duration(self.d * self.time_unit)}" if self.d else "without pause"
        return (
            f"Sequential tests for {self._change_in_words()}, "
            f"run {pace}. A test ends quietly below {self.g:.4g} and signals above {self.h:.4g}."
        )

    def statistic_panel(self) -> Panel:
        return Panel(self.title, STATISTIC, segments="test")

    def start(self) -> State:
        # The upper and lower sums (None once decided), observations in this test, tests begun,
        # and the time at which the latest test began.
        return [None, None, 0, 0, None]

    def check(self, run: Run) -> None:
        super().check(run)
        if self.skip_early and None in run.times:
            raise SampleError("this chart keeps to a schedule, so it needs a time", "time")

    def judge(self, state: State, run: Run) -> Results:
        (upper, lower, n, test, began), times = state, run.times
        mean, sd, gamma, g, h, skip_early, first_sums = self._terms
        totals: list[float | None] = []
        steps: list[_Step] = []
        signals, mounting = {}, set()
        for point, value in enumerate(run.data):
            if n == 0:
                if skip_early and self._is_early(times[point], began):
                    totals.append(None)
                    steps.append((_SKIP, test, n, began))
                    continue
                (upper, lower), test, began = first_sums, test + 1, times[point]
            z = (value - mean) / sd
            upper = -math.inf if upper is None else upper + z - gamma
            lower = -math.inf if lower is None else lower - z - gamma
            total, n = upper if upper >= lower else lower, n + 1
            totals.append(total)
            if g <= total <= h:
                steps.append(("continue", test, n, began))
                upper, lower = upper if upper >= g else None, lower if lower >= g else None
                if n > 2:
                    mounting.add(point)
                continue
            if total > h:
                explain = partial(self._explain, total, rose := upper >= lower, test, n)
                signals[point] = [Signal("up" if rose else "down", total, h, explain, lags=True)]
            steps.append(("signal" if total > h else "accept", test, n, began))
            upper, lower, n = None, None, 0
        state[:] = upper, lower, n, test, began
        details, advice = (partial(_detail, steps),), partial(self._advice, steps, times)
        return Results(totals, g, h, signals, mounting, details, advice)

    def run_length(self, shift: float) -> Figures:
        figures = self.plan.figures(shift, self.d)
        if self.m and self.d:
            figures |= Estimated(self.plan, EstimationError.of_sample(self.m)).figures(
                shift, self.d
            )
        return figures

    @cached_property
    def _terms(self) -> tuple[float, float, float, float, float, bool, State]:
        first_sums = [None if self.side == "lower" else 0.0, None if self.side == "upper" else 0.0]
        return self.mean, self.sd, self.gamma, self.g, self.h, self.skip_early, first_sums

    def _is_early(self, now: float | None, began: float | None) -> bool:
        # A time before the last test means the clock stepped back, and waiting would blind us.
        if now is None or began is None or self.d is None:
            return False
        return 0 <= now - began < self.d * self.time_unit - 1e-6

    def _advice(self, steps: list[_Step], times: list[float | None], point: int) -> tuple[Advice]:
        (decision, _, _, began), now = steps[point], times[point]
        if decision == "continue":
            return _SAMPLE_AGAIN
        if self.d is None:
            return _NEXT_TEST
        interval = self.d * self.time_unit
        if began is None or now is None:
            return (Advice("next-test", f"Next test {format_duration(interval)} after this one."),)
        due = max(began + interval, now)
        return (Advice("next-test", f"Next test in {format_duration(due - now)}.", due),)

    def _explain(self, total: float, rose: bool, test: int, n: int) -> Explanation:
        reason = f"{self._moved(rose, total / n + self.gamma)} (test {test}, observation {n})."
        return Explanation(reason, {"test": test, "n": n})


def _detail(steps: list[_Step], point: int) -> Detail:
    decision, test, n, _ = steps[point]
    return (
        {"decision": decision}
        if decision == _SKIP
        else {"test": test, "n": n, "decision": decision}
    )
