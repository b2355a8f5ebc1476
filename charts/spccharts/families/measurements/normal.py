"""What the charts for normally distributed measurements share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from spccharts.contract.chart import Chart, Parameters, Simulation
from spccharts.contract.fields import About, Positive, Real, Side, rise_or_fall
from spccharts.contract.gauge import Gauge, ValueGauge
from spccharts.contract.samples import Run, Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError, SampleError
from spccharts.numerics.arrays import Array
from spccharts.numerics.calibration import smallest_limit
from spccharts.numerics.estimation_error import EstimationError

SampleSize = Annotated[int, Field(ge=2, le=10**12)]


class PhaseOneSize(Parameters):
    m: Annotated[
        SampleSize | None,
        About("How many values a mean and sd that you set came from.", "they count as exact"),
    ] = None


class NormalChart(Chart):
    measures = ("value",)
    Options = PhaseOneSize

    mean: Annotated[Real, About("The usual level of single values.", "from the history")]
    sd: Annotated[Positive, About("Their standard deviation.", "from the history")]
    side: Annotated[
        Side,
        About("The changes to watch for: upper, lower or both.", "both, but upper on a schedule"),
    ] = "both"

    def check(self, run: Run) -> None:
        for data in run.data:
            if type(data) is list:
                raise SampleError("this chart takes one value at a time, not a subgroup", "value")

    def usual_reading(self) -> float | None:
        return self.mean

    def gauge(self, jump: float) -> Gauge:
        return ValueGauge(self.side, jump, self.mean, self.sd)

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        values = simulation.rng.normal(self.mean + shift * self.sd, self.sd, n)
        return [Sample("value", value) for value in values.tolist()]

    def _limits_at(self, reach: float) -> tuple[float | None, float | None]:
        """The lower and upper limit at this distance from the mean, on the sides watched."""
        lcl = None if self.side == "upper" else self.mean - reach
        return lcl, None if self.side == "lower" else self.mean + reach

    def _change_in_words(self) -> str:
        change = {"upper": "rise", "lower": "fall", "both": "change"}[self.side]
        return f"a {change} in the mean from {self.mean:.6g} (sd {self.sd:.4g})"

    def _moved(self, rose: bool, distance: float) -> str:
        """For an alarm, with the distance in sd that the evidence points to."""
        level = self.mean + (distance if rose else -distance) * self.sd
        digits = min(12, max(3, 2 + math.ceil(math.log10(abs(level) / self.sd + 1))))
        return (
            f"the mean has {'risen' if rose else 'fallen'} to about {level:.{digits}g} "
            f"from {self.mean:.{digits}g}"
        )

    def watches(self) -> Side:
        return self.side

    def change_in_words(self, shift: float, unit: str) -> str:
        return rise_or_fall(shift * self.sd, unit)

    def shift_meaning(self) -> str:
        return "a change of the mean, in standard deviations of single values"

    def shifts(self) -> list[float]:
        sign = -1 if self.side == "lower" else 1
        return [sign * shift + 0.0 for shift in super().shifts()]


@dataclass(frozen=True)
class Estimate:
    mean: float
    sd: float
    error: EstimationError
    estimator: str

    @property
    def parameters(self) -> dict[str, Any]:
        return {"mean": self.mean, "sd": self.sd}


# Takes values with NaN at gaps. Gives the sd, the error of both estimates, and its own name.
SpreadEstimator = Callable[[Array], tuple[float, EstimationError, str]]


def sample_sd(values: Array) -> tuple[float, EstimationError, str]:
    error = EstimationError.of_sample(int(np.count_nonzero(~np.isnan(values))))
    return float(np.nanstd(values, ddof=1)), error, "sample standard deviation (n - 1, no c4)"


def estimate(
    task: DesignTask, spread: SpreadEstimator = sample_sd, *, lists: bool = False
) -> Estimate:
    """The mean and sd that were set, else those of the history."""
    stated = EstimationError.of_sample(task.get("m")) if task.has("m") else EstimationError()
    if task.has("mean", "sd"):
        return Estimate(task.get("mean"), task.get("sd"), stated, "set by the user")
    if task.history is None and not task.pick("mean", "sd"):
        task.note("With no history, mean or sd, this chart is for standardised values (0 and 1).")
        return Estimate(0.0, 1.0, stated, "standardised values")
    values = task.need_history("mean", "sd").data
    if values.ndim > 1 and not lists:
        raise DesignError("this chart takes one value at a time; for subgroups use --chart xbar")
    mean, used = float(np.nanmean(values)), np.count_nonzero(~np.isnan(values))
    if task.has("sd"):
        error = EstimationError(1 / math.sqrt(used))
        return Estimate(mean, task.get("sd"), stated or error, "sample mean; sd set by the user")
    refuse_constant(values[~np.isnan(values)])
    sd, error, name = spread(values)
    if task.has("mean"):
        return Estimate(task.get("mean"), sd, stated or replace(error, mean_se=0), name)
    return Estimate(mean, sd, stated or error, f"sample mean; {name}")


def refuse_constant(values: Array) -> None:
    if values.size < 2:
        raise DesignError("one value shows no spread; give more history, or --set sd=...")
    if values.min() == values.max():
        raise DesignError(
            f"the history is constant: every value is {values.min():g}, so it has no spread "
            "to set limits from; record more digits, or give --set sd=..."
        )


def calibrate(
    task: DesignTask,
    arl: Callable[[float, float, float], float],
    error: EstimationError,
    side: Side,
    guess: float,
    ceiling: float = math.inf,
    *,
    is_plain: bool = False,
) -> float:
    """The limit that keeps the task's promise, given `arl(limit, true mean, sd ratio)`.

    `is_plain` if the ARL rises without end with the limit times that ratio, and goes by nothing else.
    """
    limit = smallest_limit(lambda limit: arl(limit, 0, 1), task.arl0, guess, ceiling)
    if task.guarantee is None or not error:
        return limit

    def chance(limit: float) -> float:
        return error.chance_of(task.arl0, lambda mean, ratio: arl(limit, mean, ratio), side)

    if is_plain and side == "both" and math.isfinite(error.df):
        by_limit = error.chance_by_limit(task.arl0, lambda limit, mean: arl(limit, mean, 1))
        return smallest_limit(by_limit, task.guarantee, max(limit, guess / 10), ceiling)
    return smallest_limit(chance, task.guarantee, max(limit, guess / 10), ceiling)
