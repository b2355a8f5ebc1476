"""A history's visits to its levels, and what they show of how it gets from one to the next."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spccharts.numerics.arrays import Array, runs_of
from spccharts.operating.mode_tracker import CORE, STILL, Band, Changes

BAND = 4  # sd on either side of a level
STAY = 5  # readings, from which a visit counts as one

_SETTLED = 0.5  # sd, by which the mean reading after a change may still be off
_LONGEST_SETTLING = 200  # readings
_LONGEST_CHANGE = 2000
_MOST_STUDIED = 100  # changes
_SPARE = 4  # readings


@dataclass(frozen=True)
class Visit:
    level: int
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start


def visits_to(values: Array, bands: list[Band]) -> list[Visit]:
    """A visit goes on through a spike, or noise just outside its band. A ramp that passes is none."""
    slots = np.searchsorted([edge for each in bands for edge in (each.low, each.high)], values)
    labels = np.where(slots % 2, slots // 2, -1)
    starts, lengths = runs_of(labels)
    visits: list[Visit] = []
    for start, stop in zip(starts.tolist(), (starts + lengths).tolist(), strict=True):
        if (level := int(labels[start])) < 0:
            continue
        last = visits[-1] if visits else None
        goes_on = (
            last and last.level == level and _is_noise(values[last.stop : start], bands[level])
        )
        visits.append(Visit(level, visits.pop().start if goes_on else start, stop))
    return [each for each in visits if not _is_passing(values, each, bands[each.level])]


def changes_among(values: Array, visits: list[Visit], bands: list[Band]) -> Changes | None:
    """None if there is no change of level, or if one takes as long as a stay."""
    moves = [(left, came) for left, came in pairwise(visits) if left.level != came.level]
    stays = [len(each) for each in visits if len(each) >= STAY]
    if not (moves and stays):
        return None
    between = [came.start - left.stop for left, came in moves]
    usual = float(np.median(between))
    settling = _unsettled([_errors(values, came, left, bands) for left, came in moves])
    lead = _unsettled([_errors(values, left, came, bands) for left, came in moves])
    if has_lag := usual > 0 or settling > 1:
        settling, lead = (readings + 1 + readings // 4 for readings in (settling, lead))
    if usual + settling + lead >= min(np.median(stays), _LONGEST_CHANGE):
        return None
    # A change that hung in the history must not excuse the next.
    slow = min(math.ceil(np.quantile(between, 0.9)), int(3 * usual) + 2)
    allowance = 2 * (slow + settling) + 2
    stalls = [
        _stall(values, a, b, bands)
        for a, b in moves[:_MOST_STUDIED]
        if b.start - a.stop <= allowance
    ]
    ways = [values[a.stop : b.start + 1] for a, b in moves if b.start - a.stop <= allowance]
    ways += [values[b.start : b.stop][: settling + 2] for _, b in moves]
    seen, (bottom, *_, top) = np.concatenate(ways), bands
    return Changes(
        lead=lead,
        settling=settling,
        allowance=allowance,
        stall=min(math.ceil(1.5 * np.quantile(stalls or [allowance], 0.9)) + _SPARE, allowance),
        has_lag=has_lag,
        lowest=min(bottom.low, bottom.centre - 1.5 * (bottom.centre - float(seen.min()))),
        highest=max(top.high, top.centre + 1.5 * (float(seen.max()) - top.centre)),
    )


def _is_noise(outside: Array, band: Band) -> bool:
    is_near = len(outside) < STAY and all(band.has_within(2, each) for each in outside.tolist())
    return is_near or len(outside) == 1


def _is_passing(values: Array, visit: Visit, band: Band) -> bool:
    """Whether it comes in at one edge and leaves by the other, without having come to rest."""
    if visit.start == 0 or visit.stop == len(values):
        return False
    came_from, went_to = values[visit.start - 1], values[visit.stop]
    if (came_from > band.centre) == (went_to > band.centre):
        return False
    inside = values[visit.start : visit.stop] * (1 if went_to > came_from else -1)
    third = len(inside) // 3
    rise = inside[len(inside) - third :].sum() - inside[:third].sum()
    return len(inside) < STAY or bool(rise > third * (band.high - band.low) / 3)


def _stall(values: Array, left: Visit, came: Visit, bands: list[Band]) -> int:
    """The most readings in a row for which this change hardly moved, in the core of no level."""
    start, stop = (
        max(left.stop - _LONGEST_SETTLING, left.start),
        min(came.start + _LONGEST_SETTLING, came.stop),
    )
    path, is_adrift = values[start:stop], np.full(stop - start, True)
    for low, centre, high in bands:
        is_adrift &= (path < centre + CORE * (low - centre)) | (
            path > centre + CORE * (high - centre)
        )
    still, longest = STILL * max(each.high - each.low for each in bands), 0
    for first, length in zip(*(each.tolist() for each in runs_of(is_adrift)), strict=True):
        if is_adrift[first] and first + length >= left.stop - start and first <= came.start - start:
            adrift = path[first : first + length]
            while (
                longest < length
                and np.ptp(sliding_window_view(adrift, longest + 1), axis=1).min() <= still
            ):
                longest += 1
    return longest


def _errors(values: Array, visit: Visit, other: Visit, bands: list[Band]) -> Array:
    """Of a visit, from the end that faces the other; in sd towards that. NaN pads them."""
    band, errors = bands[visit.level], np.full(_LONGEST_SETTLING, np.nan)
    edge = band.high if other.level > visit.level else band.low
    own = values[visit.start : visit.stop][:: 1 if other.start < visit.start else -1]
    own = own[: min(_LONGEST_SETTLING, (len(visit) + 1) // 2)]
    errors[: len(own)] = BAND * (own - band.centre) / (edge - band.centre)
    return errors


def _unsettled(errors: list[Array]) -> int:
    """The readings before their mean is first at the level, as far as its own noise lets one tell."""
    counts = np.maximum((~np.isnan(errors)).sum(axis=0), 1)
    is_there = np.abs(np.nansum(errors, axis=0)) / counts < np.maximum(_SETTLED, counts**-0.5)
    return int(np.argmax(np.append(is_there, True)))
