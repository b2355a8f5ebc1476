"""The number of units inspected up to the r-th nonconforming one, under the two NBE models."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import betainc

from spccharts.numerics.arrays import Array

Model = Literal["nh", "nb"]

# A false-alarm rate that equals its bound meets it, whatever rounding says.
_TIE = 1 + 1e-9


def defects_in(units: int, p: float) -> int:
    """The floor of units * p, forgiving a p such as 48/8160 that was typed with few digits."""
    return min(units, math.floor(units * p + 5e-4))


@dataclass(frozen=True)
class Waiting:
    """`nh`: a lot of `units` holds exactly `defects`. `nb`: each unit fails with chance `p`."""

    model: Model
    units: int
    p: float

    @property
    def defects(self) -> int:
        return defects_in(self.units, self.p)

    def mean(self, r: int) -> float:
        return r / self.p if self.model == "nb" else r * (self.units + 1) / (self.defects + 1)

    def sd(self, r: int) -> float:
        if self.model == "nb":
            return math.sqrt(r * (1 - self.p)) / self.p
        n, m = self.units, self.defects
        return math.sqrt(r * (n + 1) * (n - m) * (m + 1 - r) / ((m + 1) ** 2 * (m + 2)))

    def cdf(self, y: Array | int, r: Array | int) -> Array:
        """The chance of r or more nonconforming units among the first y."""
        y, r = np.broadcast_arrays(np.atleast_1d(y), r)
        if self.model == "nh":
            return _hypergeometric_tail(self.units, self.defects, np.clip(y, 0, self.units), r)
        return np.where(y >= r, betainc(r, np.maximum(y - r + 1, 1), self.p), 0.0)

    def lower_limit(self, r: Array | int, rate: float) -> Array:
        """The largest limit that the waiting time falls strictly below with at most this chance."""
        r = np.atleast_1d(r)
        low = r - 1  # cdf(low) is within the rate, and cdf(high) is not
        high = np.full_like(r, self.units + 1)
        if self.model == "nb":
            high = ((r + 50 + 10 * np.sqrt(r)) / self.p).astype(np.int64)
        while (high - low > 1).any():
            middle = (low + high) // 2
            within = self.cdf(middle, r) <= rate * _TIE
            low, high = np.where(within, middle, low), np.where(within, high, middle)
        limit: Array = low + 1
        return limit

    def upper_limit(self, r: Array | int, rate: float) -> Array:
        """The smallest limit that the waiting time strictly exceeds with at most this chance."""
        return self.lower_limit(r, (1 - rate) / _TIE**2)


def _hypergeometric_tail(units: int, defects: int, drawn: Array, r: Array) -> Array:
    """Summed over a window round the mean, which is many times quicker than scipy.stats."""
    reach = min(defects, math.ceil(5 * math.sqrt(defects)) + 10)
    drawn = drawn[:, None].astype(float)
    least, most = np.maximum(0, drawn + defects - units), np.minimum(defects, drawn)
    x = np.maximum(least, np.floor(drawn * defects / units) - reach) + np.arange(2 * reach + 1)
    ratio = (defects - x) * (drawn - x) / ((x + 1) * (units - defects - drawn + x + 1))
    steps = np.log(np.where(x < most, ratio, 1e-300))
    logs = np.cumsum(steps, axis=1) - steps
    mass = np.exp(logs - logs.max(axis=1, keepdims=True)) * (x <= most)
    tail: Array = (mass * (x >= r[:, None])).sum(axis=1) / mass.sum(axis=1)
    return tail
