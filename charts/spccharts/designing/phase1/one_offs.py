"""What a history holds that is no normal running: a warm-up, a trip, a code for a missing value."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spccharts.designing.phase1.levels import STOP_SHARE, is_next_to_nothing
from spccharts.designing.phase1.shape import resolution, sides_of
from spccharts.designing.phase1.visits import STAY
from spccharts.numerics.arrays import Array, runs_of

# Runs of nines, and the ends of 16-bit and 32-bit numbers, also in tenths or hundredths.
_CODE = re.compile(
    r"-?(9{3,}(\.9+)?|9\.9+e\+\d+|327\.?6\.?[78]|655\.?3\.?5|214748364[78])|-99(\.9+)?|-127|4294967295"
)
_FEWEST = 30  # readings in a history
_FAR, _WILD = 6, 12  # sd from the centre
_LEAST_TRIP = 3  # readings, unless one is wild
_WARM_UP_SHARE, _TRIPS_SHARE = 0.3, 0.1  # of the history, at most
_MOST_TRIPS = 2
_STANDS_OUT = 3  # times as far as any stretch that is kept
_FREQUENT = 3  # times, for a code
_HABIT = 5  # spells of a code, from which the sensor is taken to give it for no reading
_CANDIDATES = 5  # of the most frequent readings


@dataclass(frozen=True)
class OneOff:
    kind: Literal["warm-up", "trip", "code"]
    places: Array  # among the readings
    code: float | None = None
    is_no_reading: bool = False  # so it is a gap from then on

    @property
    def is_a_spike(self) -> bool:
        return self.kind != "code" and len(self.places) < _LEAST_TRIP


def looks_like_a_code(reading: float) -> bool:
    return bool(_CODE.fullmatch(f"{reading:.10g}"))


def find_codes(values: Array) -> list[OneOff]:
    """Readings that come again and again to the last digit, far from all the others."""
    distinct, counts = np.unique(values, return_counts=True)
    frequent = distinct[counts >= _FREQUENT][
        np.argsort(-counts[counts >= _FREQUENT], kind="stable")
    ]
    candidates = [each for each in frequent.tolist() if looks_like_a_code(each)]
    # Of coarse readings all are frequent, and only those at the ends can be far from the rest.
    candidates += [each for each in frequent[:_CANDIDATES].tolist() if each not in candidates]
    candidates += [e for e in distinct[[0, -1]].tolist() if e in frequent and e not in candidates]
    found = []
    for code in candidates:
        is_code = values == code
        rest = values[~is_code & ~np.isin(values, [c for c in candidates if looks_like_a_code(c)])]
        if len(rest) < _FEWEST or not (step := resolution(rest)):
            continue
        (centre, below, above), (low, high) = sides_of(rest), np.quantile(rest, [0.01, 0.99])
        if low - _FAR * max(below, step) <= code <= high + _FAR * max(above, step):
            continue
        starts, lengths = runs_of(is_code)
        spells = lengths[is_code[starts]]
        if looks_like_a_code(code) or not _is_a_level(
            spells, len(values), is_next_to_nothing(code, centre)
        ):
            is_no_reading = looks_like_a_code(code) or len(spells) >= _HABIT
            found.append(OneOff("code", np.flatnonzero(is_code), code, is_no_reading))
    return found


def find_upsets(values: Array) -> list[OneOff]:
    """A warm-up, and a trip or two. Each lasts until the readings have regained their centre."""
    if (n := len(values)) < _FEWEST or not (step := resolution(values)):
        return []
    centre, below, above = sides_of(values[int(_WARM_UP_SHARE * n) :])
    scores = (values - centre) / np.where(values < centre, max(below, step), max(above, step))
    found, stretches = [], _far_stretches(scores)
    if stretches and stretches[0].start == 0 and (scores[:STAY] ** 2 > _FAR**2).any():
        if len(first := stretches.pop(0)) > _WARM_UP_SHARE * n:
            return []
        is_alone = all(
            len(first) > _STANDS_OUT * len(each) or not _is_upset(scores[each])
            for each in stretches[_MOST_TRIPS:]
        )
        if is_alone and _is_upset(scores[first]):
            found.append(OneOff("warm-up", np.array(first)))
    stretches.sort(key=lambda each: -np.abs(scores[each]).max())
    peaks = [float(np.abs(scores[each]).max()) for each in stretches]
    for count in range(min(_MOST_TRIPS, len(stretches)), 0, -1):
        if count == len(stretches) or peaks[count - 1] > _STANDS_OUT * peaks[count]:
            trips = [each for each in stretches[:count] if _is_upset(scores[each])]
            if sum(map(len, trips)) <= _TRIPS_SHARE * n:
                trips.sort(key=lambda each: each.start)
                return found + [OneOff("trip", np.array(each)) for each in trips]
    return found


def _is_a_level(spells: Array, n: int, is_stop: bool) -> bool:
    """For the spells of one reading. A stop is one, and so is a valve that is often wide open."""
    if is_stop and spells.sum() >= STOP_SHARE * n:
        return True
    stays = spells[spells >= STAY]
    return bool(spells.sum() > 0.3 * n or (len(stays) > 1 and 2 * stays.sum() >= spells.sum()))


def _is_upset(scores: Array) -> bool:
    """One far reading may be the tail of a skewed distribution."""
    return bool((np.abs(scores) > _FAR).sum() >= _LEAST_TRIP or np.abs(scores).max() > _WILD)


def _far_stretches(scores: Array) -> list[range]:
    is_far, found = np.abs(scores) > _FAR, list[range]()
    starts, lengths = runs_of(is_far)
    for start, length in zip(
        starts[is_far[starts]].tolist(), lengths[is_far[starts]].tolist(), strict=True
    ):
        if found and start + length <= found[-1].stop:
            continue
        window, stop = 1 + length // 4, start + length
        first = start - _until_centre(scores[:start][::-1], scores[start], window)
        stop += _until_centre(scores[stop:], scores[stop - 1], window)
        if found and first <= found[-1].stop:
            first = found.pop().start
        found.append(range(first, stop))
    return found


def _until_centre(scores: Array, side: float, window: int) -> int:
    """The readings before their moving mean first reaches the centre, coming from this side."""
    if not len(scores) or abs(scores[0]) < _FAR / 2:  # it came or went at a stroke
        return 0
    for horizon in (16 * window + 64, len(scores)):  # most get there soon
        sums = np.cumsum(np.append(0, scores[:horizon] * np.sign(side)))
        if len(there := np.flatnonzero(sums[window:] <= sums[:-window])):
            return int(there[0])
    return len(scores)
