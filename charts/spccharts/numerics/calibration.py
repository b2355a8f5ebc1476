"""Finding the limit that gives a wanted in-control run length."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeVar

import scipy

from spccharts.errors import DesignError

Truth = TypeVar("Truth")

_DIGITS = 6
_WIDENINGS = 60


def smallest_limit(
    reached: Callable[[float], float],
    wanted: float,
    guess: float,
    ceiling: float = math.inf,
    *,
    near: bool = False,
) -> float:
    """The smallest positive limit at which `reached`, which rises and may jump, is `wanted`.

    `near` says that the guess is good to about a percent, which saves evaluations.
    """

    @cache
    def excess(limit: float) -> float:
        return math.log(min(max(reached(limit), 1e-300), 1e300) / wanted)

    low, high = _bracket(lambda limit: excess(limit) >= 0, guess, ceiling, 1.01 if near else 1.2)
    if low == 0:
        return high
    limit = _rounded_up(scipy.optimize.brentq(excess, low, high, xtol=low * 1e-6))
    while excess(limit) < 0 and limit < high:  # the root may lie on the low side of a jump
        limit = _rounded_up(limit * (1 + 1e-7))
    return limit


def guaranteed_limit(
    arl: Callable[[float, Truth], float],
    truths: Sequence[Truth],
    target: float,
    share: float,
    guess: float,
    ceiling: float = math.inf,
) -> float:
    """The smallest limit whose ARL reaches the target under `share` of the plausible truths.

    A truth's verdict at one limit holds for all higher (or lower) ones, so a bisection
    evaluates each truth only two or three times.
    """
    needed = min(len(truths), math.ceil(share * (len(truths) + 1)))
    fails_at = [0.0] * len(truths)
    passes_at = [math.inf] * len(truths)

    def enough(limit: float) -> bool:
        for index, truth in enumerate(truths):
            if fails_at[index] < limit < passes_at[index]:
                (passes_at if arl(limit, truth) >= target else fails_at)[index] = limit
        return sum(known <= limit for known in passes_at) >= needed

    low, high = _bracket(enough, guess, ceiling)
    while low > 0 and high - low > 1e-4 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return _rounded_up(high)


def _bracket(
    enough: Callable[[float], bool], guess: float, ceiling: float, factor: float = 1.2
) -> tuple[float, float]:
    """A limit that is too low and one that is enough; the first is 0 if any limit will do."""
    limit = min(guess, ceiling)
    falling = enough(limit)
    for _ in range(_WIDENINGS):
        previous, limit = limit, limit / factor if falling else min(limit * factor, ceiling)
        if enough(limit) != falling:
            return min(previous, limit), max(previous, limit)
        if limit < guess * 1e-6:
            return 0.0, _rounded_up(limit)
        if limit == ceiling:
            break
        factor = min(factor**2, 2.0)
    raise DesignError(
        "no usable limit gives so few false alarms; ask for a lower --arl0 or --guarantee, "
        "or give more history"
    )


def _rounded_up(limit: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(limit)) - _DIGITS + 1)
    return float(f"{math.ceil(limit / unit) * unit:.{_DIGITS}g}")
