"""Counts with a given mean and variance: binomial, Poisson or negative binomial (Katz's family)."""

import numpy as np
from scipy.special import betainc, gammainc

from spccharts.numerics.arrays import Array, Numbers

_POISSON = 1e-9  # a variance this close to the mean, relatively, is the Poisson's


def at_least(count: Numbers, mean: Numbers, variance: Numbers) -> Array:
    """The chance of this whole number or more."""
    count, mean, variance = np.broadcast_arrays(np.atleast_1d(count), mean, variance)
    chance = np.where(count <= 0, 1.0, 0.0)
    excess, positive = variance / mean - 1, count > 0
    over = positive & (excess > _POISSON)
    chance[over] = betainc(count[over], mean[over] / excess[over], 1 - mean[over] / variance[over])
    poisson = positive & (np.abs(excess) <= _POISSON)
    chance[poisson] = gammainc(count[poisson], mean[poisson])
    trials = mean / np.maximum(-excess, _POISSON) * (1 + 1e-12)
    under = positive & (excess < -_POISSON) & (count < trials + 1)
    chance[under] = betainc(count[under], trials[under] - count[under] + 1, -excess[under])
    return chance


def support(mean: float, variance: float) -> tuple[Array, Array]:
    """Counts and their chances. Where there are many, one count stands for its neighbours."""
    sd = np.sqrt(variance)
    last = mean + 9 * sd + 30 * variance / mean + 10
    body = np.linspace(max(0, mean - 7 * sd), mean + 7 * sd, 200)
    edges = np.unique(np.concatenate([[0], body, np.geomspace(1, last, 200)]).round())
    mass = -np.diff(at_least(edges, mean, variance))
    kept = mass > 1e-14
    return ((edges[:-1] + edges[1:] - 1) / 2)[kept], mass[kept] / mass[kept].sum()


def sample(rng: np.random.Generator, mean: Array, variance: Array) -> Array:
    """One count for each mean."""
    excess = variance / mean - 1
    if (excess >= -_POISSON).all():
        scale = np.maximum(excess, _POISSON)
        return rng.poisson(rng.gamma(mean / scale, scale))
    trials = mean / np.maximum(-excess, _POISSON)
    if (excess < 0).all() and np.allclose(trials, trials.round(), rtol=1e-9):
        return rng.binomial(trials.round().astype(np.int64), -excess)
    # By inversion, which also serves a number of trials that is not whole.
    chance, low = rng.random(len(mean)), np.zeros(len(mean))
    high = np.ceil(mean + 40 * np.sqrt(variance) + 40 * variance / mean)
    while (high - low > 1).any():
        middle = (low + high) // 2
        reached = at_least(middle, mean, variance) > chance
        low, high = np.where(reached, middle, low), np.where(reached, high, middle)
    return low.astype(np.int64)
