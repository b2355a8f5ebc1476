"""Running totals as the increases between them, through roll-overs and resets."""

import math
from collections import Counter
from typing import Any

from spccharts import InputError
from spcstream.inputs.files.rows import Blocks, Row
from spcstream.inputs.files.source import Note

_NEAR = 3  # times the last increase, within which a counter counts as having reached its top
_RESET = "was reset"
_CAME_BACK = "came back after what looked like a reset, which is read as a gap,"


def increases(blocks: Blocks, note: Note) -> Blocks:
    """A stream's first total becomes a gap. So does one after a gap, whose increase is for longer."""
    latest: dict[str, tuple[float, float]] = {}  # a stream's total, and its last increase
    before_reset: dict[str, float] = {}
    falls: Counter[str] = Counter()
    for rows in blocks:
        for row in rows:
            if not isinstance(row, Row):
                latest.pop(row.stream or "", None)
                continue
            observation = row.observation
            total, before = observation.data, latest.pop(observation.stream, None)
            if isinstance(total, list):
                raise InputError("--totals takes one number a row, not a list")
            observation.data = None
            if total is not None and before is not None:
                observation.data, fall = _increase(*before, total)
                if total >= before_reset.pop(observation.stream, math.inf):
                    observation.data, fall = None, _CAME_BACK
                if fall == _RESET:
                    before_reset[observation.stream] = before[0]
                falls.update(filter(None, [fall]))
            if total is not None:
                latest[observation.stream] = total, observation.data or (before[1] if before else 0)
        yield rows
    for fall, count in falls.items():
        note(f"the total {fall} {'once' if count == 1 else f'{count:,} times'}")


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
