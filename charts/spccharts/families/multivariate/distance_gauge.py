"""The gauge of several variables. A deviation is how much further out a row is than rows usually are."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtr

from spccharts.contract.fields import LARGEST
from spccharts.contract.gauge import NEVER, Deviations, Gauge
from spccharts.contract.results import Results
from spccharts.contract.samples import Run
from spccharts.numerics.arrays import Array, sum_in_order

_SD = math.sqrt(0.5)  # of the length of a vector of independent normal scores
_USUAL_CHANCE = 1e-4
_LESSER = 0.28  # by which the lesser of two such lengths is shorter, on average


class DistanceGauge(Gauge):
    """A drift in one direction hides a step in another from a distance, so its errors are vectors."""

    noun = "the distance from the usual pattern, in sd,"
    sd = _SD
    is_one_number = False

    def __init__(
        self,
        whitened: Callable[[Array], Array],
        furthest: Callable[[Any], str],
        rank: int,
        ucl: float,
        jump: float,
        wander_ucl: float | None,
    ) -> None:
        """`wander_ucl` is for the plain T² of variables that are judged by a forecast."""
        super().__init__("upper", jump)
        self._whitened, self._furthest, self._usual = whitened, furthest, math.sqrt(rank - 0.5)
        ucl = max(ucl, 1e-9)
        # How much wider than the model's the errors are, as far as the limit tells.
        stretch = max(1.0, math.sqrt(ucl / chdtri(rank, _USUAL_CHANCE)))
        self.jumps = NEVER, max(math.sqrt(ucl), math.sqrt(chdtri(rank, 2 * ndtr(-jump))))
        self.noise = stretch * (self._usual - _LESSER)
        self.wobble *= _SD * stretch
        self.limits = NEVER, self.wobble + (stretch - 1) * self._usual
        if wander_ucl:
            self.near_share = 0.7
            self.limits = NEVER, max(math.sqrt(wander_ucl) - self._usual, self.wobble)

    def read(self, run: Run, results: Results, start: int, state: list[Any]) -> Deviations:
        rows = self._whitened(np.array(run.data[start:], float))
        errors = rows if results.working is None else results.working[start:]
        before = np.vstack([state or np.zeros(errors.shape[1]), errors[:-1]])
        # Two rows differ by the noise of both.
        surprises = np.minimum(_lengths(errors), _lengths(errors - before) / math.sqrt(2))
        state[:] = np.clip(errors[-1], -LARGEST, LARGEST).tolist()
        unused = [0.0] * start
        return Deviations(
            unused + (_lengths(rows) - self._usual).tolist(), unused + surprises.tolist()
        )

    def reading_at(self, deviation: float) -> float:
        return self._usual + deviation

    def blame(self, reading: Any) -> str:
        return f": {self._furthest(reading)}"


def _lengths(rows: Array) -> Array:
    rows = np.clip(rows, -LARGEST, LARGEST)
    lengths: Array = np.sqrt(sum_in_order(rows * rows))
    return lengths
