"""The moving-range chart that goes beside an individuals chart, in units of the process sd."""

import numpy as np
from scipy.special import ndtr

from spccharts.contract.fields import Side
from spccharts.numerics.arrays import Array

D2 = 1.128  # the mean range of two normal values, to the digits that other tools use
_D3 = 0.8525  # its sd
_CELLS = 200
_FAR = 8.0


def upper_limit(k: float) -> float:
    """It has no lower one, since two equal values in a row are no news."""
    return D2 + k * _D3


def joint_arl(k: float, side: Side, shift: float) -> float:
    """Of both charts together. Neighbouring ranges share a value, so the last value is the state."""
    starts, onward = _chain(k, upper_limit(k), side, shift)
    return 1 + float(starts @ np.linalg.solve(np.eye(_CELLS) - onward, np.ones(_CELLS)))


def extra_chance(k: float, ratio: float, side: Side) -> float:
    """That a point signals by its range alone, if the estimated sd is `ratio` times the true one."""
    starts, onward = _chain(k * ratio, upper_limit(k) * ratio, side, 0, _CELLS // 5)
    return max(0.0, float(starts.sum() - starts @ onward.sum(axis=1) / starts.sum()))


def _chain(
    k: float, widest: float, side: Side, shift: float, cells: int = _CELLS
) -> tuple[Array, Array]:
    """The chance of each cell between the limits, and of each calm step from one to another."""
    low, high = max(-k - shift, -_FAR), min(k - shift, _FAR)
    edges = np.linspace(
        -_FAR if side == "upper" else low, _FAR if side == "lower" else high, cells + 1
    )
    last = (edges[:-1, None] + edges[1:, None]) / 2
    reached = ndtr(np.clip(edges, last - widest, last + widest))
    return np.maximum(np.diff(ndtr(edges)), 0), np.maximum(np.diff(reached), 0)
