"""A stream's spells away from its design: how they begin, what is announced in them, how they end."""

from msgspec import Struct

from spccharts.contract.gauge import NEVER
from spccharts.contract.results import Signal
from spccharts.news import jumps, levels, spreads
from spccharts.news.memory import Departure, NextLook, Settling, Turn
from spccharts.news.situation import NOISY, REST, REVIEW, News, Situation

_NOISE_WEIGHT, _FRESH_NOISE_WEIGHT = 0.02, 0.1


class Watch(Struct):
    """It changes the memory, and adds to the turns."""

    now: Situation
    quiet: int  # calm readings that end a departure
    first: int  # the number of the run's first observation
    has_never_signalled: bool
    turns: list[Turn]
    has_slept: bool = False

    def wake(self, point: int) -> None:
        """Begin from what the chart expected of this reading."""
        now, memory = self.now, self.now.memory
        reading = now.deviations.readings[point]
        expected = reading - now.deviations.errors[point] if now.gauge.is_one_number else 0.0
        memory.level = memory.previous = reading if memory.inherits_alarm else expected
        memory.noise = now.gauge.noise if now.gauge.noise < NEVER else 0.0
        memory.reviewed, memory.pace = [memory.level] * 2, now.gauge.wobble
        if memory.inherits_alarm:
            self._leave(point).is_announced = True
            memory.inherits_alarm, memory.settling = False, Settling(now.settling(), reading)
        self._plan_next_look()

    def look(self, point: int, surprise: float, limit: float, level_before: float) -> None:
        """At a reading whose surprise makes it a sudden change if it is beyond `limit`."""
        now, memory = self.now, self.now.memory
        if now.gauge.jumps[now.deviations.errors[point] > 0] == NEVER:
            surprise = 0.0
        signals = now.results.of_the_level(point) if point in now.results.signals else []
        if leaves := bool(signals) and not memory.departure:
            self._leave(point)
        if departure := memory.departure:
            if signals or surprise > limit:
                memory.calm = 0
            if abs(memory.level) > now.gauge.limits[memory.level > 0]:
                departure.is_lasting = True
            if news := self._news(point, signals, surprise, limit, level_before, leaves):
                self._announce(point, news, departure)
            elif memory.calm >= self.quiet:
                self._come_back(point, departure)
        if memory.settling and memory.clock >= memory.settling.until:
            levels.settle(now, memory.settling)
        if memory.clock % REVIEW == 0:
            self._review()
        self._plan_next_look()

    def _plan_next_look(self) -> None:
        memory = self.now.memory
        due = memory.clock - memory.clock % REVIEW + REVIEW
        if memory.settling and memory.settling.until < due:
            due = memory.settling.until
        if not (departure := memory.departure):
            memory.next_look = NextLook(-NEVER, NEVER, due, NEVER, _NOISE_WEIGHT)
            return
        # What has just been announced may be a wider spread, which must not be announced twice.
        is_fresh = departure.is_announced and due - memory.announced_at <= 2 * REVIEW
        weight = _FRESH_NOISE_WEIGHT if is_fresh else _NOISE_WEIGHT
        low, high = -levels.bar(self.now, -1), levels.bar(self.now, 1)
        memory.next_look = NextLook(low, high, due, self.quiet, weight)

    def _leave(self, point: int) -> Departure:
        memory, time = self.now.memory, self.now.run.times[point]
        memory.departure, memory.rest = Departure(memory.clock, self.first + point, time), 0
        self.turns.append(Turn(point, "leaves"))
        return memory.departure

    def _news(
        self,
        point: int,
        signals: list[Signal],
        surprise: float,
        limit: float,
        level: float,
        leaves: bool,
    ) -> News | None:
        now, news = self.now, None
        if surprise > limit or (leaves and not signals[0].lags):
            # With fixed limits a reading beyond them is news, unless a known drift has carried it there.
            is_carried = now.is_known_drift(level)
            insists = leaves and (self.has_never_signalled or not (now.holds_rate or is_carried))
            own = signals[0] if leaves else None
            news = jumps.sudden(now, point, surprise, limit, level, own, insists=insists)
        elif signals and signals[-1].lags:
            news = levels.signalled(now, point, signals[-1], leaves=leaves)
        self.has_never_signalled &= not leaves
        if news := news or levels.further(now, point):
            return news
        if signals and surprise <= limit:
            is_return = jumps.is_return(now, now.deviations.readings[point], level)
            return None if is_return else spreads.wider(now, point)
        return None

    def _announce(self, point: int, news: News, departure: Departure) -> None:
        now, memory = self.now, self.now.memory
        if memory.settling:
            levels.settle(now, memory.settling)
        self.turns.append(Turn(point, "news", news.signal, departure.sizes))
        departure.is_announced, departure.sizes = True, news.sizes
        memory.announced_at = memory.clock
        if news.deviation:
            memory.settling = Settling(
                memory.clock + now.settling(), news.deviation, not news.is_sudden
            )
            if not news.is_sudden:
                levels.climb(now, 1 if news.deviation > 0 else -1, abs(memory.level))

    def _come_back(self, point: int, departure: Departure) -> None:
        now, memory = self.now, self.now.memory
        if now.noisiness() >= NOISY:
            memory.calm = 0
            return
        levels.come_back(now, memory.clock - departure.began)
        self.turns.append(Turn(point, "back", earlier=departure.sizes))
        memory.departure, memory.settling, memory.back_at = None, None, memory.clock

    def _review(self) -> None:
        now, memory = self.now, self.now.memory
        below, above = now.gauge.limits
        if not memory.departure and -below < 2 * memory.level < above:
            memory.rest += REVIEW
        if memory.rest >= REST:
            memory.rested_at, memory.last_fault = memory.clock, 0
        levels.review(now)
        spreads.review(now)
        if not (memory.departure or memory.below or memory.above or memory.spread_told):
            is_long_back = memory.clock - memory.back_at >= now.lately
            self.has_slept = (memory.rest >= REST or is_long_back) and now.noisiness() < NOISY
