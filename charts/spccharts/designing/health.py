"""What a history says of a sound sensor: how long it repeats itself, and how long it gives nothing."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.special import betaincinv

from spccharts.contract.chart import Parameters
from spccharts.contract.history import History
from spccharts.numerics.arrays import Array
from spccharts.wrappers.stuck import Stuck

_LEAST_RUN = 10
_MARGIN = 3  # times the history's longest runs
_CHANCE = 1e-6  # that a run of independent repeats reaches the limit
_FEW_CHANGES = 15  # a history with fewer is constant by nature, as a set point is
_LEAST_SILENCE = 300  # seconds

_SWITCH = {"true": True, "on": True, "false": False, "off": False}


class Options(Parameters):
    stuck: Annotated[
        Literal[True, False] | Annotated[int, Field(ge=2, le=10**12)],
        BeforeValidator(lambda given: _SWITCH.get(str(given).lower(), given)),
    ] = True
    no_data: bool = True


def stuck_section(history: History | None, wanted: bool | int) -> dict[str, Any] | None:
    if not isinstance(wanted, bool):
        return {"after": wanted}
    found = _learned(history.observed) if wanted and history is not None else None
    return found.model_dump(mode="json", exclude_none=True) if found else None


def most_gaps(history: History) -> int:
    starts, lengths = _runs(history.present[:, None])
    longest = int(lengths[~history.present[starts]].max(initial=0))
    hiccup = math.ceil(_LEAST_SILENCE / history.interval) if history.interval else 0
    return max(_LEAST_RUN, _MARGIN * longest, min(hiccup, 10**6))


def _learned(observed: Array) -> Stuck | None:
    rows = np.nan_to_num(observed.reshape(len(observed), -1), nan=np.inf)
    starts, lengths = _runs(rows)
    if len(starts) < _FEW_CHANGES:
        return None
    # A machine that idles, or a count that is mostly 0, stays at one end of its range.
    longest = rows[starts[lengths.argmax()]]
    rest = float(longest[0] if longest[0] in (rows.min(), rows.max()) else rows.min())
    resting = (rows[starts] == rest).all(axis=1)
    after, at_rest = _too_long(lengths[~resting]), _too_long(lengths[resting])
    if resting.sum() < 2 * _FEW_CHANGES and lengths[resting].max(initial=0) >= after:
        return Stuck(after=after, rest=rest)  # too few spells to tell how long one may last
    if lengths[resting].max(initial=0) > 1 and at_rest > after:
        return Stuck(after=after, rest=rest, after_at_rest=at_rest)
    return Stuck(after=after)


def _too_long(lengths: Array) -> int:
    if not len(lengths):
        return _LEAST_RUN
    repeating = betaincinv(lengths.sum() - len(lengths) + 1, len(lengths), 0.95)
    by_chance = math.log(_CHANCE) / math.log(repeating)
    return math.ceil(max(_LEAST_RUN, _MARGIN * float(np.quantile(lengths, 0.999)), by_chance))


def _runs(rows: Array) -> tuple[Array, Array]:
    """Where each run of equal rows starts, and its length."""
    starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
    return starts, np.diff(starts, append=len(rows))
