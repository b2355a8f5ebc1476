"""A step or a trend in a history, weighed against autocorrelation by the Bayesian information criterion."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spccharts.designing.phase1.shape import robust_sd, skew_and_kurtosis
from spccharts.numerics.arrays import Array

_SHORTEST = 3  # values on either side of a step
# In units of ln n. A step pays for its place too, and a trend for how well a wander can pass for one.
_COST = {"step": 2.5, "trend": 2.0}
_NEAR = 4  # a difference of the criterion that leaves both explanations open
_WIDTHS = 1, 3, 8, 20  # values that are averaged on either side of a step
_CLEAR_SKEW = 6  # about three standard errors, for one value in a step


@dataclass(frozen=True)
class Change:
    kind: Literal["step", "trend"]
    place: int  # of the first value after a step
    fitted: Array  # the level at each value
    explains: bool  # no autocorrelation is left beside it
    in_doubt: bool  # autocorrelation alone fits about as well
    strength: float  # its size in standard errors, if the rest is independent


def find_change(values: Array) -> Change | None:
    """For values without gaps."""
    n = len(values)
    if n < 15 or not np.ptp(values):
        return None
    # One wild value must not pass for a step, or hide one.
    reach = 4 * (robust_sd(values) or math.inf)
    drawn_in = np.clip(values - np.median(values), -reach, reach)
    sizes = np.arange(_SHORTEST, n - _SHORTEST + 1)
    gains = np.cumsum(drawn_in - drawn_in.mean())[sizes - 1] ** 2 / (sizes * (n - sizes))
    place = int(sizes[gains.argmax()])
    shapes: dict[Literal["step", "trend"], Array] = {
        "step": 1.0 * (np.arange(n) >= place),
        "trend": np.arange(n) / n,
    }
    steady, wandering = _criteria(drawn_in, None)
    scores = {
        kind: np.add(_criteria(drawn_in, shape), _COST[kind] * math.log(n))
        for kind, shape in shapes.items()
    }
    kind = min(scores, key=lambda kind: scores[kind].min())
    alone, with_wander = scores[kind].tolist()
    best = min(alone, with_wander)
    if best >= steady or (best >= wandering and alone >= wandering + _NEAR):
        return None
    fitted = np.polyval(np.polyfit(shapes[kind], values, 1), shapes[kind])
    strength = math.sqrt(
        (n - 2) * fitted.var() / max((values - fitted).var(), 1e-24 * values.var())
    )
    explains, in_doubt = alone < min(with_wander, wandering), abs(best - wandering) < _NEAR
    return Change(kind, place, fitted, explains, in_doubt, strength)


def _criteria(values: Array, shape: Array | None) -> tuple[float, float]:
    """With independent noise round this shape of level, and with first-order autoregressive noise."""
    n = len(values)
    columns = np.column_stack([values, np.ones(n), *([] if shape is None else [shape])])

    def rest_of(table: Array) -> Array:
        rest: Array = table[:, 0] - table[:, 1:] @ np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
        return rest

    def criterion(rest: Array) -> float:
        return n * math.log(max(float(rest @ rest), 1e-300))

    rest = rest_of(columns)
    phi = float(np.clip(rest[1:] @ rest[:-1] / max(rest @ rest, 1e-300), -0.999, 0.999))
    # Prais and Winsten's transformation, with the likelihood's term for the first value.
    whitened = np.vstack([columns[:1] * math.sqrt(1 - phi**2), columns[1:] - phi * columns[:-1]])
    return criterion(rest), criterion(rest_of(whitened)) - math.log(1 - phi**2) + math.log(n)


def is_sawtooth(values: Array) -> bool:
    """Whether the level creeps one way and jumps back, as a tool that wears and is changed does.

    A level that only wanders looks the same backwards in time, so its steps have no skew.
    """
    sums = np.cumsum(np.append(0, values - values.mean()))
    for width in (each for each in _WIDTHS if len(values) >= 20 * each):
        steps = sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]
        if abs(skew_and_kurtosis(steps)[0]) > _CLEAR_SKEW * math.sqrt(width / len(values)):
            return True
    return False
