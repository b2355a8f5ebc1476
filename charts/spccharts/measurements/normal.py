"""What the charts for normally distributed measurements share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spccharts.brief import Brief
from spccharts.contract import Chart
from spccharts.errors import DesignError, SampleError
from spccharts.fields import Positive, Real, Side
from spccharts.numerics.arrays import Array
from spccharts.numerics.calibration import smallest_limit
from spccharts.numerics.estimation_error import EstimationError
from spccharts.samples import Sample


class NormalChart(Chart):
    measure = "value"
    shift_unit = "sd"

    mean: Real
    sd: Positive
    side: Side = "both"

    def check(self, sample: Sample) -> None:
        if isinstance(sample.data, list):
            raise SampleError("this chart takes one value at a time, not a subgroup", "value")

    def simulate(self, rng: np.random.Generator, n: int, shift: float) -> list[Sample]:
        values = rng.normal(self.mean + shift * self.sd, self.sd, n)
        return [Sample("value", value) for value in values.tolist()]

    def shifts(self) -> list[float]:
        sign = -1 if self.side == "lower" else 1
        return [sign * shift + 0.0 for shift in super().shifts()]


@dataclass(frozen=True)
class Estimate:
    mean: float
    sd: float
    error: EstimationError
    estimator: str


def estimate(brief: Brief) -> Estimate:
    """The mean and sd that were set, else those of the history."""
    if brief.has("mean", "sd"):
        return Estimate(brief.get("mean"), brief.get("sd"), EstimationError(), "set by the user")
    values = brief.need_history("mean", "sd").observed
    if values.ndim > 1:
        raise DesignError("this chart takes one value at a time, and the history has subgroups")
    if not brief.has("sd"):
        refuse_constant(values)
    error = EstimationError(
        0 if brief.has("mean") else 1 / math.sqrt(len(values)),
        math.inf if brief.has("sd") else len(values) - 1,
    )
    sd = brief.get("sd") or float(values.std(ddof=1))
    mean = brief.get("mean", float(values.mean()))
    return Estimate(mean, sd, error, "sample mean and standard deviation (n - 1, no c4)")


def refuse_constant(values: Array) -> None:
    if values.size < 2:
        raise DesignError("one value shows no spread; give more history, or --set sd=...")
    if np.nanmin(values) == np.nanmax(values):
        raise DesignError(
            f"the history is constant: every value is {np.nanmin(values):g}, so it has no spread "
            "to set limits from; record more digits, or give --set sd=..."
        )


def calibrate(
    brief: Brief,
    arl: Callable[[float, float, float], float],
    error: EstimationError,
    side: Side,
    guess: float,
    ceiling: float = math.inf,
) -> float:
    """The limit that keeps the brief's promise, given `arl(limit, true mean, sd ratio)`."""
    limit = smallest_limit(lambda limit: arl(limit, 0, 1), brief.arl0, guess, ceiling)
    if brief.guarantee is None or not error:
        return limit

    def chance(limit: float) -> float:
        return error.chance_of(brief.arl0, lambda mean, ratio: arl(limit, mean, ratio), side)

    return smallest_limit(chance, brief.guarantee, max(limit, guess / 10), ceiling)
