"""A chart's readings on one plain scale, by which `spccharts.news` tells what is new.

A deviation is a reading's distance from the usual one. Its level is a moving average of those.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from msgspec import Struct

from spccharts.contract.fields import Side
from spccharts.contract.results import Results
from spccharts.contract.samples import Run

NEVER = 1e200  # a distance that no reading has. Unlike infinity, it can be saved as JSON
LEVEL_WEIGHT = 0.2
_NORMAL_SURPRISE = 0.62  # the mean surprise of independent normal readings, in sd


class Deviations(Struct, gc=False):
    """Those of one run."""

    readings: Sequence[float]
    errors: Sequence[float]  # of the chart's forecast; with none, they are the deviations again
    offsets: Sequence[float] | None = None  # what a cycle adds to the usual reading


class Gauge(ABC):
    """Its defaults suit independent normal scores. Each pair is for a fall and then for a rise."""

    noun = "the level"
    sd = 1.0  # of the deviations
    near_share = 0.5  # of a limit, within which a level that has been away is back
    is_one_number = True  # so the step from the last deviation is how far the readings have moved

    def __init__(self, side: Side, jump: float, weight: float = LEVEL_WEIGHT) -> None:
        self.weight = weight  # of the latest deviation in the level
        self.jumps = watched(side, jump, jump)  # the least errors that are sudden changes
        self.noise = _NORMAL_SURPRISE  # above this mean surprise, those must be larger
        self.wobble = jump * math.sqrt(weight / (2 - weight))  # how far noise moves the level
        self.limits = watched(side, self.wobble, self.wobble)  # of the level, as distances

    @abstractmethod
    def read(self, run: Run, results: Results, start: int, state: list[Any]) -> Deviations:
        """Those before `start` are not used. `state` is the gauge's own, and is empty at first."""

    @abstractmethod
    def reading_at(self, deviation: float) -> float:
        """In the units of the readings, or of the chart if those are lists."""

    def grown(self, level: float, factor: float) -> float:
        """The distance of a level that lies so many times as far from the usual reading."""
        return abs(level) * factor

    def wobble_at(self, level: float) -> float:
        """For data whose noise grows with their level."""
        return self.wobble

    def blame(self, reading: Any) -> str:
        """For a list of sensors: a clause that names the one that is furthest out."""
        return ""


def watched(side: Side, down: float, up: float) -> tuple[float, float]:
    return NEVER if side == "upper" else down, NEVER if side == "lower" else up


class ValueGauge(Gauge):
    """For measurements, or the means of subgroups, with this standard error."""

    def __init__(self, side: Side, jump: float, mean: float, error: float, size: int = 1) -> None:
        super().__init__(side, jump)
        self._mean, self._error, self._size = mean, error, size

    def read(self, run: Run, results: Results, start: int, state: list[Any]) -> Deviations:
        mean, error = self._mean, self._error
        if list not in map(type, run.data):
            scores = [(value - mean) / error for value in run.data]
            return Deviations(scores, scores)
        errors, scores = [], []
        for data, average in zip(run.data, results.statistics, strict=True):
            share = (len(data) if type(data) is list else 1) / self._size
            errors.append((average - mean) / error * math.sqrt(share))
            # A smaller subgroup is noisier, which must not move the level further.
            scores.append(errors[-1] if share < 1 else (average - mean) / error)
        return Deviations(scores, errors)

    def reading_at(self, deviation: float) -> float:
        return self._mean + deviation * self._error


class CountGauge(Gauge):
    """Anscombe's square root shortens the long upper tail of small counts.

    `moments` gives the mean and variance of the count in a sample of some size. Levels are told
    as counts in a sample of `size`, divided by `per`.
    """

    def __init__(
        self,
        side: Side,
        jump: float,
        moments: Callable[[float], tuple[float, float]],
        *,
        noun: str = "the count",
        size: float = 1.0,
        per: float = 1.0,
        weight: float = LEVEL_WEIGHT,
    ) -> None:
        super().__init__(side, jump, weight)
        self.noun, self._moments, self._per = noun, moments, per
        self._root, self._scale = self._terms(size)

    def read(self, run: Run, results: Results, start: int, state: list[Any]) -> Deviations:
        terms, scores = {size: self._terms(size) for size in set(run.sizes)}, []
        for count, size in zip(run.data, run.sizes, strict=True):
            root, scale = terms[size]
            total = sum(count) if type(count) is list else count
            scores.append((math.sqrt(total + 0.375) - root) / scale)
        return Deviations(scores, scores)

    def reading_at(self, deviation: float) -> float:
        root = max(self._root + deviation * self._scale, 0.0)
        return max(root * root - 0.375, 0.0) / self._per

    def grown(self, level: float, factor: float) -> float:
        if level < 0:
            return -level * factor
        usual, root = self._root, self._root + level * self._scale
        return (
            math.sqrt(usual * usual + factor * (root * root - usual * usual)) - usual
        ) / self._scale

    def _terms(self, size: float) -> tuple[float, float]:
        mean, variance = self._moments(size)
        return math.sqrt(mean + 0.375), max(math.sqrt(variance / mean) / 2, 1e-9)


def weight_for(calm_points: int | None) -> float:
    """Sparse data need a longer average, in step with the points that they need to look calm."""
    return min(LEVEL_WEIGHT, 4 / calm_points) if calm_points else LEVEL_WEIGHT
