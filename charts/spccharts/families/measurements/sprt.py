"""The SPRT chart of Teoh et al. (2022): a sequential test of the mean, repeated on a schedule.

>>> from spccharts.contract.samples import Sample
>>> chart = Sprt(mean=10, sd=1, gamma=0.5, g=0, h=3, side="upper")
>>> state = chart.start()
>>> [chart.step(state, Sample("value", x))[0].detail["decision"] for x in (9.0, 12.5, 12.5)]
['accept', 'continue', 'signal']
"""

import math
from dataclasses import asdict
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from spccharts.contract.chart import Advice, Direction, Figures, Fit, Reading, Signal, State
from spccharts.contract.fields import Duration, format_duration
from spccharts.contract.samples import Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import SampleError
from spccharts.families.measurements import sprt_design
from spccharts.families.measurements.normal import NormalChart, SampleSize, estimate
from spccharts.families.measurements.sprt_estimated import Estimated
from spccharts.families.measurements.sprt_run_length import MAX_H, SprtPlan
from spccharts.numerics.estimation_error import EstimationError

_SAMPLE_AGAIN = (Advice("sample-again", "Sample again now."),)
_NEXT_TEST = (Advice("next-test", "The next test starts with the next observation."),)


class Sprt(NormalChart):
    """A test adds z - gamma per observation, accepts below g and signals above h."""

    Options = sprt_design.Options

    gamma: Annotated[float, Field(gt=0, le=10)]
    g: Annotated[float, Field(ge=-MAX_H, le=MAX_H)]
    h: Annotated[float, Field(gt=0, le=MAX_H)]
    d: Annotated[float, Field(gt=0, le=1e9)] | None = (
        None  # time units between tests; None tests without pause
    )
    time_unit: Duration = 3600.0
    skip_early: bool = False
    m: SampleSize | None = None  # the Phase I values behind mean and sd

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

    def start(self) -> State:
        # The upper and lower sums (None once decided), observations in this test, tests begun,
        # and the time at which the latest test began.
        return [None, None, 0, 0, None]

    def check(self, sample: Sample) -> None:
        super().check(sample)
        if self.skip_early and sample.time is None:
            raise SampleError("this chart keeps to a schedule, so it needs a time", "time")

    def step(self, state: State, sample: Sample) -> list[Reading]:
        upper, lower, n, test, began = state
        if n == 0:
            if self._is_early(sample.time, began):
                waiting = self._next_test(began, sample.time)
                return [Reading(None, self.g, self.h, advice=waiting, detail={"decision": "skip"})]
            upper = None if self.side == "lower" else 0.0
            lower = None if self.side == "upper" else 0.0
            test, began = test + 1, sample.time
        z = (sample.data - self.mean) / self.sd
        upper = -math.inf if upper is None else upper + z - self.gamma
        lower = -math.inf if lower is None else lower - z - self.gamma
        total, n = max(upper, lower), n + 1
        detail = {"test": test, "n": n, "decision": "continue"}
        if self.g <= total <= self.h:
            sums = (upper if upper >= self.g else None, lower if lower >= self.g else None)
            state[:] = *sums, n, test, began
            return [Reading(total, self.g, self.h, (), n > 2, _SAMPLE_AGAIN, detail)]
        state[:] = None, None, 0, test, began
        signals = (self._signal(total, upper >= lower, test, n),) if total > self.h else ()
        detail["decision"] = "signal" if signals else "accept"
        advice = self._next_test(began, sample.time)
        return [Reading(total, self.g, self.h, signals, False, advice, detail)]

    def run_length(self, shift: float) -> Figures:
        figures = self.plan.figures(shift, self.d)
        if self.m and self.d:
            figures |= Estimated(self.plan, EstimationError.of_sample(self.m)).figures(
                shift, self.d
            )
        return figures

    def _is_early(self, now: float | None, began: float | None) -> bool:
        # A time before the last test means the clock stepped back, and waiting would blind us.
        if not self.skip_early or now is None or began is None or self.d is None:
            return False
        return 0 <= now - began < self.d * self.time_unit - 1e-6

    def _next_test(self, began: float | None, now: float | None) -> tuple[Advice, ...]:
        if self.d is None:
            return _NEXT_TEST
        interval = self.d * self.time_unit
        if began is None or now is None:
            return (Advice("next-test", f"Next test {format_duration(interval)} after this one."),)
        due = max(began + interval, now)
        return (Advice("next-test", f"Next test in {format_duration(due - now)}.", due),)

    def _signal(self, total: float, rose: bool, test: int, n: int) -> Signal:
        direction: Direction = "up" if rose else "down"
        reason = f"{self._moved(rose, total / n + self.gamma)} (test {test}, observation {n})."
        return Signal(direction, total, self.h, reason, detail={"test": test, "n": n})
