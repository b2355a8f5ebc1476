"""Centred values as the normal scores of their forecast errors."""

import math
from array import array
from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise
from operator import mul, sub
from typing import Any

import numpy as np

from spccharts.numerics.autoregression import Autoregression
from spccharts.wrappers.scores import Knots

_LARGEST_SCORE = 1e40  # so that no sum of scores overflows
_LONG_RUN = 16  # from here numpy repays the cost of calling it


class Scorer:
    """Scores lie on straight pieces between the knots, and go on along the last piece beyond them.

    >>> scorer = Scorer((0.5,), ((-2, -1), (2, 1)), pause=None, wild=10)
    >>> scorer.score([4.0, -1.0], [None, None], recent=[2.0], before=None)
    ([1.5, -1.5], [1.0, 2.0], [3.0, -3.0], [-1.0])
    """

    __slots__ = ("_arrays", "_order", "_pause", "_pieces", "_predictors", "_shrinkage", "_wild")

    def __init__(
        self, partials: tuple[float, ...], knots: Knots, pause: float | None, wild: float
    ) -> None:
        model = Autoregression(partials)  # kept in arrays, since a worker may hold 100,000
        self._order, self._predictors = (
            len(partials),
            [array("d", each) for each in model.predictors],
        )
        # Brings the error of a forecast from fewer values to the scale of the full one.
        self._shrinkage = [math.sqrt(model.unexplained[-1] / share) for share in model.unexplained]
        self._pause, self._wild = pause or math.inf, wild if partials else 0.0
        residuals, scores = zip(*knots, strict=True)
        slopes = array("d", [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(knots)])
        self._pieces = residuals, scores, slopes
        self._arrays: Any = None  # made when a long run first comes

    def score(
        self,
        centred: list[float],
        times: list[float | None],
        recent: list[float],
        before: float | None,
    ) -> tuple[list[float], Sequence[float], Sequence[float], list[float]]:
        """The scores, the forecasts, their errors, and the recent values afterwards.

        `recent` holds the values before these, newest first, and `before` is the time of the newest.
        """
        backwards, known, n = centred[::-1] + recent, len(recent), len(centred)
        if n >= _LONG_RUN and known == self._order and not self._has_pause(before, times):
            return *self._score_steady(backwards, n), backwards[:known]
        if 0 < (few := self._order - known) <= n - _LONG_RUN and not self._has_pause(before, times):
            # Only the first few lack a full forecast.
            first, *made, _ = self.score(centred[:few], times[:few], recent, before)
            later, *full = self._score_steady(backwards, n - few)
            forecasts, residuals = ([*a, *b.tolist()] for a, b in zip(made, full, strict=True))
            return first + later, forecasts, residuals, backwards[: self._order]
        scores, forecasts, residuals = [], [], []
        (knots, normal, slopes), order, pause = self._pieces, self._order, self._pause
        predictors, shrinkage, pieces = self._predictors, self._shrinkage, len(slopes)
        newest = n  # the place in `backwards` of the value before this one
        for time in times:
            value = backwards[newest - 1]
            if time is not None and before is not None and time - before > pause:
                known = 0
            if not known and abs(value) < self._wild:
                # There is no forecast, so all but a wild value is left to the level check.
                forecast, residual, score = value, 0.0, 0.0
            else:
                forecast, lag = 0.0, newest
                for weight in predictors[known]:
                    forecast += weight * backwards[lag]
                    lag += 1
                residual = (value - forecast) * shrinkage[known]
                piece = bisect(knots, residual, 1, pieces) - 1
                score = normal[piece] + (residual - knots[piece]) * slopes[piece]
                if not -_LARGEST_SCORE <= score <= _LARGEST_SCORE:
                    score = math.copysign(_LARGEST_SCORE, score)
            if known < order:
                known += 1
            before, newest = time, newest - 1
            forecasts.append(forecast)
            residuals.append(residual)
            scores.append(score)
        return scores, forecasts, residuals, backwards[:known]

    def value_with(self, score: float, recent: list[float]) -> float:
        """The next centred value, if it is to get this score."""
        known, residual = len(recent), self.residual_with(score)
        return (
            math.fsum(map(mul, self._predictors[known], recent)) + residual / self._shrinkage[known]
        )

    def residual_with(self, score: float) -> float:
        residuals, normal, slopes = self._pieces
        piece = bisect(normal, score, 1, len(slopes)) - 1
        return float(residuals[piece] + (score - normal[piece]) / slopes[piece])

    @property
    def persistence(self) -> float:
        """The share of a lasting change that the forecast comes to expect."""
        return math.fsum(self._predictors[-1])

    def _has_pause(self, before: Any, times: list[Any]) -> bool:
        if self._pause == math.inf:
            return False
        try:
            return bool(max(times[0] - before, *map(sub, times[1:], times)) > self._pause)
        except TypeError:  # some have no time
            pairs = pairwise([before, *times])
            return any(a is not None and b is not None and b - a > self._pause for a, b in pairs)

    def _score_steady(self, backwards: list[float], n: int) -> tuple[list[float], Any, Any]:
        """Full forecasts all at once. The terms are added in the same order, so every bit agrees."""
        if self._arrays is None:
            pieces = tuple(map(np.array, self._pieces))
            self._arrays = np.array(self._predictors[-1])[:, None], pieces, pieces[0][1:-1]
        weights, (knots, normal, slopes), joints = self._arrays
        values = np.fromiter(backwards, float, len(backwards))
        step = values.itemsize
        # A view with a row for each lag, so that each addition takes a whole row.
        lagged = np.ndarray((self._order, n), float, values, n * step, (step, -step))
        forecasts = np.add.accumulate(lagged * weights)[-1] if self._order else np.zeros(n)
        residuals = values[n - 1 :: -1] - forecasts
        piece = joints.searchsorted(residuals, "right")
        scores = normal[piece] + (residuals - knots[piece]) * slopes[piece]
        if not math.hypot(*(listed := scores.tolist())) < _LARGEST_SCORE:
            listed = np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE).tolist()
        return listed, forecasts, residuals
