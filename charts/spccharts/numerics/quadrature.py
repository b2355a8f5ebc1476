"""Gauss rules and the normal density."""

from functools import cache

import numpy as np

from spccharts.numerics.arrays import Array

_unit_legendre = cache(np.polynomial.legendre.leggauss)


def legendre(n: int, low: float, high: float) -> tuple[Array, Array]:
    """Nodes and weights for an integral from `low` to `high`."""
    nodes, weights = _unit_legendre(n)
    half = (high - low) / 2
    return low + half * (nodes + 1), half * weights


@cache
def hermite(n: int) -> tuple[Array, Array]:
    """Nodes and weights for a mean over the standard normal distribution."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n)
    return nodes, weights / weights.sum()


def normal_density(x: Array) -> Array:
    density: Array = np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)
    return density
