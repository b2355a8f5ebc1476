"""The range and the standard deviation of a normal subgroup, in units of the process sd."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.special import chdtr, chdtrc, ndtr, poch

from spccharts.contract.panels import Line, Panel
from spccharts.contract.results import Explanation
from spccharts.numerics.arrays import Array
from spccharts.numerics.quadrature import legendre, normal_density

Spread = Literal["R", "S"]
NAMES = {"MR": "moving range", "R": "range", "S": "standard deviation"}


@lru_cache(maxsize=1024)
def moments(spread: Spread, n: int) -> tuple[float, float]:
    """Its mean and sd: the constants d2 and d3, or c4 and the root of 1 - c4²."""
    if spread == "S":
        c4 = float(math.sqrt(2 / (n - 1)) * poch((n - 1) / 2, 0.5))
        return c4, math.sqrt(1 - c4**2)
    widths, weights = legendre(96, 0, 14)
    beyond = 1 - _range_cdf(widths, n)
    d2 = float(weights @ beyond)
    return d2, math.sqrt(weights @ (2 * widths * beyond) - d2**2)


def limits(spread: Spread, n: int, k: float) -> tuple[float, float, float]:
    """The lower limit, the centre and the upper limit."""
    mean, sd = moments(spread, n)
    return max(0.0, mean - k * sd), mean, mean + k * sd


@lru_cache(maxsize=1024)
def relative_reach(n: int, usual: int) -> float:
    """The upper limit for the sd of n values, over that for the usual number."""
    return limits("S", n, 3)[2] / limits("S", max(usual, 2), 3)[2]


def chance_outside(spread: Spread, n: int, low: float, high: float) -> float:
    if spread == "S":
        return float(chdtr(n - 1, (n - 1) * low**2) + chdtrc(n - 1, (n - 1) * high**2))
    below, within = _range_cdf(np.array([low, high]), n)
    return float(max(0, below + 1 - within))


def of_values(spread: Spread, values: list[float]) -> float:
    if spread == "R":
        return max(values) - min(values)
    mean = math.fsum(values) / len(values)
    return math.sqrt(math.fsum([(value - mean) ** 2 for value in values]) / (len(values) - 1))


def panel(spread: str, centre: float | None = None) -> Panel:
    title = "Moving range" if spread == "MR" else f"Subgroup {NAMES[spread]}"
    return Panel(title, (Line("spread", lower="spread_lcl", upper="spread_ucl"),), centre)


def explain(spread: str, width: float, limit: float) -> Explanation:
    side = "above" if width > limit else "below"
    whose = "the" if spread == "MR" else "the subgroup's"
    return Explanation(
        f"{whose} {NAMES[spread]} of {width:.5g} is {side} the limit of {limit:.5g}."
    )


def _range_cdf(widths: Array, n: int) -> Array:
    least, weights = legendre(160, -8.5, 8.5)
    rest = ndtr(least + widths[:, None]) - ndtr(least)
    cdf: Array = n * rest ** (n - 1) @ (weights * normal_density(least))
    return cdf
