"""Parameter values that a Phase I sample leaves plausible, for guarantees without a pivot."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from spccharts.numerics.arrays import Array

DRAWS = 300
_STEPS = 250


def seeded() -> np.random.Generator:
    """The generator for design work. Its seed is fixed, so the same input gives the same design."""
    return np.random.default_rng(370)


def even_chances() -> Array:
    """Pairs spread evenly over the unit square (a Fibonacci lattice), to feed quantile functions."""
    steps = np.arange(377)
    return (np.column_stack([steps, steps * 233 % 377]) + 0.5) / 377


def variance_ratios(df: float, chances: Array) -> Array:
    """Quantiles of a true variance over its estimate with `df` degrees of freedom."""
    ratios: Array = df / chdtri(df, chances)
    return ratios


def plausible_parameters(
    log_posterior: Callable[[Array], Array], best: Array, low: Array, high: Array
) -> Array:
    """Rows of parameters drawn from a posterior on a box, by differential-evolution Metropolis.

    Proposals are differences between walkers, so they find the posterior's scale by themselves.
    """
    rng = seeded()
    inward = np.where(best > (low + high) / 2, -1, 1)
    walkers = best + inward * 1e-3 * np.minimum(high - low, 1) * rng.random((DRAWS, len(best)))
    heights = log_posterior(walkers)
    half = DRAWS // 2
    halves = (np.arange(half), np.arange(half, DRAWS))
    for step in range(2 * _STEPS):
        moving, resting = halves[step % 2], halves[1 - step % 2]
        first, second = walkers[rng.choice(resting, (2, half))]
        proposed = walkers[moving] + rng.uniform(0.2, 1.5, (half, 1)) * (first - second)
        allowed = ((proposed >= low) & (proposed <= high)).all(axis=1)
        height = log_posterior(np.clip(proposed, low, high))
        accepted = allowed & (height - heights[moving] > np.log(rng.random(half)))
        walkers[moving[accepted]], heights[moving[accepted]] = proposed[accepted], height[accepted]
    draws: Array = walkers
    return draws
