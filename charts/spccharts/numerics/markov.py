"""Run lengths of CUSUM and EWMA statistics whose increments have any discrete distribution."""

import math

import numpy as np

from spccharts.numerics.arrays import Array

FINE = 800  # nodes for a stated figure: good to about 0.5%
COARSE = 120  # nodes for one of hundreds of plausible truths

_MAX_ARL = 1e13  # beyond this, rounding error decides


def chain_arl(
    increments: Array,
    probabilities: Array,
    limit: float,
    *,
    decay: float = 1.0,
    floor: float = 0.0,
    start: float = 0.0,
    nodes: int = FINE,
) -> float:
    """Mean steps of `z = max(floor, decay * z + increment)` from `start` until z exceeds `limit`.

    Each move is shared between the two nodes beside its end, which keeps its mean.
    """
    if limit <= floor:
        return 1.0
    width = (limit - floor) / (nodes - 1)
    origins = np.append(np.linspace(floor, limit, nodes), start)
    increments, probabilities = _merged(increments, probabilities, width / 4, abs(start) + limit)
    ends = decay * origins[:, None] + increments
    inside = ends <= limit
    if inside.all():
        return math.inf
    position = np.clip((ends - floor) / width, 0, nodes - 1)
    below = np.minimum(position.astype(np.intp), nodes - 2)
    kept = inside * probabilities
    upper_share = kept * (position - below)
    cells = (below + nodes * np.arange(nodes + 1)[:, None]).ravel()
    size = nodes * (nodes + 1)
    flat = np.bincount(cells, (kept - upper_share).ravel(), size)
    flat += np.bincount(cells + 1, upper_share.ravel(), size)
    moves = flat.reshape(nodes + 1, nodes)
    try:
        arl = 1 + moves[-1] @ np.linalg.solve(np.eye(nodes) - moves[:-1], np.ones(nodes))
    except np.linalg.LinAlgError:
        return math.inf
    return float(arl) if 0 < arl < _MAX_ARL else math.inf


def _merged(increments: Array, mass: Array, width: float, reach: float) -> tuple[Array, Array]:
    """Increments closer than `width`, or too large for their size to matter, as their mean."""
    if len(increments) > 64:
        cells = np.floor(np.clip(increments, -2 * reach, 2 * reach) / width)
        _, cell = np.unique(cells, return_inverse=True)
        moment, mass = np.bincount(cell, increments * mass), np.bincount(cell, mass)
        increments = moment / np.maximum(mass, 1e-300)
    return increments[mass > 0], mass[mass > 0] / mass.sum()
