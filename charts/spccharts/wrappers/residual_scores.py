"""Centred values as the normal scores of their forecast errors."""

import math
from bisect import bisect
from itertools import pairwise
from operator import mul

import numpy as np

from spccharts.numerics.arrays import sum_in_order
from spccharts.numerics.autoregression import Autoregression
from spccharts.wrappers.scores import Knots

_LARGEST_SCORE = 1e40  # so that no sum of scores overflows
_LONG_RUN = 8  # from here numpy repays the cost of calling it


class Scorer:
    """Scores lie on straight pieces between the knots, and go on along the last piece beyond them.

    >>> scorer = Scorer((0.5,), ((-2, -1), (2, 1)), pause=None, wild=10)
    >>> scorer.score([4.0, -1.0], [None, None], recent=[2.0], before=None)
    ([1.5, -1.5], [1.0, 2.0], [-1.0])
    """

    __slots__ = ("_order", "_pause", "_pieces", "_predictors", "_shrinkage", "_wild")

    def __init__(
        self, partials: tuple[float, ...], knots: Knots, pause: float | None, wild: float
    ) -> None:
        model = Autoregression(partials)
        self._order, self._predictors = len(partials), model.predictors
        # Brings the error of a forecast from fewer values to the scale of the full one.
        self._shrinkage = [math.sqrt(model.unexplained[-1] / share) for share in model.unexplained]
        self._pause, self._wild = pause or math.inf, wild if partials else 0.0
        residuals, scores = zip(*knots, strict=True)
        slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(knots)]
        self._pieces = residuals[1:-1], residuals, scores, slopes

    def score(
        self,
        centred: list[float],
        times: list[float | None],
        recent: list[float],
        before: float | None,
    ) -> tuple[list[float], list[float], list[float]]:
        """The scores, the forecasts, and the recent values afterwards.

        `recent` holds the values before these, newest first, and `before` is the time of the newest.
        """
        (bends, residuals, normal, slopes), order, pause = self._pieces, self._order, self._pause
        backwards, known, n = centred[::-1] + recent, len(recent), len(centred)
        is_long = n >= _LONG_RUN
        forecasts = _lagged_sums(self._predictors[order], backwards, n) if is_long else [0.0] * n
        scores = []
        for point, time in enumerate(times):
            if time is not None and before is not None and time - before > pause:
                known = 0
            before = time
            if known == order and is_long:
                residual = centred[point] - forecasts[point]
            elif not known and abs(centred[point]) < self._wild:
                # There is no forecast, so all but a wild value is left to the level check.
                forecasts[point], known = centred[point], 1
                scores.append(0.0)
                continue
            else:
                forecast, lag = 0.0, n - point
                for weight in self._predictors[known]:
                    forecast, lag = forecast + weight * backwards[lag], lag + 1
                forecasts[point] = forecast
                residual = (centred[point] - forecast) * self._shrinkage[known]
                known += known < order
            piece = bisect(bends, residual)
            scores.append(normal[piece] + (residual - residuals[piece]) * slopes[piece])
        if not math.hypot(*scores) < _LARGEST_SCORE / 2:
            scores = [max(-_LARGEST_SCORE, min(score, _LARGEST_SCORE)) for score in scores]
        return scores, forecasts, backwards[:known]

    def value_with(self, score: float, recent: list[float]) -> float:
        """The next centred value, if it is to get this score."""
        (_, residuals, normal, slopes), known = self._pieces, len(recent)
        piece = bisect(normal, score, 1, len(slopes)) - 1
        residual: float = residuals[piece] + (score - normal[piece]) / slopes[piece]
        return (
            math.fsum(map(mul, self._predictors[known], recent)) + residual / self._shrinkage[known]
        )


def _lagged_sums(weights: tuple[float, ...], backwards: list[float], n: int) -> list[float]:
    """For the first n values, last first: those after it in the list, weighted and added in order."""
    if not (order := len(weights)):
        return [0.0] * n
    values = np.array(backwards + [0.0] * (n + order - len(backwards)))
    step = values.itemsize
    lagged = np.ndarray((n, order), float, values, n * step, (-step, step))  # a view, not a copy
    sums: list[float] = sum_in_order(lagged * weights).tolist()
    return sums
