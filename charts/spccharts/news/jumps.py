"""The first rule: a sudden change is news, unless it is like one just before it, or undoes one."""

from spccharts.contract.results import Signal
from spccharts.news.memory import Jump
from spccharts.news.situation import NOISY, SETTLING, WORSE, News, Situation
from spccharts.news.wording import JUMP, kind_of

_FADING = 24  # readings, after which a jump is forgotten
_YOUNG = 500  # readings, for which the end of a departure is no change of its own
_USUAL, _FAR = 2.0, 4.0  # sd from the usual reading
_MOSTLY = 3.0  # a return leaves less than one part in so many of the way


def sudden(
    now: Situation,
    point: int,
    surprise: float,
    limit: float,
    level: float,
    signal: Signal | None,
    *,
    insists: bool,
) -> News | None:
    """For a surprise beyond `limit`, or the chart's own `signal` that begins a departure.

    `level` is that before the reading. With `insists`, only a verdict keeps it from being news.
    """
    memory = now.memory
    reading, error = now.deviations.readings[point], now.deviations.errors[point]
    if not insists and is_return(now, reading, level):
        memory.jump = Jump(0.0, memory.clock, reading)
        return None
    kind, size, is_beyond = kind_of(JUMP, error), abs(error), surprise > limit
    faded = _remember(now, surprise if is_beyond else size)
    if size <= now.tolerated.get(kind, 0.0):
        return None
    # The chart's own limit holds as long as neither noise nor a drift explains the signal.
    stands_out = is_beyond or (now.noisiness() < NOISY and not now.is_known_drift(level))
    is_larger = (surprise if is_beyond else size) > WORSE * faded
    is_worse = not memory.settling or abs(reading) > WORSE * abs(memory.settling.deviation)
    if insists or (stands_out and is_larger and is_worse):
        signal = signal or now.words(point).jump(reading, memory.previous, error, limit)
        return News(signal, reading, {kind: size}, is_sudden=True)
    now.add_to_announced(kind, size)
    return None


def is_return(now: Situation, reading: float, level: float) -> bool:
    """Whether a sudden change only undoes the latest one, or ends a young departure."""
    memory, sd = now.memory, now.gauge.sd
    previous, last = memory.previous, memory.jump
    if abs(reading) >= abs(previous):
        return False
    is_recent = last and memory.clock - last.at < _YOUNG
    if last and is_recent and _MOSTLY * abs(reading - last.origin) < abs(previous - last.origin):
        return True
    is_young = memory.clock - memory.rested_at < _YOUNG or now.is_near(level)
    is_announced = memory.departure is not None and memory.departure.is_announced
    was_far = not now.is_near(previous) and (is_announced or abs(previous) > _FAR * sd)
    return is_young and was_far and abs(reading) < min(_USUAL * sd, abs(previous) / _MOSTLY)


def _remember(now: Situation, size: float) -> float:
    """Note a jump. Return what is left of the memory of those before it."""
    memory, last = now.memory, now.memory.jump
    age = memory.clock - last.at if last else 0
    faded = last.size * (1 - age / _FADING / 2) if last and age < _FADING else 0.0
    origin = last.origin if last and age <= SETTLING else memory.previous
    memory.jump = Jump(max(size, faded), memory.clock, origin)
    return faded
