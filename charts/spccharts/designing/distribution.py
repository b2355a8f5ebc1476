"""A distribution for values that are not normal, so that their far tails can be placed."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from spccharts.numerics.arrays import Array

_MOST_FITTED = 2000  # evenly spread order statistics stand for any more
_FOR_POSITIVE = {"lognormal": "lognorm", "gamma": "gamma", "Weibull": "weibull_min"}
_FOR_ANY = {"normal": "norm", "Johnson SU": "johnsonsu"}


@dataclass(frozen=True)
class FittedDistribution:
    name: str
    law: Any  # one of scipy's, with its parameters

    def quantiles(self, chances: list[float]) -> list[float]:
        return list(self.law.ppf(chances).tolist())

    def below(self, limit: float) -> float:
        return float(self.law.cdf(limit))

    def above(self, limit: float) -> float:
        return float(self.law.sf(limit))

    def density(self, values: Array) -> Array:
        return np.asarray(self.law.pdf(values))

    def scores(self, values: Array) -> Array:
        """As standard normal values."""
        return np.asarray(ndtri(np.clip(self.law.cdf(values), 1e-12, 1 - 1e-12)))


def best_fit(values: Array) -> FittedDistribution | None:
    """By maximum likelihood and BIC. None if no family fits better than the normal."""
    from scipy import stats  # it takes a second to load

    if len(values) > _MOST_FITTED:
        values = np.quantile(values, (np.arange(_MOST_FITTED) + 0.5) / _MOST_FITTED)
    # A family could put all its weight on a value that comes often, so each counts as its interval.
    distinct, counts = np.unique(values, return_counts=True)
    half = float(np.median(np.diff(distinct))) / 2 if len(distinct) > 4 else None
    if half is None:
        return None
    scored = []
    for name, family in (_FOR_ANY | (_FOR_POSITIVE if distinct[0] >= 0 else {})).items():
        with warnings.catch_warnings(action="ignore"):
            law, free = _fitted(getattr(stats, family), name, values, half)
            chances = law.cdf(distinct + half) - law.cdf(distinct - half)
            chances = np.maximum(chances, law.sf(distinct - half) - law.sf(distinct + half))
            cost = free * np.log(len(values)) - 2 * counts @ np.log(chances)
        if np.isfinite(cost):
            scored.append((cost, FittedDistribution(name, law)))
    best = min(scored, key=lambda pair: pair[0])[1] if scored else None
    return None if best is None or best.name == "normal" else best


def _fitted(family: Any, name: str, values: Array, half: float) -> tuple[Any, int]:
    """With its number of free parameters."""
    if name in _FOR_POSITIVE:
        return family(*family.fit(np.where(values > 0, values, half / 2), floc=0)), 2
    mean, sd = values.mean(), values.std()  # the optimiser's tolerances are absolute
    *shapes, location, scale = family.fit((values - mean) / sd)
    return family(*shapes, mean + sd * location, sd * scale), 2 + len(shapes)
