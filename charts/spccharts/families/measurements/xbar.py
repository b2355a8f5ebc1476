"""Shewhart's chart for subgroup means, with a range (R) or standard deviation (S) chart beside it.

>>> from spccharts.contract.samples import run_with
>>> chart = Xbar(mean=10, sd=2, k=3, n=4, spread="R")
>>> results = chart.judge(chart.start(), run_with([9.0, 10.0, 12.0, 13.0]))
>>> results.statistics, results.limits_at(0), results.detail_at(0)["spread"]
([11.0], (7.0, 13.0), 4.0)
"""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from spccharts.contract.chart import Figures, Fit, Simulation, State
from spccharts.contract.fields import About
from spccharts.contract.gauge import Gauge, ValueGauge
from spccharts.contract.panels import Panel
from spccharts.contract.results import Detail, Results, Signal
from spccharts.contract.samples import MAX_LIST, Run, Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError, SampleError
from spccharts.families.measurements import spread as spreads
from spccharts.families.measurements.normal import estimate
from spccharts.families.measurements.rule_run_length import shewhart_arl
from spccharts.families.measurements.shewhart import Shewhart, choose_k
from spccharts.numerics.arrays import Array
from spccharts.numerics.estimation_error import EstimationError

Companion = Annotated[
    Literal["R", "S", "none"],
    BeforeValidator(lambda name: {"r": "R", "s": "S"}.get(str(name), name)),
]


class Xbar(Shewhart):
    """The limits follow each subgroup's size; the stated run lengths are for size n."""

    purpose = "It judges the mean and the spread of each subgroup of measurements."
    title = "Subgroup mean"
    noun = "the subgroup mean"

    n: Annotated[
        int,
        Field(ge=1, le=MAX_LIST),
        About("The subgroup size that the stated rates are for.", "from the history, or 5"),
    ]
    spread: Annotated[
        Companion,
        About(
            "The chart beside it: R, S or none.",
            "R up to 10 values and then S; none without a history",
        ),
    ] = "none"

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        n = _subgroup_size(task)
        usual = usual_spread(n)
        spread = task.get("spread", usual if task.history and n > 1 else "none")
        found = estimate(
            task, partial(within_sd, usual if spread == "none" else spread), lists=True
        )
        error = replace(found.error, mean_se=found.error.mean_se * math.sqrt(n))
        k, performance = choose_k(task, error, partial(_companion_chance, spread, n))
        chart = cls(
            **found.parameters, k=k, n=n, spread=spread, **task.pick("side", "rules", "overlapping")
        )
        lcl, ucl = chart._limits_at(k * chart.sd / math.sqrt(n))
        performance |= {"lcl": lcl, "ucl": ucl, **chart._spread_limits(n)}
        return Fit(chart, found.estimator, performance)

    def describe(self) -> str:
        limits = self._limits_in_words(self.sd / math.sqrt(self.n))
        subject = f"For {self.n} values it" if self.n > 1 else "It"
        words = f"Subgroup means, against a usual {self.mean:.7g}. {subject} {limits}."
        if companion := self._spread_limits(self.n):
            words += " Their {} must lie between {spread_lcl:.5g} and {spread_ucl:.5g}.".format(
                spreads.NAMES[self.spread], **companion
            )
        return words

    def panels(self) -> list[Panel]:
        if self.spread == "none":
            return super().panels()
        centre = self._spread_limits(self.n).get("spread_centre")
        return [*super().panels(), spreads.panel(self.spread, centre)]

    def check(self, run: Run) -> None:
        if self.n > 1 and float in map(type, run.data):
            raise SampleError("xbar takes a subgroup: a list of values, or --subgroup", "value")

    def judge(self, state: State, run: Run) -> Results:
        means, lows, highs, spread_details, signals = [], [], [], [], {}
        for point, data in enumerate(run.data):
            values = data if isinstance(data, list) else [data]
            mean, reach = (
                math.fsum(values) / len(values),
                self.k * (self.sd / math.sqrt(len(values))),
            )
            means.append(mean)
            lows.append(self.mean - reach)
            highs.append(self.mean + reach)
            signal, spread = self._signal(state, mean, reach), self._spread_of(values)
            spread_details.append(spread)
            if found := [each for each in (signal, self._spread_signal(state, spread)) if each]:
                signals[point] = found
        lcl, ucl = None if self.side == "upper" else lows, None if self.side == "lower" else highs
        return Results(means, lcl, ucl, signals, details=(spread_details.__getitem__,))

    def _spread_of(self, values: list[float]) -> Detail:
        if self.spread == "none" or len(values) < 2:
            return {}
        return {
            "spread": spreads.of_values(self.spread, values),
            **self._spread_limits(len(values)),
        }

    def _spread_signal(self, state: State, spread: Detail) -> Signal | None:
        if not spread or spread["spread_lcl"] <= spread["spread"] <= spread["spread_ucl"]:
            return None
        self._restart(state)
        width, wide = spread["spread"], spread["spread"] > spread["spread_ucl"]
        limit = spread["spread_ucl" if wide else "spread_lcl"]
        explain = partial(spreads.explain, self.spread, width, limit)
        return Signal(
            "up" if wide else "down", width, limit, explain, check="spread", topic="spread"
        )

    def gauge(self, jump: float) -> Gauge:
        return ValueGauge(self.side, jump, self.mean, self.sd / math.sqrt(self.n), self.n)

    def run_length(self, shift: float) -> Figures:
        other, shift = _companion_chance(self.spread, self.n, self.k, 1), shift * math.sqrt(self.n)
        return {"arl": shewhart_arl(self.k, self.side, shift, self._rules, other, quick=False)}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        subgroups = simulation.rng.normal(self.mean + shift * self.sd, self.sd, (n, self.n))
        return [Sample("value", values) for values in subgroups.tolist()]

    def _spread_limits(self, n: int) -> dict[str, Any]:
        if self.spread == "none" or n < 2:
            return {}
        low, centre, high = spreads.limits(self.spread, n, self.k)
        sd = self.sd
        return {"spread_lcl": sd * low, "spread_centre": sd * centre, "spread_ucl": sd * high}


def usual_spread(n: int) -> spreads.Spread:
    return "R" if n <= 10 else "S"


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


def within_sd(spread: spreads.Spread, data: Array) -> tuple[float, EstimationError, str]:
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
    return (
        weighted / precision,
        error,
        f"mean subgroup {spreads.NAMES[spread]} / {constant} (unrounded)",
    )
