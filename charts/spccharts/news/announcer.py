"""Following a stream from its chart's first signal until it is at rest again.

Three things are news: a sudden change against the recent noise, a level further out than it has
lately been, and a lasting rise of the spread. Only a signal of the chart begins a departure, so
on steady data these rules add next to nothing to the chart's false alarms.
"""

import math
from functools import cached_property
from typing import Any

from spccharts.contract.chart import Chart
from spccharts.contract.gauge import NEVER, Gauge
from spccharts.contract.results import Results, Stay
from spccharts.contract.samples import Run
from spccharts.news.departures import Watch
from spccharts.news.memory import Memory, Sizes, Turn
from spccharts.news.situation import Situation
from spccharts.news.wording import DRIFT, at_no_known_level, drift_figures, kind_of

# Readings for which a level stays in mind. It is longer if that makes it a day, as with one a minute.
_LATELY, _LONGEST = 1000, 1500
_DAY = 86_400


class Announcer:
    """For one design. With `holds_rate` it remembers for longer, and so repeats itself less."""

    def __init__(
        self,
        chart: Chart,
        jump: float,
        quiet: int,
        *,
        holds_rate: bool = False,
        interval: float | None = None,
    ) -> None:
        """`interval` is the seconds between readings, if that is known."""
        a_day = 100 * math.ceil(_DAY / interval / 100) if interval else 0
        self._lately = a_day if _LATELY < a_day <= _LONGEST else _LATELY
        self._chart, self._jump, self._quiet, self._holds_rate = chart, jump, quiet, holds_rate

    @cached_property
    def gauge(self) -> Gauge | None:
        return self._chart.gauge(self._jump)

    def follow(
        self, memory: Memory | None, run: Run, results: Results, first: int, tolerated: Sizes
    ) -> tuple[Memory | None, list[Turn]]:
        """The memory after a judged run without gaps, and the turns that the stream took in it.

        The memory is None until the chart's first signal. `first` is the number of the run's
        first observation, and `tolerated` is what people have called false.
        """
        if (gauge := self.gauge) is None:
            return memory, []
        turns, start = list[Turn](), 0
        while start < len(run.data):
            has_never_signalled = memory is None
            if memory is None or not memory.is_awake:
                waking = (p for p in results.signals if p >= start and results.of_the_level(p))
                if (start := min(waking, default=-1)) < 0:
                    break
            memory = memory or Memory()
            deviations = gauge.read(run, results, start, memory.gauge)
            now = Situation(
                gauge, self._holds_rate, self._lately, tolerated, memory, run, results, deviations
            )
            watch = Watch(now, self._quiet, first, has_never_signalled, turns)
            if not memory.clock:
                watch.wake(start)
            start = self._track(watch, start)
            if watch.has_slept:
                memory = Memory()
        return memory, turns

    def follow_stay(
        self, memory: Memory | None, stay: Stay, first: int, tolerated: Sizes
    ) -> tuple[Memory | None, list[Turn]]:
        """As `follow`, for an operating mode's part of a run. The turns are at the run's points."""
        results = stay.results
        if not (results and (results.signals or (memory and memory.is_awake))):
            return memory, []
        memory, turns = self.follow(memory, stay, results, first, tolerated)
        placed = list[Turn]()
        for turn in turns:
            turn.point = stay.points[turn.point]
            if turn.kind == "leaves" and memory and memory.departure:
                memory.departure.observation = first + turn.point
            if turn.signal and any(each.signal and each.point == turn.point for each in placed):
                continue  # readings that were held back together are one piece of news
            if turn.signal and turn.point in stay.hung_at:
                turn.signal = at_no_known_level(turn.signal)
            placed.append(turn)
        return memory, placed

    def drift(self, memory: Memory | None) -> dict[str, Any] | None:
        """How far the stream lies from its design and since when, if it does."""
        departure = memory and memory.departure
        if not (self.gauge and memory and departure and departure.is_lasting):
            return None
        spread = max(memory.noise / self.gauge.noise, 1.0)
        return {"since": departure.time, "observation": departure.observation} | drift_figures(
            self.gauge, memory.level, spread
        )

    def sizes_so_far(self, memory: Memory | None) -> Sizes:
        """Of the trouble that was last announced, while it goes on."""
        if not (self.gauge and memory and memory.departure):
            return {}
        sizes, settling = dict(memory.departure.sizes), memory.settling
        for sign, peak in ((-1, -memory.lowest), (1, memory.highest)):
            kind = kind_of(DRIFT, sign)
            is_coming = settling and sign * settling.deviation > 0
            if settling and is_coming and (kind in sizes or peak > self.gauge.limits[sign > 0]):
                peak = max(peak, abs(settling.deviation) + self.gauge.wobble / 2)
            elif kind not in sizes:
                continue
            sizes[kind] = max(sizes.get(kind, 0.0), peak)
        return sizes

    @cached_property
    def _terms(self) -> tuple[float, float, float, float, float, float, float, bool]:
        gauge = self.gauge
        assert gauge
        (fall, rise), near = gauge.jumps, [gauge.near_share * each for each in gauge.limits]
        far = max(self._jump * gauge.sd, least := min(fall, rise))
        # A wild reading on a side that nobody watches must not count as noise either.
        fall, rise = least if fall == NEVER else fall, least if rise == NEVER else rise
        return fall, rise, far, -near[0], near[1], gauge.noise, gauge.weight, gauge.is_one_number

    def _track(self, watch: Watch, start: int) -> int:
        """Go through the readings from `start` until the stream sleeps. Return where to go on.

        Every reading of a restless stream passes here, so the memory is held in local names.
        """
        fall, rise, far, near_low, near_high, usual_noise, weight, is_one_number = self._terms
        memory, results, deviations = watch.now.memory, watch.now.results, watch.now.deviations
        clock, level, previous, noise = memory.clock, memory.level, memory.previous, memory.noise
        lowest, highest, calm = memory.lowest, memory.highest, memory.calm
        low, high, due, enough_calm, noise_weight = memory.next_look
        readings, errors = deviations.readings, deviations.errors
        signals, mounting = results.signals, results.mounting
        for point in range(start, len(readings)):
            reading, error, before = readings[point], errors[point], level
            surprise, step, off = abs(error), abs(reading - previous), abs(reading - level)
            if is_one_number:
                # It is what neither the chart's forecast, the last reading nor the level foretold.
                surprise = step if step < surprise else surprise
                surprise = off if off < surprise else surprise
            noisiness = noise / usual_noise if noise > usual_noise else 1.0
            limit = (rise if error > 0 else fall) * noisiness
            noise += noise_weight * ((limit if surprise > limit else surprise) - noise)

            if off <= far * noisiness:
                level += weight * (reading - level)
            else:
                level = _level_after_wild(level, previous, reading, far * noisiness)
            if level > highest:
                highest = level
            elif level < lowest:
                lowest = level

            clock += 1
            calm = calm + (point not in mounting) if near_low <= level <= near_high else 0
            if (
                surprise > limit
                or point in signals
                or clock >= due
                or calm >= enough_calm
                or not low <= level <= high
            ):
                memory.clock, memory.level, memory.previous = clock, level, previous
                memory.noise, memory.lowest, memory.highest, memory.calm = (
                    noise,
                    lowest,
                    highest,
                    calm,
                )
                watch.look(point, surprise, limit, before)
                if watch.has_slept:
                    return point + 1
                lowest, highest, calm = memory.lowest, memory.highest, memory.calm
                low, high, due, enough_calm, noise_weight = memory.next_look
            previous = reading
        memory.clock, memory.level, memory.previous, memory.noise = clock, level, previous, noise
        memory.lowest, memory.highest, memory.calm = lowest, highest, calm
        return len(readings)


def _level_after_wild(level: float, previous: float, reading: float, far: float) -> float:
    """One wild reading does not move the level. Two in a row take it to the nearer of them."""
    if abs(previous - level) <= far or (previous > level) != (reading > level):
        return level
    return min(previous, reading) if reading > level else max(previous, reading)
