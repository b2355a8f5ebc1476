"""Shewhart's chart for subgroup means, with a range (R) or standard deviation (S) chart beside it.

>>> chart = Xbar(mean=10, sd=2, k=3, n=4, spread="R")
>>> point = chart.step(chart.start(), Sample("value", [9.0, 10.0, 12.0, 13.0]))[0]
>>> point.statistic, point.lcl, point.ucl, point.detail["spread"]
(11.0, 7.0, 13.0, 4.0)
"""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from spccharts.contract.chart import Figures, Fit, Reading, Signal, Simulation, State
from spccharts.contract.samples import MAX_LIST, Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError, SampleError
from spccharts.families.measurements import spread as spreads
from spccharts.families.measurements.normal import estimate
from spccharts.families.measurements.rule_run_length import shewhart_arl
from spccharts.families.measurements.shewhart import Shewhart, choose_k
from spccharts.numerics.arrays import Array
from spccharts.numerics.estimation_error import EstimationError

_NAMES = {"R": "range", "S": "standard deviation"}
Companion = Annotated[
    Literal["R", "S", "none"],
    BeforeValidator(lambda name: {"r": "R", "s": "S"}.get(str(name), name)),
]


class Xbar(Shewhart):
    """The limits follow each subgroup's size; the stated run lengths are for size n."""

    n: Annotated[int, Field(ge=1, le=MAX_LIST)]
    spread: Companion = "none"

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        n = _subgroup_size(task)
        usual: spreads.Spread = "R" if n <= 10 else "S"
        spread = task.get("spread", usual if task.history and n > 1 else "none")
        found = estimate(
            task, partial(_within_sd, usual if spread == "none" else spread), lists=True
        )
        error = replace(found.error, mean_se=found.error.mean_se * math.sqrt(n))
        k, performance = choose_k(task, error, partial(_companion_chance, spread, n))
        chart = cls(**found.parameters, k=k, n=n, spread=spread, **task.pick("side", "rules"))
        lcl, ucl = chart._limits_at(k * chart.sd / math.sqrt(n))
        performance |= {"lcl": lcl, "ucl": ucl, **chart._spread_limits(n)}
        return Fit(chart, found.estimator, performance)

    def describe(self) -> str:
        limits = self._limits_in_words(self.sd / math.sqrt(self.n))
        subject = f"For {self.n} values it" if self.n > 1 else "It"
        words = f"Subgroup means, against a usual {self.mean:.7g}. {subject} {limits}."
        if companion := self._spread_limits(self.n):
            words += " Their {} must lie between {spread_lcl:.5g} and {spread_ucl:.5g}.".format(
                _NAMES[self.spread], **companion
            )
        return words

    def check(self, sample: Sample) -> None:
        if self.n > 1 and not isinstance(sample.data, list):
            raise SampleError("xbar takes a subgroup: a list of values, or --subgroup", "value")

    def step(self, state: State, sample: Sample) -> list[Reading]:
        values = sample.data if isinstance(sample.data, list) else [sample.data]
        n = len(values)
        reading = self._judge(
            state, math.fsum(values) / n, self.sd / math.sqrt(n), "the subgroup mean"
        )
        if self.spread != "none" and n > 1:
            width, limits = spreads.of_values(self.spread, values), self._spread_limits(n)
            reading.detail = {"spread": width, **limits}
            wide = width > limits["spread_ucl"]
            if not reading.signals and (wide or width < limits["spread_lcl"]):
                limit = limits["spread_ucl" if wide else "spread_lcl"]
                reason = (
                    f"the subgroup's {_NAMES[self.spread]} of {width:.5g} is "
                    f"{'above' if wide else 'below'} the limit of {limit:.5g}."
                )
                reading.signals = (Signal("up" if wide else "down", width, limit, reason),)
                state[:] = self.start()
        return [reading]

    def run_length(self, shift: float) -> Figures:
        other, shift = _companion_chance(self.spread, self.n, self.k, 1), shift * math.sqrt(self.n)
        return {"arl": shewhart_arl(self.k, self.side, shift, self._rules, other, quick=False)}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        subgroups = simulation.rng.normal(self.mean + shift * self.sd, self.sd, (n, self.n))
        return [Sample("value", values) for values in subgroups.tolist()]

    def _spread_limits(self, n: int) -> dict[str, Any]:
        if self.spread == "none" or n < 2:
            return {}
        names = ("spread_lcl", "spread_centre", "spread_ucl")
        limits = spreads.limits(self.spread, n, self.k)
        return {name: self.sd * limit for name, limit in zip(names, limits, strict=True)}


def _subgroup_size(task: DesignTask) -> int:
    if task.history is None:
        if not task.has("n"):
            task.note("The stated run lengths are for subgroups of 5; give yours with --set n=...")
        return int(task.get("n", 5))
    if task.history.data.ndim == 1:
        raise DesignError("xbar needs subgroups: give --subgroup COLUMN, or --value A,B,C")
    return int(task.get("n") or np.median((~np.isnan(task.history.observed)).sum(axis=1)))


def _companion_chance(
    spread: spreads.Spread | Literal["none"], n: int, k: float, ratio: float
) -> float:
    if spread == "none" or n < 2:
        return 0.0
    low, _, high = spreads.limits(spread, n, k)
    return spreads.chance_outside(spread, n, low * ratio, high * ratio)


def _within_sd(spread: spreads.Spread, data: Array) -> tuple[float, EstimationError, str]:
    """Each subgroup's unbiased estimate, weighted by its precision."""
    groups = [row[~np.isnan(row)].tolist() for row in data]
    weighted = precision = 0.0
    for values in (values for values in groups if len(values) > 1):
        mean, sd = spreads.moments(spread, len(values))
        weighted += spreads.of_values(spread, values) * mean / sd**2
        precision += (mean / sd) ** 2
    if weighted == 0:
        raise DesignError(
            "no subgroup in the history has two values that differ; give --set sd=..."
        )
    error = EstimationError.of_unbiased(sum(map(len, groups)), 1 / precision)
    constant = "d2" if spread == "R" else "c4"
    return weighted / precision, error, f"mean subgroup {_NAMES[spread]} / {constant} (unrounded)"
