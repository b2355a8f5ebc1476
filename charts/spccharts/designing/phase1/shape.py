"""The shape of a sample's distribution."""

import math

import numpy as np
from scipy.special import ndtri

from spccharts.numerics.arrays import Array

COARSE = 0.4  # a resolution of more than this many sd upsets normal limits

_JARQUE_BERA = 11  # exceeded by about 1% of normal samples, at any size
_ONE_SD = 0.1587, 0.5, 0.8413  # the normal shares below -1, 0 and 1


def skew_and_kurtosis(values: Array) -> tuple[float, float]:
    if len(values) < 3 or not values.std():
        return 0.0, 0.0
    z = (values - values.mean()) / values.std()
    return float((z**3).mean()), float((z**4).mean() - 3)


def looks_normal(values: Array, n: int) -> bool:
    """They count as `n` independent values. In a short sample, only a test of skew has much power."""
    skew, kurtosis = skew_and_kurtosis(values)
    skewed = n >= 20 and abs(skew) > max(0.4, 2 * math.sqrt(6 * (n - 2) / ((n + 1) * (n + 3))))
    return not skewed and n * (skew**2 + kurtosis**2 / 4) / 6 < _JARQUE_BERA


def resolution(values: Array) -> float:
    """The usual distance between neighbouring distinct values."""
    distinct = np.unique(values[~np.isnan(values)])
    return float(np.median(np.diff(distinct))) if len(distinct) > 1 else 0.0


def robust_sd(values: Array) -> float:
    distances = np.abs(values - np.nanmedian(values))
    return float(
        max(np.nanmedian(distances) / ndtri(0.75), np.nanquantile(distances, 0.9) / ndtri(0.95))
    )


def sides_of(values: Array) -> tuple[float, float, float]:
    """The median, and the sd below and above it. Neither is under half of their mean."""
    ordered = np.sort(values)
    low, centre, high = (float(ordered[round(q * (len(values) - 1))]) for q in _ONE_SD)
    return centre, max(centre - low, (high - low) / 4), max(high - centre, (high - low) / 4)


def robust_scores(values: Array, step: float) -> Array:
    """Distances from the median, in an sd that a few wild values do not move."""
    scores: Array = np.abs(values - np.nanmedian(values)) / (
        max(robust_sd(values), step) or math.inf
    )
    return scores
