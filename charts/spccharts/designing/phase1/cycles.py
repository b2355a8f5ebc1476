"""Finding a daily or weekly cycle. Each day or week is judged by the profile of the others."""

from dataclasses import dataclass

import numpy as np

from spccharts.numerics.arrays import Array
from spccharts.wrappers.cycle import SECONDS, Cycle, Period, local_seconds

LEAST_CYCLES = 3
_SHORTEST_SLOT = 900  # seconds
_LEAST_SLOTS = 3
_LEAST_SHARE = 0.3  # of the variance within a period
_WEEK_MUST_ADD = 0.05


@dataclass(frozen=True)
class FoundCycle:
    cycle: Cycle
    share: float  # of the variance within a period that it explains
    offsets: Array  # by sample, from the other periods, so that the rest is as large as it will be


def find_cycle(
    levels: Array, times: Array, interval: float | None, zone: str, wanted: Period | None = None
) -> FoundCycle | None:
    """The clearest cycle, or the one that is wanted however faint. NaN marks a gap or no time."""
    known = ~np.isnan(levels + times)
    if interval is None or known.sum() < max(20, 0.9 * np.count_nonzero(~np.isnan(levels))):
        return None
    periods = [p for p in SECONDS if wanted in (None, p) and _can_show(p, times[known], interval)]
    if not periods:
        return None
    local = np.array([local_seconds(time, zone) for time in times[known].tolist()])

    def fitted(period: Period, within: Period) -> FoundCycle:
        rest = _without_trend(levels[known], times[known], SECONDS[within])
        profile, left_out = _profiles(rest, local, SECONDS[period], interval)
        offsets = np.zeros(len(levels))
        offsets[known] = left_out
        share = 1 - float(((rest - left_out) ** 2).sum() / max((rest**2).sum(), 1e-300))
        rounded = tuple(float(f"{entry:.7g}") for entry in profile)
        cycle = Cycle(period=period, timezone=zone, interval=interval, profile=rounded)
        return FoundCycle(cycle, share, offsets)

    found = fitted(periods[-1], periods[-1])
    if len(periods) == 2 and found.share < max(
        _LEAST_SHARE, fitted("day", "week").share + _WEEK_MUST_ADD
    ):
        found = fitted("day", "day")
    return found if wanted or found.share >= _LEAST_SHARE else None


def _can_show(period: Period, times: Array, interval: float) -> bool:
    seconds = SECONDS[period]
    return bool(
        np.ptp(times) + interval >= 0.99 * LEAST_CYCLES * seconds
        and interval * _LEAST_SLOTS <= seconds
    )


def _without_trend(levels: Array, times: Array, period: float) -> Array:
    """Less their mean over the period round each. A few wild values are drawn in first."""
    low, high = np.quantile(levels, [0.005, 0.995])
    levels, order = np.clip(levels, low, high) - np.median(levels), np.argsort(times, kind="stable")
    sums = np.append(0, np.cumsum(levels[order]))
    starts = np.clip(times - period / 2, times.min(), times.max() - period)
    first, last = (np.searchsorted(times[order], ends) for ends in (starts, starts + period))
    rest: Array = levels - (sums[last] - sums[first]) / np.maximum(last - first, 1)
    return rest


def _profiles(rest: Array, local: Array, period: float, interval: float) -> tuple[Array, Array]:
    """The mean in each slot, and each sample's share of it if its own period is left out."""
    slots = round(period / max(interval, _SHORTEST_SLOT))
    place = local / period * slots
    turn, slot = np.divmod(np.round(place).astype(int), slots)

    def profile(used: Array) -> Array:
        counts = np.bincount(slot[used], minlength=slots)
        if not len(filled := np.flatnonzero(counts)):
            return np.zeros(slots)
        means = np.bincount(slot[used], rest[used], slots)[filled] / counts[filled]
        return np.interp(np.arange(slots), filled, means, period=slots)

    left_out = np.zeros(len(rest))
    folds = turn % 53  # a long history leaves out several periods at a time
    for fold in np.unique(folds):
        own = folds == fold
        left_out[own] = np.interp(place[own], np.arange(slots), profile(~own), period=slots)
    return profile(np.full(len(rest), True)), left_out
