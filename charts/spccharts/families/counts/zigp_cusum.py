"""The likelihood-ratio CUSUM for zero-inflated generalized Poisson counts (Katemee 2016).

>>> from spccharts.contract.samples import run_with
>>> chart = ZigpCusum.model_validate({"lambda": 2, "omega": 0, "phi": 1, "lambda1": 4, "h": 3})
>>> round(chart.judge(chart.start(), run_with(5)).statistics[0], 3)  # 5 ln 2 - 2
1.466
"""

import math
from functools import cache, cached_property, partial
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from spccharts.contract.chart import Figures, Fit, State, calm_for_cusum
from spccharts.contract.fields import About, Inflation
from spccharts.contract.results import Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.families.counts.zigp import Zigp
from spccharts.families.counts.zigp_chart import Model, Rate, ShiftOption, ZigpChart, usual_shift
from spccharts.numerics.arrays import Array
from spccharts.numerics.markov import FINE, chain_arl


class _Options(ShiftOption):
    inflation: Annotated[
        Inflation, About("A factor on the calibrated limit, for weak autocorrelation.")
    ] = 1


class ZigpCusum(ZigpChart):
    purpose = "It sums up counts that may have many zeros or bursts, and finds a lasting rise."
    title = "Evidence of a rise"
    Options = _Options

    lambda1: Annotated[Rate, About("The lambda that the sum looks for.", "lambda plus shift")]

    @model_validator(mode="after")
    def _upward(self) -> Self:
        if self.lambda1 <= self.lam:
            raise ValueError(f"lambda1 must lie above lambda, which is {self.lam:.6g}")
        return self

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        model = Model.from_brief(task)
        # A likelihood-ratio CUSUM is the quickest at the shift that it is tuned to.
        lambda1 = task.get("lambda1", model.law.lam + task.get("shift", usual_shift(model.law)))
        draft = cls.model_validate({**model.parameters, "lambda1": lambda1, "h": 0})
        scores = cache(draft._scores)
        h, promise = model.limit(
            task, lambda h, law, nodes: chain_arl(scores(law), law.support[1], h, nodes=nodes), 3
        )
        if promise:
            h = round(h * task.get("inflation", 1), 8)
        return Fit(draft.model_copy(update={"h": h}), model.estimator, promise)

    def describe(self) -> str:
        raised = self.lambda1 * (1 - self.omega)
        return (
            f"A cumulative sum of the evidence that {self._counts_in_words()} have risen to "
            f"{raised:.4g}. It signals above {self.h:.4g}."
        )

    def calm_points(self) -> int | None:
        risen = self.law.shifted(self.lambda1 - self.lam)
        return calm_for_cusum(self.h, float(self._scores(risen) @ risen.support[1]))

    def start(self) -> State:
        return [0.0, 0, 0]  # the sum, and the number and total of the counts in it

    def judge(self, state: State, run: Run) -> Results:
        (total, n, counted), h = state, self.h
        totals, signals, mounting = [], {}, set()
        for point, count in enumerate(run.data):
            total, n, counted = total + self._score(count), n + 1, counted + count
            totals.append(total if total > 0 else 0.0)
            if total > h:
                signals[point] = [
                    Signal("up", total, h, partial(self._explain, n, counted), lags=True)
                ]
            elif 3 * total > h:
                mounting.add(point)
            total, n, counted = (total, n, float(counted)) if 0 < total <= h else (0.0, 0, 0)
        state[:] = total, n, counted
        return Results(totals, None, h, signals, mounting)

    def _explain(self, n: int, counted: float) -> Explanation:
        lately = "the latest is" if n == 1 else f"the last {n} average"
        return Explanation(
            f"counts have risen: {lately} {counted / n:.4g} against a usual {self.law.mean:.3g}."
        )

    def run_length(self, shift: float) -> Figures:
        law = self.law.shifted(shift)
        return {"arl": chain_arl(self._scores(law), law.support[1], self.h, nodes=FINE)}

    @cached_property
    def _zero_score(self) -> float:
        log_omega = math.log(self.omega) if self.omega else -math.inf
        after, before = (
            np.logaddexp(log_omega, math.log1p(-self.omega) - lam / self.phi)
            for lam in (self.lambda1, self.lam)
        )
        return float(after - before)

    def _score(self, count: float) -> float:
        """The log-likelihood ratio of lambda1 to lambda."""
        if count == 0:
            return self._zero_score
        rise = self.lambda1 - self.lam
        per_count = math.log1p(rise / (self.lam + count * (self.phi - 1)))
        return (count - 1) * per_count + math.log(self.lambda1 / self.lam) - rise / self.phi

    def _scores(self, law: Zigp) -> Array:
        return np.array([self._score(count) for count in law.support[0].tolist()])
