"""The second rule: a level is news when it is further out than it has lately been.

Each side has a ladder with a bar. A slow drift stays under the bar, which follows it, until it has
doubled. A quick one outruns the bar sooner, and one that comes and goes each day never reaches it.
"""

import math

from spccharts.contract.results import Signal
from spccharts.news.memory import Ladder, Settling
from spccharts.news.situation import NOISY, REST, REVIEW, SETTLING, WORSE, News, Situation
from spccharts.news.wording import DRIFT, kind_of

_FURTHER = 1.25  # times the furthest that the level had been, until two stretches ago
_STRETCH = 100  # readings, of which one peak is kept
_HUSH = 300  # readings after an announcement, in which only a doubling counts
_SOARING = 4  # times what has just been announced, which is news before that has settled
_STAYING = 200  # readings, after which a departure is announced even if the like of it has been
_STILL_NEAR = 0.85  # of the design's limit, beyond which an announced level stays in mind
_WELL_PAST = 1.2  # times the limit, where a step lands at once
_STEP = 1.5  # a step grows by less after that, and is so many times what noise can do
_PACE_FADING = 0.99  # a review
_LASTING = 2  # signals of the chart, after the first


def bar(now: Situation, sign: int) -> float:
    """The distance from which a level on this side is news."""
    memory, wobble = now.memory, now.wobble()
    ladder = memory.above if sign > 0 else memory.below
    distance = max(limit := now.gauge.limits[sign > 0], wobble)
    if settling := memory.settling:
        distance = max(
            distance, ladder.bar if ladder else 0, _SOARING * abs(settling.deviation) + wobble
        )
    elif ladder:
        start = min(sign * memory.reviewed[0], sign * memory.reviewed[1])
        stepped = max(start, 0) + max(limit, _STEP * wobble, WORSE * memory.pace)
        distance = max(distance, min(ladder.bar, stepped))
    if now.tolerated:
        distance = max(distance, now.tolerated.get(kind_of(DRIFT, sign), 0.0))
    return distance


def signalled(now: Situation, point: int, signal: Signal, *, leaves: bool) -> News | None:
    """For the signal of a sum or an average. It is news on a side that has no ladder."""
    memory, sign = now.memory, 1 if signal.direction == "up" else -1
    distance, settling, jump = sign * memory.level, memory.settling, memory.jump
    if not leaves and (distance <= 0 or (jump and memory.clock - jump.at < SETTLING)):
        return None  # the echo of a sudden change
    if now.noisiness() >= NOISY and distance < now.wobble() and (now.holds_rate or not leaves):
        return None  # a sum of wider noise
    if memory.departure:
        memory.departure.is_lasting = True
    if ladder := memory.ladder(sign):
        if not leaves:  # or false alarms would keep it in mind for good
            ladder.signals, ladder.signalled_at = ladder.signals + 1, memory.clock
        return None
    if settling and sign * settling.deviation > 0:
        settling.has_signalled = True
        return None
    if distance <= now.tolerated.get(kind := kind_of(DRIFT, sign), -math.inf):
        return None
    furthest = max(sign * now.deviations.readings[point], distance, 1e-9 * now.gauge.sd)
    return News(signal, sign * furthest, {kind: max(distance, 0.0)})


def further(now: Situation, point: int) -> News | None:
    """A level beyond its bar, or one that has come back after a rest and stayed unannounced."""
    memory, level = now.memory, now.memory.level
    sign, departure = 1 if level > 0 else -1, memory.departure
    if now.is_near(now.deviations.readings[point]):
        return None  # the readings are back already, and the level has yet to follow
    if abs(level) > (distance := bar(now, sign)):
        is_further = distance > now.gauge.limits[sign > 0]
        signal = now.words(point).drift(level, distance, is_further=is_further)
    elif (
        departure
        and not departure.is_announced
        and (readings := memory.clock - departure.began) >= _STAYING
        and (not (ladder := memory.ladder(sign)) or readings >= _STEP * ladder.longest)
        and (memory.rested_at > memory.announced_at or not now.holds_rate)
        and not now.is_near(level)
        and abs(level) > now.tolerated.get(kind_of(DRIFT, sign), 0.0)
    ):
        signal = now.words(point).staying(level, readings)
    else:
        return None
    return News(signal, level, {kind_of(DRIFT, sign): abs(level)})


def climb(now: Situation, sign: int, distance: float) -> None:
    """Note that a level this far out has been announced."""
    memory = now.memory
    if memory.ladder(sign) and not (memory.jump and memory.clock - memory.jump.at <= SETTLING):
        memory.pace = max(memory.pace, *(abs(memory.level - each) for each in memory.reviewed))
    ladder = memory.ladder(sign) or Ladder(sign, distance, memory.clock, [0.0])
    ladder.told, ladder.told_at = distance, memory.clock
    ladder.bar = max(now.gauge.limits[sign > 0], _doubled(now, ladder))
    ladder.peaks[-1] = max(ladder.peaks[-1], sign * memory.level)
    memory.set_ladder(sign, ladder)
    now.add_to_announced(kind_of(DRIFT, sign), abs(memory.level))
    if memory.departure:
        memory.departure.is_lasting = True


def settle(now: Situation, settling: Settling) -> None:
    """Take the level that has followed an announcement as part of it."""
    memory, sign = now.memory, 1 if settling.deviation > 0 else -1
    memory.settling, distance, ladder = None, sign * memory.level, memory.ladder(sign)
    memory.reviewed = [memory.level] * 2
    is_older = ladder and ladder.told_at < settling.until - now.settling()
    if distance <= 0 or (ladder and is_older and distance <= ladder.bar):
        return
    if settling.has_signalled or not now.is_near(memory.level):
        # Of sparse data, the reading that was announced says little.
        announced = abs(settling.deviation) if now.settling() == SETTLING else distance
        climb(now, sign, min(max(announced, distance), announced + now.wobble()))
        if ladder and ladder.first_at >= settling.until - now.settling():
            ladder.first = distance


def note_peaks(now: Situation) -> None:
    """Move the level's extremes since the last review onto the ladders."""
    memory, departure = now.memory, now.memory.departure
    for ladder, peak in ((memory.below, -memory.lowest), (memory.above, memory.highest)):
        if ladder and peak > 0:
            ladder.peaks[-1] = max(ladder.peaks[-1], peak)
            if departure and (kind := kind_of(DRIFT, ladder.sign)) in departure.sizes:
                now.add_to_announced(kind, peak)
    memory.lowest = memory.highest = memory.level


def come_back(now: Situation, readings: int) -> None:
    """At the end of a departure that long. A false alarm must leave nothing behind."""
    memory = now.memory
    note_peaks(now)
    for ladder in memory.ladders():
        ladder.longest = max(ladder.longest, readings)
        has_lasted = now.holds_rate and ladder.signals >= _LASTING
        if not (has_lasted or max(ladder.peaks) > now.gauge.limits[ladder.sign > 0]):
            memory.set_ladder(ladder.sign, None)
        elif not now.holds_rate and ladder.sign != memory.last_fault and _was_a_fault(now, ladder):
            # Fixed limits forget a fault at once, unless it has come twice with no rest between.
            memory.last_fault = ladder.sign
            memory.set_ladder(ladder.sign, None)


def review(now: Situation) -> None:
    memory = now.memory
    _note_pace(now)
    note_peaks(now)
    memory.reviewed = [memory.reviewed[1], memory.level]
    if memory.rest >= REST or memory.clock % _STRETCH < REVIEW:
        for ladder in memory.ladders():
            is_over = memory.rest >= REST and _was_a_fault(now, ladder)
            if is_over or (memory.clock % _STRETCH < REVIEW and not _age(now, ladder)):
                memory.set_ladder(ladder.sign, None)


def _note_pace(now: Situation) -> None:
    """A fault's own edges are left out, or the next would have to be larger."""
    memory = now.memory
    edges = [each.first_at for each in memory.ladders()] + ([memory.jump.at] if memory.jump else [])
    memory.pace *= _PACE_FADING
    if not edges or memory.clock - max(edges) > 2 * REVIEW:
        levels = memory.lowest, memory.highest, *memory.reviewed
        memory.pace = max(memory.pace, max(levels) - min(levels))


def _age(now: Situation, ladder: Ladder) -> bool:
    """Begin a new stretch. Return whether there is still anything to remember."""
    clock, peaks, limit = now.memory.clock, ladder.peaks, now.gauge.limits[ladder.sign > 0]
    if clock - ladder.told_at > _HUSH:
        ladder.told, earlier = min(ladder.told, max(peaks)), max(peaks[:-1])
        outrun = max(_FURTHER * earlier, earlier + now.wobble() / 2)
        ladder.bar = max(limit, min(outrun, _doubled(now, ladder)))
    ladder.peaks = [*peaks[1 - now.lately // _STRETCH :], 0.0]
    is_recent = clock - max(ladder.signalled_at, ladder.told_at) < now.lately
    return is_recent or max(peaks) >= _STILL_NEAR * limit


def _doubled(now: Situation, ladder: Ladder) -> float:
    return max(now.gauge.grown(ladder.sign * ladder.told, WORSE), ladder.told + now.wobble())


def _was_a_fault(now: Situation, ladder: Ladder) -> bool:
    """Whether the level came all at once, and not little by little. Fixed limits assume so in doubt."""
    is_plain = ladder.first >= _WELL_PAST * now.gauge.limits[ladder.sign > 0]
    has_grown = max(ladder.peaks) > max(_STEP * ladder.first, ladder.first + now.gauge.wobble)
    return not has_grown and (is_plain or not now.holds_rate)
