"""A running total as the increases between its readings, through roll-overs and resets."""

import math
from typing import Any, NamedTuple

_NEAR = 3  # times the last increase, within which a counter counts as having reached its top
_RESET = "was reset"
_CAME_BACK = "came back after what looked like a reset, which is read as a gap,"

Counter = list[Any]  # the last total, the last increase, and the total before a reset just now


class Step(NamedTuple):
    increase: (
        Any  # None for a stream's first total, and one after a gap, whose increase is for longer
    )
    counter: Counter | None
    fall: str | None = None  # in words


def advance(counter: Counter | None, total: Any) -> Step:
    if total is None or counter is None:
        return Step(None, None if total is None else [total, 0, None])
    before, usual, before_reset = counter
    increase, fall = _increase(before, usual, total)
    if before_reset is not None and total >= before_reset:
        increase, fall = None, _CAME_BACK
    return Step(increase, [total, increase or usual, before if fall == _RESET else None], fall)


def _increase(before: Any, usual: float, total: Any) -> tuple[Any, str | None]:
    if total >= before:
        # Without the digits that subtracting two large numbers leaves behind.
        return round(
            total - before, 14 - math.ceil(math.log10(max(abs(total), abs(before), 1)))
        ), None
    tops = (2**16, 2**32, 10 ** math.ceil(math.log10(max(before, 1) + 1e-9)))
    top = next((top for top in sorted(tops) if 0 < top - before <= _NEAR * usual), None)
    if top and 0 <= total <= _NEAR * usual:
        return top - before + total, "rolled over"
    if 0 <= total < before / 2:
        return total, _RESET
    return None, "fell, which is read as a gap,"
