"""The levels between which a history moves. Its readings are given without gaps."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spccharts.designing.phase1.shape import resolution, sides_of
from spccharts.designing.phase1.visits import BAND, STAY, Visit, changes_among, visits_to
from spccharts.numerics.arrays import Array
from spccharts.numerics.tails import upper_limit
from spccharts.operating.mode_tracker import Band, Changes
from spccharts.operating.modes import MOST_MODES

STOP_SHARE = 0.03  # of the history, from which short stops are part of normal running

_FEWEST = 40  # readings in a history
_PIECES = 2 * MOST_MODES  # into which the readings are split, before neighbours are merged
_APART, _CLOSE = 3, 2.25  # times the sum of two neighbours' facing spreads
_OFTEN = 6  # moves between levels that are close
_STEADY = 0.75  # of such a level's variance, for that of its steps; 2 if they are independent
_MOST_OF_A_GAP = 0.45  # that a band may take
_NOTHING = 0.03  # of the usual reading
_NEGLIGIBLE = 0.005  # of the noisiest level's sd
_CONSTANT = 0.8  # of a level's readings are the same
_LEAST_READINGS = 15  # of a level that varies
_MOST_STRAYS = 3  # that may be a warm-up and trips
_STRICT = 10_000  # readings between false alarms
_AT_REST = 0.5  # of the history, at least


@dataclass(frozen=True)
class Level:
    band: Band
    is_constant: bool
    places: Array  # of its readings at rest
    visits: int


@dataclass(frozen=True)
class Levels:
    levels: list[Level]
    changes: Changes
    moves: int  # from one level to another
    strays: list[range]  # places that belong to no level, and last too long for a change
    ways: Array  # the readings from each visit to the next, in rising order
    stay: float  # the usual readings in a row, at the varying level that has fewest

    def are_tidy(self, arl0: float) -> bool:
        """Whether a change that hangs can be told from a slow one, at this rate of false alarms.

        A lax rate is no excuse, since the alarm of a hang stands until that level comes again.
        """
        arl0 = max(arl0, _STRICT)
        ways = self.ways[: len(self.ways) - min(len(self.strays), _MOST_STRAYS, len(self.ways) - 1)]
        readings = sum(len(each.places) for each in self.levels)
        slowest = upper_limit(ways, min(readings / len(ways) / arl0, 1) / 2) + self.changes.settling
        return slowest <= max(self.changes.allowance, self.stay / 2)


class _Group(NamedTuple):
    centre: float
    below: float  # the sd on that side; 0 if the readings are constant
    above: float
    flicker: float  # how far from the centre its readings lie now and then

    @classmethod
    def of(cls, values: Array, step: float) -> "_Group":
        centre, below, above = sides_of(values)
        flicker = max(2 * float(np.quantile(np.abs(values - centre), 0.98)), 1.5 * step)
        if (values == centre).mean() >= _CONSTANT:
            return cls(centre, 0.0, 0.0, flicker)
        return cls(centre, max(below, step / 2), max(above, step / 2), flicker)

    def distance_to(self, upper: "_Group", step: float) -> float:
        """In facing spreads. Coarse readings must not make a level of each of their steps."""
        return (upper.centre - self.centre) / (
            max(self.above, step / 2) + max(upper.below, step / 2)
        )


def find_levels(values: Array) -> Levels | None:
    """Two or more that recur and lie well apart, or None."""
    if len(values) < _FEWEST or not (step := resolution(values)):
        return None
    pieces = _split(np.sort(values[_is_at_rest(values)]))
    close, apart = (_merged(pieces, step, distance) for distance in (_CLOSE, _APART))
    if (
        close != apart
        and (found := _refined(values, close, step, _CLOSE))
        and _are_steady(values, found)
    ):
        return found
    return _refined(values, apart, step, _APART)


def _are_steady(values: Array, found: Levels) -> bool:
    """A level that wanders may seem to dwell at two. It comes back seldom, and wanders on within each."""
    own = [values[each.places] for each in found.levels if not each.is_constant]
    return found.moves >= _OFTEN and all(
        np.diff(each).var() >= _STEADY * each.var() for each in own
    )


def _refined(values: Array, groups: list[_Group], step: float, distance: float) -> Levels | None:
    for _ in range(3):  # each round has a better idea of which readings are at rest
        if len(groups) < 2:
            return None
        visits = visits_to(values, _bands(groups))
        own = [[each for each in visits if each.level == n] for n in range(len(groups))]
        largest = max(abs(each.centre) for each in groups)
        groups = [
            _Group.of(values[_places(mine)], step)
            for group, mine in zip(groups, own, strict=True)
            if _recurs(
                mine,
                len(values),
                is_stop=not group.below and is_next_to_nothing(group.centre, largest),
            )
        ]
        groups = _without_negligible_noise(groups)
    are_apart = all(a.distance_to(b, step) >= distance for a, b in pairwise(groups))
    return _described(values, groups) if 2 <= len(groups) <= MOST_MODES and are_apart else None


def is_next_to_nothing(reading: float, usual: float) -> bool:
    """As that of a machine at rest, whose sensor may be a little off."""
    return abs(reading) <= _NOTHING * abs(usual)


def _without_negligible_noise(groups: list[_Group]) -> list[_Group]:
    """What is left of a decay towards rest is no noise to set limits by."""
    least = _NEGLIGIBLE * max((each.below for each in groups), default=0)
    digits = -math.floor(math.log10(least)) if least else 0
    return [
        _Group(round(each.centre, digits) + 0.0, 0.0, 0.0, each.flicker)
        if 0 < max(each[1:3]) < least
        else each
        for each in groups
    ]


def _is_at_rest(values: Array) -> Array:
    """Turning points and ties, which leaves out the readings on the way to another level."""
    steps = np.sign(np.diff(values))
    return np.concatenate([[False], steps[1:] * steps[:-1] <= 0, [False]])


def _split(ordered: Array) -> list[Array]:
    """By least squares, always where that gains most."""
    pieces, cuts = [ordered], [_best_cut(ordered)]
    while len(pieces) < _PIECES and max(cuts)[0] > 0:
        n = cuts.index(max(cuts))
        pieces[n : n + 1] = halves = np.split(pieces[n], [cuts[n][1]])
        cuts[n : n + 1] = map(_best_cut, halves)
    return [piece for piece in pieces if len(piece) >= STAY]


def _best_cut(ordered: Array) -> tuple[float, int]:
    """What it gains, and its place."""
    if (n := len(ordered)) < 2 or ordered[0] == ordered[-1]:
        return 0.0, 0
    sizes = np.arange(1, n)
    gains = np.cumsum(ordered - ordered.mean())[:-1] ** 2 * n / (sizes * (n - sizes))
    return float(gains.max()), int(gains.argmax()) + 1


def _merged(pieces: list[Array], step: float, distance: float) -> list[_Group]:
    pieces, groups = [*pieces], [_Group.of(each, step) for each in pieces]
    while len(pieces) > 1:
        distances = [lower.distance_to(upper, step) for lower, upper in pairwise(groups)]
        if distances[n := int(np.argmin(distances))] >= distance:
            break
        pieces[n : n + 2] = [both := np.concatenate(pieces[n : n + 2])]
        groups[n : n + 2] = [_Group.of(both, step)]
    return groups


def _bands(groups: list[_Group]) -> list[Band]:
    """A constant level may be off by its own flicker, or by the noise of the quietest other."""
    gaps = [math.inf, *(b.centre - a.centre for a, b in pairwise(groups)), math.inf]
    quietest = min((each.below for each in groups if each.below), default=min(gaps) / 10)
    return [
        Band(
            centre - min(BAND * below or max(quietest, flicker), _MOST_OF_A_GAP * gap_below),
            centre,
            centre + min(BAND * above or max(quietest, flicker), _MOST_OF_A_GAP * gap_above),
        )
        for (centre, below, above, flicker), (gap_below, gap_above) in zip(
            groups, pairwise(gaps), strict=True
        )
    ]


def _places(visits: list[Visit], settling: int = 0, lead: int = 0) -> Array:
    parts = (np.arange(each.start + settling, each.stop - lead) for each in visits)
    return np.concatenate([np.arange(0), *parts])


def _recurs(visits: list[Visit], n: int, *, is_stop: bool) -> bool:
    """Three stays, or two and 3% of the history, or 10% alone; and half of its readings in those."""
    stays = [len(each) for each in visits if len(each) >= STAY]
    readings = sum(map(len, visits))
    if is_stop and len(visits) >= STAY and readings >= STOP_SHARE * n:
        return True
    if not stays or 2 * sum(stays) < readings:
        return False
    return len(stays) >= 3 or readings >= (0.03 if len(stays) == 2 else 0.1) * n


def _described(values: Array, groups: list[_Group]) -> Levels | None:
    """None if the history is on its way for much of the time, as a cycle is."""
    visits = visits_to(values, bands := _bands(groups))
    if not (changes := changes_among(values, visits, bands)):
        return None
    levels, stays = [], []
    for n, (band, group) in enumerate(zip(bands, groups, strict=True)):
        own = [each for each in visits if each.level == n]
        levels.append(
            Level(band, not group.below, _places(own, changes.settling, changes.lead), len(own))
        )
        lengths = list(map(len, own))
        stays += [float(np.median(np.repeat(lengths, lengths)))] if group.below and own else []
    if sum(len(each.places) for each in levels) < _AT_REST * len(values) or any(
        len(each.places) < (1 if each.is_constant else _LEAST_READINGS) for each in levels
    ):
        return None
    stops, starts = [0, *(each.stop for each in visits)], [each.start for each in visits]
    between = map(range, stops, [*starts, len(values)])
    moves = sum(a.level != b.level for a, b in pairwise(visits))
    strays = [each for each in between if len(each) > changes.allowance]
    ways = np.sort([float(b.start - a.stop) for a, b in pairwise(visits)])
    return Levels(levels, changes, moves, strays, ways, min(stays, default=math.inf))
