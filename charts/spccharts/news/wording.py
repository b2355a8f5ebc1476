"""The announcer's own signals, in the units of the readings."""

import math
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from spccharts.contract.gauge import Gauge
from spccharts.contract.results import Direction, Explanation, Signal

JUMP, DRIFT, SPREAD = "jump", "drift", "spread"
_WORTH_A_WORD = 1.4  # times the usual spread


def direction_of(sign: float) -> Direction:
    return "up" if sign > 0 else "down"


def kind_of(check: str, sign: float) -> str:
    """The name under which the size of such trouble is kept, such as "jump up"."""
    return f"{check} {direction_of(sign)}"


def shown(gauge: Gauge, reading: float) -> str:
    """To a tenth of the readings' sd or finer, and with three digits at least."""
    sd = abs(gauge.reading_at(gauge.sd) - gauge.reading_at(0.0)) or 1.0
    digits = min(12, max(3, 1 + math.ceil(math.log10(abs(reading) / sd + 1))))
    return f"{float(f'{reading:.{digits}g}'):,.12g}"


def drift_figures(gauge: Gauge, level: float, spread: float) -> dict[str, Any]:
    """Of a level as a deviation, and a spread as a multiple of the usual. A cycle is left aside."""
    now, usual, distance = gauge.reading_at(level), gauge.reading_at(0.0), level / gauge.sd
    message = f"{gauge.noun} is about {shown(gauge, now)}, against a usual {shown(gauge, usual)}"
    if gauge.is_one_number:
        message += f" ({abs(distance):,.1f} sd {'above' if level > 0 else 'below'})"
    if spread >= _WORTH_A_WORD:
        message += f", and the readings scatter at least {spread:,.1f} times as widely"
    figures = {"level": now, "usual": usual, "distance": distance, "spread": spread}
    return {name: float(f"{each:.6g}") for name, each in figures.items()} | {"message": message}


def at_no_known_level(signal: Signal) -> Signal:
    """The same signal, for a stream with operating modes that is at none of them."""

    def explain() -> Explanation:
        told = signal.explain()
        return replace(told, reason=f"{told.reason} That is none of its usual levels.")

    return replace(signal, explain=explain)


@dataclass(slots=True)
class Wording:
    """For one reading."""

    gauge: Gauge
    reading: Any
    offset: float  # of the cycle

    def jump(self, deviation: float, before: float, error: float, limit: float) -> Signal:
        now, then = self._natural(deviation), self._natural(before)
        if self.gauge.is_one_number:
            moved = "rise" if error > 0 else "fall"
            reason = f"a sudden {moved}, from {self._shown(then)} to {self._shown(now)}"
            bound = self._natural(deviation - error + (limit if error > 0 else -limit))
        else:
            reason, now, bound = "the sensors have jumped", error, limit
        return self._signal(JUMP, error, now, bound, reason)

    def drift(self, level: float, bar: float, *, is_further: bool) -> Signal:
        now, moved = self._natural(level), "risen" if level > 0 else "fallen"
        reason = (
            f"{self.gauge.noun} has {moved}{' further,' * is_further} to about {self._shown(now)}"
        )
        bound = self._natural(bar if level > 0 else -bar)
        return self._signal(DRIFT, level, now, bound, reason + self._usual())

    def staying(self, level: float, readings: int) -> Signal:
        now = self._natural(level)
        reason = f"{self.gauge.noun} has stayed away for {readings:,} readings"
        reason += f", and is about {self._shown(now)}"
        return self._signal(DRIFT, level, now, self._natural(0.0), reason + self._usual())

    def spread(self, ratio: float, bar: float) -> Signal:
        reason = f"the readings have come to scatter at least {ratio:,.1f} times as widely as usual"
        return Signal("up", ratio, bar, lambda: Explanation(f"{reason}."), check=SPREAD)

    def _usual(self) -> str:
        return (
            f"; the usual{' at this time' * bool(self.offset)} is {self._shown(self._natural(0.0))}"
        )

    def _shown(self, reading: float) -> str:
        return shown(self.gauge, reading)

    def _natural(self, deviation: float) -> float:
        return self.gauge.reading_at(deviation + self.offset)

    def _signal(self, check: str, sign: float, now: float, bound: float, reason: str) -> Signal:
        def explain() -> Explanation:
            return Explanation(f"{reason}{self.gauge.blame(self.reading)}.")

        return Signal(direction_of(sign), now, bound, explain, check=check)
