"""A normal random walk between two barriers: the sequential test behind the SPRT and CUSUM."""

import math

import numpy as np
from scipy.special import ndtr

from spccharts.numerics.arrays import Array
from spccharts.numerics.quadrature import legendre, normal_density


def sequential_test(drift: Array, low: float, high: float) -> tuple[Array, Array]:
    """For each drift: the chance that a walk from 0 leaves above `high`, and its mean length.

    Steps have unit variance, and the first is always taken. The chance is solved for directly
    (Nyström's method), so it keeps its relative accuracy far below 1e-16.
    """
    nodes, weights = legendre(math.ceil(1.5 * (high - low)) + 6, low, high)
    reached = np.append(nodes, 0.0)[None, :] + drift[:, None]
    moves = normal_density(nodes - reached[:, :, None]) * weights
    direct = np.stack([ndtr(reached - high), np.ones_like(reached)], axis=-1)
    inside = np.linalg.solve(np.eye(len(nodes)) - moves[:, :-1], direct[:, :-1])
    from_zero = direct[:, -1] + (moves[:, -1:] @ inside)[:, 0]
    return np.clip(from_zero[:, 0], 1e-300, 1), from_zero[:, 1]


def shared_length(shift: float, reference: float, low: float) -> float:
    """The mean number of steps for which an upper and a lower test both stay open."""
    length, step = 1.0, 1
    sums, mass = np.zeros(1), np.ones(1)
    while (reach := -low - step * reference) > 0 and mass.sum() > 1e-12:
        nodes, weights = legendre(math.ceil(3 * reach) + 6, -reach, reach)
        mass = weights * (normal_density(nodes[:, None] - sums - shift) @ mass)
        sums, length, step = nodes, length + mass.sum(), step + 1
    return float(length)
