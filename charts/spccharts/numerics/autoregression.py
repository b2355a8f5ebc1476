"""Autoregressive models: Burg's fit, which skips gaps and is always stationary."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import mul

import numpy as np
from scipy.special import ndtri

from spccharts.numerics.arrays import Array

MAX_ORDER = 12
_CUSUM_MEMORY = 10  # about how many values a sum holds when it signals falsely


@dataclass(frozen=True)
class Autoregression:
    """Given by its partial autocorrelations, which also give every lower order's predictor."""

    partials: tuple[float, ...]

    @classmethod
    def fitted(cls, series: Array, order: int | None = None) -> "Autoregression":
        """NaN marks a gap. Without an order, the one with the least BIC."""
        n = int(np.count_nonzero(~np.isnan(series)))
        if not n or np.nanmin(series) == np.nanmax(series):  # their mean may still be a hair off
            return cls(())
        forward = backward = series - np.nanmean(series)
        partials: list[float] = []
        for _ in range(min(MAX_ORDER, n // 15) if order is None else order):
            forward, backward = forward[1:], backward[:-1]
            paired = ~np.isnan(forward + backward)
            energy = (forward[paired] ** 2 + backward[paired] ** 2).sum()
            if paired.sum() < n / 4 or not energy:
                break
            partial = float(
                np.clip(2 * forward[paired] @ backward[paired] / energy, -0.99999, 0.99999)
            )
            forward, backward = forward - partial * backward, backward - partial * forward
            partials.append(partial)
        if order is None:
            scores = np.cumsum(
                [0, *(n * math.log1p(-(each**2)) + math.log(n) for each in partials)]
            )
            partials = partials[: int(scores.argmin())]
        return cls(tuple(partials))

    @cached_property
    def predictors(self) -> list[tuple[float, ...]]:
        """The coefficients on the latest 0, 1, ... values (Durbin and Levinson)."""
        found: list[tuple[float, ...]] = [()]
        for partial in self.partials:
            last = found[-1]
            found.append(
                (*(a - partial * b for a, b in zip(last, last[::-1], strict=True)), partial)
            )
        return found

    @cached_property
    def unexplained(self) -> list[float]:
        """The share of the variance that each predictor leaves."""
        return list(accumulate((1 - each**2 for each in self.partials), mul, initial=1.0))

    @property
    def inflation(self) -> float:
        """The variance of a long mean, over what it would be for independent values."""
        return self.unexplained[-1] / max(1 - math.fsum(self.predictors[-1]), 1e-12) ** 2

    def correlations(self, lags: int) -> Array:
        """At lags 0 to `lags` - 1."""
        found = [1.0]
        for lag in range(1, lags):
            weights = self.predictors[min(lag, len(self.partials))]
            found.append(math.fsum(map(mul, weights, reversed(found))))
        return np.array(found)

    def residuals(self, series: Array) -> Array:
        """Of the centred series; NaN wherever the full predictor lacks a value."""
        weights = [1.0, *(-each for each in self.predictors[-1])]
        padded = np.concatenate([np.full(len(self.partials), np.nan), series])
        return np.convolve(padded, weights, "valid")


def long_run_inflation(series: Array, confidence: float | None) -> float:
    """At least 1, and an upper bound with this confidence if there is any autocorrelation."""
    model = Autoregression.fitted(series)
    if model.inflation <= 1:
        return 1.0
    # The standard error of its log, for a first-order model with the same inflation.
    error = 2 * math.sqrt(max(model.inflation / 4, len(model.partials)) / len(series))
    return model.inflation * math.exp(min(error, 1) * ndtri(confidence or 0.5))


def short_run_inflation(values: Array) -> float:
    """The variance of a sum of neighbours over that of independent values, and at least 1.

    It needs no model, so it also counts autocorrelation that is too weak to select one.
    """
    short, long = (min(span, len(values) // 10) for span in (_CUSUM_MEMORY, 5 * _CUSUM_MEMORY))
    if short < 2 or not np.ptp(values):
        return 1.0
    near, far = (max(1.0, _variance_ratio(values, span)) for span in (short, long))
    # The longer sums are noisy, so they count only where they show a slow wander beyond doubt.
    wanders = far > max(near, 1 + 3 * math.sqrt(4 * long / (3 * len(values))))
    return math.sqrt(near * far) if wanders else near


def _variance_ratio(values: Array, span: int) -> float:
    sums = np.convolve(values - values.mean(), np.ones(span), "valid")
    return float((sums**2).mean() / (span * values.var() * (1 - span / len(values))))
