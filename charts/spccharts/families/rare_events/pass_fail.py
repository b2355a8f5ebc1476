"""A Bernoulli CUSUM for values that are 0 or 1. It watches for more of the rarer of the two.

>>> from spccharts.contract.samples import run_with
>>> chart = PassFail(failure=0, p0=0.1, p1=0.3, h=3)
>>> round(chart.judge(chart.start(), run_with(0.0)).statistics[0], 3)  # ln 3
1.099
"""

import math
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import betaincinv

from spccharts.contract.chart import (
    Chart,
    Figures,
    Fit,
    Parameters,
    Simulation,
    State,
    calm_for_cusum,
)
from spccharts.contract.fields import About, Inflation, Probability, Side
from spccharts.contract.gauge import NEVER, Deviations, Gauge, weight_for
from spccharts.contract.results import Breach, Explanation, Results, Signal
from spccharts.contract.samples import Run, Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError, SampleError
from spccharts.numerics.calibration import smallest_limit
from spccharts.numerics.markov import chain_arl

_ODDS = 3  # the rise in the odds of failure that it catches soonest


class _Options(Parameters):
    inflation: Annotated[
        Inflation, About("A factor on the calibrated limit, for weak autocorrelation.")
    ] = 1


class PassFail(Chart):
    purpose = "It sums up values that are 0 or 1, and finds more of the rarer one."
    title = "Evidence of more failures"
    measures = ("value",)
    Options = _Options

    failure: Annotated[
        int, Field(ge=0, le=1), About("The value that is a failure, 0 or 1.", "the rarer one, or 1")
    ] = 1
    p0: Annotated[Probability, About("The usual share of failures.", "from the history")]
    p1: Annotated[
        Probability, About("The share that the sum looks for.", "three times the odds, or more")
    ]
    h: Annotated[
        float,
        Field(gt=0, le=1e6),
        About("The limit of the sum.", "calibrated to the false-alarm rate"),
    ]

    @model_validator(mode="after")
    def _upward(self) -> Self:
        if self.p1 <= self.p0:
            raise ValueError(f"p1 must lie above p0, which is {self.p0:.6g}")
        return self

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        failure, p0, worst = task.get("failure", 1), task.get("p0"), task.get("p0")
        if estimated := p0 is None:
            values = task.need_history("p0").observed
            if values.ndim > 1 or not np.isin(values, (0, 1)).all():
                raise DesignError("pass-fail takes values that are 0 or 1")
            failure = task.get("failure", int(values.mean() <= 0.5))
            failed, n = int((values == failure).sum()), len(values)
            p0 = (failed + 0.5) / (n + 1)
            # More failures only shorten the runs, so one upper bound gives the guarantee.
            worst = (
                float(betaincinv(failed + 1, max(n - failed, 0.5), task.guarantee))
                if task.guarantee
                else p0
            )
        p1 = task.get("p1", max(_ODDS * p0 / (1 + (_ODDS - 1) * p0), 2 * worst / (1 + worst)))
        draft = cls(failure=failure, p0=p0, p1=p1, h=task.get("h", 1))
        estimator = "share of failures, with half a unit added" if estimated else "set by the user"
        if task.has("h"):
            return Fit(draft, estimator)
        h = smallest_limit(lambda h: draft._arl(h, worst), task.arl0, 3) * task.get("inflation", 1)
        return Fit(draft.changed(h=round(h, 8)), estimator, task.promise(estimated=estimated))

    def calm_points(self) -> int | None:
        passing, failing = self._evidence
        return calm_for_cusum(self.h, self.p1 * failing + (1 - self.p1) * passing)

    def describe(self) -> str:
        return (
            f"A cumulative sum of the evidence that the share of {self.failure}s has risen from "
            f"{self.p0:.2%} to {self.p1:.2%}. It signals above {self.h:.4g}."
        )

    def start(self) -> State:
        return [0.0, 0, 0]  # the sum, and the units and failures in it

    def check(self, run: Run) -> None:
        if list in map(type, run.data):
            raise SampleError("this chart takes one value at a time, not a subgroup", "value")

    def judge(self, state: State, run: Run) -> Results:
        (total, n, failed), (passing, failing), h = state, self._evidence, self.h
        totals, signals, mounting = [], {}, set()
        for point, value in enumerate(run.data):
            fails = value == self.failure
            total, n, failed = total + (failing if fails else passing), n + 1, failed + fails
            totals.append(max(total, 0.0))
            if value not in (0, 1):
                signals[point] = [
                    Signal(
                        "up",
                        value,
                        1,
                        partial(_explain_other, value),
                        "specification",
                        breaches=[Breach("neither", 1.0)],
                    )
                ]
            elif total > h:
                signals[point] = [
                    Signal("up", total, h, partial(self._explain, n, failed), lags=True)
                ]
            elif 3 * total > h:
                mounting.add(point)
            if not 0 < total <= h:
                total, n, failed = self.start()
        state[:] = total, n, failed
        return Results(totals, None, h, signals, mounting)

    def gauge(self, jump: float) -> Gauge:
        return _FailureGauge(self, jump)

    def run_length(self, shift: float) -> Figures:
        return {"arl": self._arl(self.h, self._shifted(shift))}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        fails = simulation.rng.random(n) < self._shifted(shift)
        return [Sample("value", value) for value in (1.0 * (fails == self.failure)).tolist()]

    def watches(self) -> Side:
        return "upper"

    def change_in_words(self, shift: float, unit: str) -> str:
        return f"a rise in the share of {self.failure}s from {self.p0:.1%} to {self.p0 + shift:.1%}"

    def shift_meaning(self) -> str:
        return "added to p0"

    def shifts(self) -> list[float]:
        return [float(f"{(self.p1 - self.p0) * part:.2g}") for part in (0, 0.25, 0.5, 1)]

    @cached_property
    def _evidence(self) -> tuple[float, float]:
        return math.log((1 - self.p1) / (1 - self.p0)), math.log(self.p1 / self.p0)

    def _shifted(self, shift: float) -> float:
        if not 0 < self.p0 + shift <= 1:
            raise DesignError(f"a shift adds to p0 = {self.p0:g}, which must stay between 0 and 1")
        return self.p0 + shift

    def _arl(self, h: float, p: float) -> float:
        return chain_arl(np.array(self._evidence), np.array([1 - p, p]), h)

    def _explain(self, n: int, failed: int) -> Explanation:
        return Explanation(
            f"{failed} of the last {n} values are {self.failure}, against a usual {self.p0:.1%}."
        )


class _FailureGauge(Gauge):
    """One unit tells too little for a sudden change or a spread, so there is only the level."""

    noun = "the share of failures"

    def __init__(self, chart: PassFail, jump: float) -> None:
        super().__init__("upper", jump, min(weight_for(chart.calm_points()), chart.p1 / 8))
        self._failure, self._p0 = chart.failure, chart.p0
        self._unit = math.sqrt(chart.p0 * (1 - chart.p0))
        self.jumps, self.noise = (NEVER, NEVER), NEVER

    def read(self, run: Run, results: Results, start: int, state: list[Any]) -> Deviations:
        scores = [((value == self._failure) - self._p0) / self._unit for value in run.data]
        return Deviations(scores, scores)

    def reading_at(self, deviation: float) -> float:
        return min(self._p0 + deviation * self._unit, 1.0)

    def wobble_at(self, level: float) -> float:
        share = min(max(self.reading_at(level), self._p0), 0.5)
        # So slow an average has had few chances to show how far it swings, hence the margin.
        return 1.5 * self.wobble * max(1.0, math.sqrt(share * (1 - share)) / self._unit)


def _explain_other(value: float) -> Explanation:
    return Explanation(f"the value {value:.7g} is neither 0 nor 1, as all in the history were.")
