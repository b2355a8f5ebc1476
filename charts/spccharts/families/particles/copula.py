"""Two zero-inflated counts joined by van Driel's corrected copula."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from spccharts.errors import DesignError
from spccharts.numerics import katz
from spccharts.numerics.arrays import Array

Association = Literal["pearson", "spearman", "kendall"]

_MAX_COUNT = 1_000_000


@dataclass(frozen=True)
class Margin:
    """With chance `theta` a count with this mean and dispersion (0: Poisson), else 0."""

    mean: float
    theta: float
    dispersion: float = 0

    @classmethod
    def fitted(cls, counts: Array, *, dispersed: bool) -> "Margin":
        from scipy.stats import nbinom

        if not counts.any():
            return cls(1e-9, 1)
        values, repeats = np.unique(counts, return_counts=True)

        def margin(point: Array) -> Margin:
            return cls(math.exp(point[0]), point[1], point[2] ** 2 if dispersed else 0)

        def loss(point: Array) -> float:
            trial = margin(point)
            shape = 1 / max(trial.dispersion, 1e-7 / trial.mean)
            logs = nbinom.logpmf(values, shape, shape / (shape + trial.mean)) + math.log(
                trial.theta
            )
            logs = np.where(values == 0, np.logaddexp(logs, math.log1p(1e-16 - trial.theta)), logs)
            return float(-logs @ repeats)

        start = [math.log(counts[counts > 0].mean()), 0.95 * (counts > 0).mean(), 0.5]
        bounds = [(-20, 30), (1e-9, 1 - 1e-12), (0, 30)]
        return margin(
            scipy.optimize.minimize(loss, start, method="Nelder-Mead", bounds=bounds, tol=1e-7).x
        )

    @property
    def variance(self) -> float:
        return self.theta * self.mean * (1 + self.mean * (self.dispersion + 1 - self.theta))

    @cached_property
    def cdf(self) -> Array:
        """From 0 to where it reaches 1."""
        spread = 1 + self.dispersion * self.mean
        last = self.mean + 12 * math.sqrt(self.mean * spread) + 40 * spread
        if last > _MAX_COUNT:
            raise DesignError(
                "these counts are too large for a chart of rare ones; use particle-cusum"
            )
        above = self.theta * katz.at_least(np.arange(1, last), self.mean, self.mean * spread)
        return np.append(1 - above, 1)


@dataclass(frozen=True)
class Pair:
    """With chance |rho| the two counts move as one (or as opposites), else independently."""

    first: Margin
    second: Margin
    rho: float

    @cached_property
    def sum_at_least(self) -> Array:
        """The chance that the two add up to 0, 1, 2, ... or more."""
        from scipy.signal import convolve

        mass = convolve(*(np.diff(margin.cdf, prepend=0) for margin in (self.first, self.second)))
        mirrored = self.second.cdf if self.rho > 0 else 1 - self.second.cdf
        cuts = np.unique(np.concatenate([[0, 1], self.first.cdf, mirrored]))
        middles = (cuts[1:] + cuts[:-1]) / 2
        tied = np.bincount(
            self._counts(middles, self._tied(middles)).sum(axis=1), np.diff(cuts), len(mass)
        )
        mass = (1 - abs(self.rho)) * np.maximum(mass, 0) + abs(self.rho) * tied
        return np.append(np.cumsum(mass[::-1])[::-1], 0)

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        u, v, chance = rng.random((3, n))
        return self._counts(u, np.where(chance < abs(self.rho), self._tied(u), v))

    def _tied(self, u: Array) -> Array:
        return u if self.rho > 0 else 1 - u

    def _counts(self, u: Array, v: Array) -> Array:
        return np.column_stack(
            [np.searchsorted(self.first.cdf, u), np.searchsorted(self.second.cdf, v)]
        )


def association(first: Array, second: Array, estimator: Association) -> float:
    from scipy import stats

    if not (np.ptp(first) and np.ptp(second)):
        return 0.0
    if estimator == "kendall":  # tau = rho (2 + |rho|) / 3 for this copula
        tau = stats.kendalltau(first, second).statistic
        return math.copysign(math.sqrt(1 + 3 * abs(tau)) - 1, tau)
    return float(
        (stats.pearsonr if estimator == "pearson" else stats.spearmanr)(first, second).statistic
    )
