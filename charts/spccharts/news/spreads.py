"""The third rule: noise that has risen so far that it explains the chart's signals is news itself."""

from spccharts.news.situation import NOISY, REST, WORSE, News, Situation
from spccharts.news.wording import SPREAD

_WIDE = 2.5  # times the usual noise
_WITH_NEWS = 100  # readings after an announcement, in which a wider spread is part of it
_WEIGHT = 0.25  # of each review in the spread


def wider(now: Situation, point: int) -> News | None:
    """For a signal of the chart that is no news in itself."""
    memory = now.memory
    if memory.spread <= _WIDE:
        return None
    bar = max(_WIDE, WORSE * memory.spread_told, now.tolerated.get(SPREAD, 0.0))
    if min(memory.spread, noisiness := now.noisiness()) <= bar:
        return None
    memory.spread_told, memory.spread_told_at = noisiness, memory.clock
    return News(now.words(point).spread(memory.spread, bar), 0.0, {SPREAD: noisiness})


def review(now: Situation) -> None:
    memory, departure, noisiness = now.memory, now.memory.departure, now.noisiness()
    memory.spread += _WEIGHT * (noisiness - memory.spread)
    if departure and noisiness >= NOISY and memory.spread >= NOISY:
        departure.is_lasting = True
        if departure.is_announced and memory.clock - memory.announced_at <= _WITH_NEWS:
            memory.spread_told = max(memory.spread_told, noisiness)  # it came with that news
            now.add_to_announced(SPREAD, noisiness)
    if not memory.spread_told:
        return
    if NOISY * memory.spread >= memory.spread_told:
        memory.spread_told_at = memory.clock
    is_over = memory.rest >= REST and memory.spread < NOISY
    if is_over or memory.clock - memory.spread_told_at >= now.lately:
        memory.spread_told = memory.spread if memory.spread >= NOISY else 0.0
        memory.spread_told_at = memory.clock
