"""What goes on while a control alarm stands: more of the same trouble, or trouble of a new kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from spccharts.contract.results import CHART, CONTROL, Explanation, Signal

JUMP = "jump"

_SETTLING = 10  # points; whatever signals this soon belongs to the same change
_ONE_WAY = 4  # signals in one direction, after which one in the other is new
_SPREAD_WEIGHT = 0.05
_MEAN_DISTANCE = 0.8  # of a standard normal value from 0
_CAUTION = 1.5  # a spread above the usual is a rough estimate, and a low one
_WIDE = 1.2  # times the usual spread, which keeps an alarm from clearing


@dataclass(slots=True)
class Episode:
    """`centre` and `spread` are those of the normal scores since the latest trouble began."""

    checks: list[str]  # that have signalled
    age: int = 0  # points since the latest trouble began
    plain: int = 0  # those of them with no sign of trouble
    leaning: int | None = 0  # signals so far, if they all go up, or below zero if down
    centre: float = 0.0
    spread: float = 1.0

    def is_wide(self) -> bool:
        """Not before there are points enough to tell a spread from a few wild values."""
        return self.spread > _WIDE and self.age > _SETTLING

    def new_trouble(
        self, signals: Sequence[Signal], score: float | None, jump: float, mounting: bool
    ) -> Signal | None:
        """Take in a point. A score must lie `jump` beyond the alarm's own to be a new jump."""
        self.age += 1
        self.plain += not (signals or mounting or self.spread > _WIDE)
        found = None if score is None else self._jump(score, jump)
        for signal in signals:
            if signal.cause == CONTROL and signal.check not in self.checks:
                self.checks.append(signal.check)
                # An average comes late to a change, so it is new only if it has been at rest.
                waited = self.plain if signal.lags else self.age
                if waited > _SETTLING and not (signal.check == CHART and score is not None):
                    found = found or signal
        if found:
            self.age = self.plain = 0
        return found

    def turns(self, signal: Signal) -> bool:
        """Take in a signal whose direction is that of the level. A wider spread gives both directions."""
        way, leaning = 1 if signal.direction == "up" else -1, self.leaning
        if leaning is None or leaning * way >= 0:
            self.leaning = None if leaning is None else leaning + way
            return False
        has_turned = abs(leaning) >= _ONE_WAY and self.spread < 2 * _WIDE
        self.leaning = way if has_turned else None
        if is_new := has_turned and self.age > _SETTLING:
            self.age = self.plain = 0
        return is_new

    def _jump(self, score: float, jump: float) -> Signal | None:
        age, spread, distance = self.age, self.spread, score - self.centre
        reach = jump * (1 + _CAUTION * (spread - 1)) if spread > 1 else jump
        far, high = abs(distance), abs(score)
        # Neither a return to normal nor one wild value counts as spread.
        scatter = far if far < high else high
        scatter = (scatter if scatter < reach else reach) / _MEAN_DISTANCE
        if age <= _SETTLING:
            self.centre += distance / age
            self.spread += 2 * _SPREAD_WEIGHT * (scatter - spread)
            return None
        self.centre += distance / _SETTLING
        self.spread += _SPREAD_WEIGHT * (scatter - spread)
        if far <= reach or high <= jump:
            return None
        limit = score - distance + (reach if distance > 0 else -reach)
        explain = partial(_explain, distance > 0)
        return Signal("up" if distance > 0 else "down", score, limit, explain, check=JUMP)


def _explain(rose: bool) -> Explanation:
    way = "up" if rose else "down"
    return Explanation(f"a new jump {way}, on top of the alarm that stands.")
