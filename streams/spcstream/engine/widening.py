"""Holding the rate of alarms: each one widens the limit that raised it, and quiet narrows it again.

An alarm adds TICKS ticks or more, and ARL0 quiet points take TICKS away. Ticks never fall below none, so

    alarms <= quiet points / ARL0 + ticks now / TICKS + alarms still open

whatever the data, leaving aside the alarms that an operator called real or closed.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from spccharts.contract.chart import Chart
from spccharts.contract.results import CHART
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.episode import JUMP

TICK = 0.05  # of the logarithm of a limit's distance
TICKS = 5
_MOST_TICKS = 12  # for one alarm
_ALL_TICKS = 6000  # a factor of 1e130: past any reading, and short of overflow

_VERDICTS_AWAITED = 20


@dataclass(slots=True)
class Widening:
    ticks: dict[str, int] = field(default_factory=dict)  # by check, and none at 0
    rested: float = 0.0  # quiet points towards the next narrowing
    widened_by: dict[str, list[Any]] = field(default_factory=dict)  # check and ticks, by alarm id

    def factors(self) -> dict[str, float]:
        return {check: math.exp(TICK * ticks) for check, ticks in self.ticks.items()}

    def chart(self, active: ActiveDesign) -> Chart:
        return _widened(active, tuple(self.factors().items())) if self.ticks else active.chart

    def jump_factor(self) -> float:
        return math.exp(TICK * (self.ticks.get(JUMP, 0) + self.ticks.get(CHART, 0)))

    def points_to_narrowing(self, arl0: float) -> float:
        return math.ceil(arl0 / TICKS - self.rested) if self.ticks else math.inf

    def rest(self, arl0: float) -> None:
        """Count a quiet point."""
        self.rested = self.rested + 1 if self.ticks else 0.0
        if self.rested >= arl0 / TICKS:
            self.rested -= arl0 / TICKS
            self._narrow(max(self.ticks, key=self.ticks.__getitem__), 1)

    def widen(self, alarm: str, check: str) -> None:
        """By more if the last widenings have not worn off, since they were then too small."""
        ticks = min(TICKS + sum(self.ticks.values()), _MOST_TICKS)
        ticks = min(ticks, _ALL_TICKS - sum(self.ticks.values()))
        self.ticks[check] = self.ticks.get(check, 0) + ticks
        self.widened_by[alarm] = [check, ticks]
        if len(self.widened_by) > _VERDICTS_AWAITED:
            del self.widened_by[next(iter(self.widened_by))]

    def give_back(self, alarm: str) -> None:
        if alarm in self.widened_by:
            self._narrow(*self.widened_by.pop(alarm))

    def _narrow(self, check: str, ticks: int) -> None:
        self.ticks[check] = self.ticks.get(check, 0) - ticks
        if self.ticks[check] <= 0:
            del self.ticks[check]


@lru_cache(maxsize=4096)
def _widened(active: ActiveDesign, factors: tuple[tuple[str, float], ...]) -> Chart:
    return active.chart.widened({check: factor for check, factor in factors if check != JUMP})
