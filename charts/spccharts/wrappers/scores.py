"""A map from residuals to normal scores, cautious where the history says little."""

from bisect import bisect
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from spccharts.numerics.arrays import Array
from spccharts.numerics.quadrature import normal_density
from spccharts.numerics.tails import upper_limit

_SCORES = np.concatenate([np.arange(0.25, 4, 0.25), [4, 4.5, 5, 6, 7]])
_TAIL = 2.0

Knots = tuple[tuple[float, float], ...]


class Polyline:
    """Straight between rising knots, and on along the last piece beyond them.

    >>> Polyline(((0, 0), (1, 2), (3, 3))).at([-1, 0.5, 2, 5])
    [-2.0, 1.0, 2.5, 4.0]
    """

    __slots__ = ("_bends", "_slopes", "_xs", "_ys")

    def __init__(self, knots: Knots) -> None:
        self._xs, self._ys = zip(*knots, strict=True)
        self._bends = self._xs[1:-1]
        self._slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(knots)]

    def at(self, values: list[float]) -> list[float]:
        bends, xs, ys, slopes = self._bends, self._xs, self._ys, self._slopes
        return [ys[(piece := bisect(bends, x))] + (x - xs[piece]) * slopes[piece] for x in values]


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
