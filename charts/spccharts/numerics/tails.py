"""Limits from a sample's own distribution."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import bdtrc, betaincinv, gammaincinv

from spccharts.numerics.arrays import Array


def upper_limit(
    values: Array, rate: float, confidence: float | None = None, step: float = 0
) -> float:
    """A limit that new values exceed at no more than this rate: on average, or with this confidence.

    It lies between order statistics where the sample reaches far enough, and else on an
    exponential tail beyond the largest value, whose scale is at least half the data's `step`.
    """
    n = len(values)
    ranks = np.arange(1, min(n, math.ceil(rate * (n + 1)) + 1) + 1)
    largest = np.sort(values)[::-1]
    rates = ranks / (n + 1) if confidence is None else betaincinv(ranks, n + 1 - ranks, confidence)
    if rate >= rates[0]:
        return float(np.interp(rate, rates, largest[: len(ranks)]))
    tail = largest[: _tail_size(n) + 1]
    scale = max(float((tail[:-1] - tail[-1]).mean()) if n > 1 else 0, step / 2)
    if confidence and n > 1:  # the scale is an estimate too
        scale *= _tail_size(n) / gammaincinv(_tail_size(n), 1 - confidence)
    return float(largest[0] + scale * math.log(rates[0] / rate))


def has_longer_tail(values: Array, chance_of_reaching: Callable[[float], float]) -> bool:
    """Whether a model would hardly ever give so many values as large as the largest few."""
    largest = np.sort(values)[::-1][: _tail_size(len(values))].tolist()
    chances = [min(chance_of_reaching(value), 1) for value in largest]
    return bool((bdtrc(np.arange(len(largest)), len(values), chances) < 0.005).any())


def values_needed(rate: float, confidence: float | None) -> int:
    """The sample size from which `upper_limit` needs no assumption about the tail."""
    return math.ceil(
        1 / rate - 1 if confidence is None else math.log(1 - confidence) / math.log1p(-rate)
    )


def _tail_size(n: int) -> int:
    return min(n - 1, max(8, math.isqrt(n)))
