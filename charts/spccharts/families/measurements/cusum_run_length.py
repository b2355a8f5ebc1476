"""The run lengths of a CUSUM of normal values, with k and h in true standard deviations."""

import math

import numpy as np
from scipy.special import ndtr

from spccharts.contract.fields import Side
from spccharts.numerics.arrays import Array
from spccharts.numerics.estimation_error import EstimationError
from spccharts.numerics.quadrature import hermite, legendre, normal_density
from spccharts.numerics.walk import sequential_test


def zero_state_arl(k: float, h: float, side: Side, shifts: Array) -> Array:
    """A CUSUM repeats a sequential test with g = 0. The rates of two sides add exactly."""
    signs = {"upper": [1], "lower": [-1], "both": [1, -1]}[side]
    chance, length = sequential_test(np.outer(signs, shifts).ravel() - k, 0, h)
    arl: Array = 1 / (chance / length).reshape(len(signs), -1).sum(axis=0)
    return arl


def steady_state_arl(k: float, h: float, shifts: Array, before: float = 0) -> Array:
    """For an upper CUSUM that has long run at the mean `before` without a signal."""
    nodes, weights = legendre(math.ceil(1.5 * h) + 6, 0, h)
    reached = np.append(0.0, nodes)[None, :] + (np.append(before, shifts) - k)[:, None]
    inside = normal_density(nodes - reached[:, :, None]) * weights
    to_zero = ndtr(-reached)
    roots, vectors = np.linalg.eig(np.column_stack([to_zero[0], inside[0]]).T)
    settled = np.abs(vectors[:, np.argmax(roots.real)])
    # Each start runs to zero or to a signal; solving for those parts avoids cancellation.
    ends = np.stack([np.ones_like(reached), to_zero, ndtr(reached - h)], axis=-1)[1:]
    onward = np.linalg.solve(np.eye(len(nodes)) - inside[1:, 1:], ends[:, 1:])
    length, back, signal = np.moveaxis(ends + inside[1:] @ onward, -1, 0)
    from_zero = length[:, :1] / np.maximum(signal[:, :1], 1e-300)
    arl: Array = (length + back * from_zero) @ settled / settled.sum()
    return arl


def quadratic_loss(k: float, h: float, error: EstimationError, low: float, high: float) -> float:
    """The (A)AEQL of an upper CUSUM in sampling intervals, as Teoh et al. compare it."""
    if 4 * h * (k + h * error.mean_se**2) >= error.df:
        return math.inf
    shifts, weights = legendre(16, low, high)
    exact = (np.zeros(1), np.ones(1))
    total = 0.0
    for sd_score, sd_weight in zip(*(hermite(9) if error.df < math.inf else exact), strict=True):
        ratio = error.sd_ratio(sd_score)
        for score, weight in zip(*(hermite(11) if error.mean_se else exact), strict=True):
            offset = score * error.mean_se
            arl = steady_state_arl(k * ratio, h * ratio, shifts + offset, offset)
            total += sd_weight * weight * (weights * shifts**2) @ (arl - 0.5)
    return float(total / (high - low))
