"""Which operating mode each reading belongs to.

A stream is settled at a place, or changing. A place is a mode's own band, or a spot where readings
have strayed to, which counts as that mode's. Readings are held back while they may be part of a
change, and dropped if they were. All others go to their mode's chart, which alone decides on signals.
"""

import math
from statistics import median
from typing import Annotated, Any, NamedTuple

from msgspec import Struct
from msgspec.structs import astuple
from pydantic import Field

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import Real
from spccharts.contract.results import Stay

Readings = Annotated[int, Field(ge=0, le=10_000)]

CORE = 0.5  # of a band, within which a reading shows that the stream has arrived
STILL = 0.75  # of the widest band, within which the readings of a change have stalled
_FAR = 1.5  # times the band, beyond which a machine with a lag may have begun a change
_OWN_MODE = 2  # times as far as the nearest, up to which a stray stays with the mode that it left
_STRAY_WEIGHT = 0.1
_RELAPSES = 3  # to one spot, after which that is taken for a mode which has not come since
_RESTLESS = 3  # allowances, after which passing through modes no longer counts as getting on


class Changes(Parameters):
    """How the history went from one mode to another."""

    lead: Readings  # still within the old band, and on their way
    settling: Readings  # within the new band, and not yet at rest
    allowance: Readings  # for a change, settling included
    stall: Readings  # for which a change may hardly move, short of any level
    has_lag: bool  # so a change that is called off goes part of the way
    lowest: Real  # that a change may reach, overshoot included
    highest: Real


class Band(NamedTuple):
    low: float
    centre: float
    high: float

    def has_within(self, share: float, reading: float) -> bool:
        low, centre, high = self
        return share * (low - centre) <= reading - centre <= share * (high - centre)


class Tracking(Struct, array_like=True, gc=False):
    """The tracker's part of a chart's state."""

    strays: list[float | None]  # by mode
    mode: int | None = None
    is_astray: bool = False
    values: list[float] = []  # held back
    times: list[float | None] = []
    away: int = 0  # readings since a change began, or 0
    waited: int = 0  # since it last passed the core of a place
    passed: int | None = None  # that place; a stray's has the number of its mode, inverted
    adrift: int = 0  # since it was last in any core
    within: int | None = None  # the place of the latest reading
    streak: int = 0  # of readings there
    was_change: bool = False  # so what is held is no mere excursion, even if it ends where it began
    relapses: int = 0  # from one mode's band to about this position, with no other mode between
    relapse: float = 0.0


class ModeTracker:
    def __init__(self, bands: list[Band], changes: Changes, idle: set[int]) -> None:
        self.bands, self._changes, self._lead, self._idle = bands, changes, changes.lead, idle
        self._still = STILL * max(each.high - each.low for each in bands)

    def start(self) -> list[Any]:
        return list(astuple(Tracking([None] * len(self.bands))))

    @staticmethod
    def mode_in(state: list[Any]) -> int | None:
        return Tracking(*state).mode

    def track(
        self, state: list[Any], values: list[float], times: list[float | None]
    ) -> tuple[list[Stay], set[int]]:
        """The run's stays, and the points at which the stream was changing."""
        now, changing, point = Tracking(*state), set[int](), 0
        stays = [Stay([], [], [], [], now.mode)]
        while (point := self._pass_usual(now, stays[-1], values, times, point)) < len(values):
            now.values.append(value := values[point])
            now.times.append(times[point])
            if now.away or not self._stays(now, stays[-1], point, value):
                self._change(now, stays, point, value)
                changing |= {point} if now.away else set()
            point += 1
        state[:] = astuple(now)
        return stays, changing

    def _pass_usual(
        self, now: Tracking, stay: Stay, values: list[float], times: list[float | None], start: int
    ) -> int:
        """Pass on readings for as long as they lie in their mode's own band. Return where that ends."""
        if now.mode is None or now.is_astray or now.away:
            return start
        (low, _, high), stop, end = self.bands[now.mode], start, len(values)
        while stop < end and low <= values[stop] <= high:
            stop += 1
        held, held_times = now.values + values[start:stop], now.times + times[start:stop]
        if (due := len(held) - self._lead) > 0:
            stay.data += held[:due]
            stay.times += held_times[:due]
            stay.points += range(stop - due, stop)
            del held[:due], held_times[:due]
        now.values, now.times = held, held_times
        return stop

    def _stays(self, now: Tracking, stay: Stay, point: int, value: float) -> bool:
        """Pass on what is due, unless this reading may begin a change."""
        if now.mode is None:
            return False
        low, centre, high = self._band(now, _place(now))
        if low <= value <= high:
            _release(now, stay, point, len(now.values) - self._lead)
        elif now.mode == (len(self.bands) - 1 if value > high else 0) and not self._is_homeward(
            now, value
        ):
            _release(now, stay, point, len(now.values))  # no mode lies that way
        else:
            return False
        if now.is_astray:
            centre += _STRAY_WEIGHT * (min(max(value, low), high) - centre)
            self._stray_to(now, now.mode, centre)
        return True

    def _is_homeward(self, now: Tracking, value: float) -> bool:
        """Whether a stray beyond all the modes is moving back towards them."""
        assert now.mode is not None
        stray, home = now.strays[now.mode], self.bands[now.mode].centre
        return now.is_astray and stray is not None and (value > stray) == (home > stray)

    def _change(self, now: Tracking, stays: list[Stay], point: int, value: float) -> None:
        changes, place, left = self._changes, self._place_of(now, value), _place(now)
        if not now.away:
            now.waited = now.adrift = 0
            now.passed, now.within, now.was_change = left, None, False
        now.away, now.waited, now.adrift = now.away + 1, now.waited + 1, now.adrift + 1
        now.within, now.streak = place, now.streak + 1 if place == now.within else 1
        now.was_change |= (
            left is None
            or place not in (None, left)
            or (changes.has_lag and not self._band(now, left).has_within(_FAR, value))
        )
        if place is not None and self._band(now, place).has_within(CORE, value):
            now.adrift = 0
            if now.streak > changes.settling:
                self._arrive(now, stays, point, place)
                return
            if place != now.passed:
                now.passed, now.waited = place, 0
        if (is_late := self._is_late(now)) or (place is None and not self._is_in_reach(now, value)):
            self._hang(now, stays, point, median(now.values[-3:]) if is_late else value)

    def _is_late(self, now: Tracking) -> bool:
        allowance, stall = self._changes.allowance, self._changes.stall
        if now.waited > allowance or now.away > _RESTLESS * allowance:
            return True
        latest = now.values[-stall - 1 :] if now.adrift > stall else ()
        return bool(latest) and max(latest) - min(latest) <= self._still

    def _arrive(self, now: Tracking, stays: list[Stay], point: int, place: int) -> None:
        mode = max(place, ~place)
        now.relapses *= mode == now.mode
        if now.was_change:
            _begin_stay(now, stays, point, mode, keep=1)
        now.away, now.is_astray = 0, place < 0
        if not now.is_astray:
            now.strays[mode] = None
        _release(now, stays[-1], point, len(now.values) - now.was_change * self._lead)

    def _hang(self, now: Tracking, stays: list[Stay], point: int, position: float) -> None:
        """Give the latest readings to the mode that they most likely belong to."""
        mode = self._owner_of(now, position)
        if now.was_change or mode != now.mode:
            low, _, high = self.bands[mode]
            unlike = (
                n for n, x in enumerate(now.values[::-1]) if 2 * abs(x - position) > high - low
            )
            _begin_stay(now, stays, point, mode, keep=max(next(unlike, len(now.values)), 1))
        now.away = 0
        self._stray_to(now, mode, position)
        _release(now, stays[-1], point, len(now.values))
        if now.is_astray:
            stays[-1].hung_at += (point,)

    def _owner_of(self, now: Tracking, position: float) -> int:
        distances = [
            min(abs(position - band.centre), math.inf if stray is None else abs(position - stray))
            for band, stray in zip(self.bands, now.strays, strict=True)
        ]
        mode = distances.index(nearest := min(distances))
        if self.bands[mode].has_within(CORE, position):
            return mode
        if now.mode is None or distances[now.mode] > _OWN_MODE * nearest:
            return mode
        if not now.is_astray:
            is_again = abs(position - now.relapse) <= self._still
            now.relapses, now.relapse = now.relapses * is_again + 1, position
        beyond = now.mode + (1 if position > self.bands[now.mode].centre else -1)
        is_beyond = beyond in range(len(self.bands)) and beyond not in self._idle
        is_far = not self.bands[now.mode].has_within(_FAR, position)
        return beyond if is_beyond and is_far and now.relapses >= _RELAPSES else now.mode

    def _stray_to(self, now: Tracking, mode: int, position: float) -> None:
        now.is_astray = not self.bands[mode].has_within(CORE, position)
        now.strays[mode] = position if now.is_astray else None

    def _band(self, now: Tracking, place: int | None) -> Band:
        """A stray's is as wide as its mode's, but ends half-way to any other mode."""
        assert place is not None
        if place >= 0:
            return self.bands[place]
        own, centre = self.bands[~place], now.strays[~place] or 0.0
        low, high = centre - (own.high - own.low) / 2, centre + (own.high - own.low) / 2
        for between in ((centre + each.centre) / 2 for each in self.bands if each is not own):
            low, high = (max(low, between), high) if between < centre else (low, min(high, between))
        return Band(low, centre, high)

    def _place_of(self, now: Tracking, value: float) -> int | None:
        places = [*range(len(self.bands))]
        places += [~mode for mode, stray in enumerate(now.strays) if stray is not None]
        found, nearest = None, math.inf
        for place in places:
            low, centre, high = self._band(now, place)
            if low <= value <= high and abs(value - centre) < nearest:
                found, nearest = place, abs(value - centre)
        return found

    def _is_in_reach(self, now: Tracking, value: float) -> bool:
        """Whether it lies where a change to some place may lead."""
        ends = [self._changes.lowest, self._changes.highest]
        ends += [stray for stray in now.strays if stray is not None]
        return min(ends) <= value <= max(ends)


def _place(now: Tracking) -> int | None:
    return ~now.mode if now.is_astray and now.mode is not None else now.mode


def _begin_stay(now: Tracking, stays: list[Stay], point: int, mode: int, keep: int) -> None:
    """Drop the readings of a change, all but the last few."""
    now.mode, now.values, now.times = mode, now.values[-keep:], now.times[-keep:]
    stays.append(Stay([], [], [], [], mode, point, follows_change=True))


def _release(now: Tracking, stay: Stay, point: int, count: int) -> None:
    if count > 0:
        stay.data += now.values[:count]
        stay.times += now.times[:count]
        stay.points += [point] * count
        del now.values[:count], now.times[:count]
