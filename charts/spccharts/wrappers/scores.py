"""A map from residuals to normal scores, cautious where the history says little."""

import numpy as np
from scipy.special import ndtr

from spccharts.numerics.arrays import Array
from spccharts.numerics.quadrature import normal_density
from spccharts.numerics.tails import upper_limit

_SCORES = np.concatenate([np.arange(0.25, 4, 0.25), [4, 4.5, 5, 6, 7]])
_TAIL = 2.0

Knots = tuple[tuple[float, float], ...]


def normal_knots(residuals: Array) -> Knots:
    sd = float(residuals.std(ddof=1))
    return (-sd, -1.0), (sd, 1.0)


def empirical_knots(residuals: Array, confidence: float | None, step: float) -> Knots:
    """A residual gets score z only where, with this confidence, it is as rare as a normal z.

    The caution is for the tails. In the middle it would only blunt the chart.
    """

    def side(values: Array) -> list[float]:
        return [
            upper_limit(values, ndtr(-z), confidence if z >= 1.5 else None, step) for z in _SCORES
        ]

    points = np.concatenate(
        [-np.array(side(-residuals))[::-1], [np.median(residuals)], side(residuals)]
    )
    points = np.maximum.accumulate([float(f"{point:.10g}") for point in points])
    scores = np.concatenate([-_SCORES[::-1], [0], _SCORES])
    return tuple((float(point), _of_tie(scores[points == point])) for point in np.unique(points))


def _of_tie(scores: Array) -> float:
    """Their mean keeps a sum unbiased; in a tail the mildest keeps a limit safe."""
    mildest = float(scores[np.abs(scores).argmin()])
    if abs(mildest) >= _TAIL:
        return mildest
    return round(float(np.average(scores, weights=normal_density(scores))), 4)
