"""What a chart gives for a run of samples: columns, with a place for each point.

Most points are never looked at, so sentences and details are functions that are called on demand.
"""

from collections.abc import Callable, Sequence, Set
from typing import Any, Literal

from msgspec import Struct

from spccharts.contract.samples import Run

Direction = Literal["up", "down"]
Severity = Literal["warning", "critical"]
Detail = dict[str, Any]
Limit = float | list[float] | None  # for all the points, or for each

CONTROL = "control"
CHART = "chart"  # the check that is the chart's own statistic
_MOST_TIMES = 1e6  # that a statistic counts as being beyond its limit


class Explanation(Struct):
    reason: str  # a sentence for an operator
    detail: Detail | None = None
    began: float | None = None  # about when the change started


class Breach(Struct, array_like=True, gc=False):
    """One limit that a signal has passed. A new one, or a far larger one, is worse."""

    name: str
    size: float  # how far past it is, on any scale that suits this name
    reading: float | None = None  # to give as a peak
    unit: str = ""  # the words after that reading
    slack: float = 0.0  # growth that is only noise, however many times the size it is


class Signal(Struct):
    """A crossed limit. `cause` and `topic` keep alarms apart."""

    direction: Direction
    statistic: float
    limit: float
    explain: Callable[[], Explanation]
    cause: str = CONTROL
    severity: Severity = "warning"
    check: str = CHART  # which of a chart's checks gave it
    lags: bool = False  # it comes from an average that takes a while to follow a change
    topic: str = ""  # what it is about, if not the level of the readings
    breaches: Sequence[Breach] = ()

    def breached(self) -> Sequence[Breach]:
        """Its `breaches`, or else the one that its own figures tell."""
        if self.breaches:
            return self.breaches
        over, under = (
            (self.statistic, self.limit) if self.direction == "up" else (self.limit, self.statistic)
        )
        return [
            Breach(self.direction, min(over / under, _MOST_TIMES) if under > 0 else _MOST_TIMES)
        ]


class Advice(Struct):
    """What to inspect next and when."""

    action: Literal["sample-again", "next-test", "lot-done", "run-done"]
    message: str
    at: float | None = None
    detail: Detail | None = None


class Results(Struct, gc=False):
    statistics: list[Any]  # None for a sample that the chart did not use
    lcl: Limit = None
    ucl: Limit = None
    signals: dict[int, list[Signal]] = {}
    mounting: Set[int] = frozenset()  # points with evidence that keeps an alarm from clearing
    details: tuple[Callable[[int], Detail], ...] = ()
    advice: Callable[[int], Sequence[Advice]] | None = None
    samples: list[int] | None = None  # the sample behind each point, unless it is one for one
    working: Any = None  # what judging has found that the chart's gauge needs too
    stays: "list[Stay] | None" = None  # of a chart with operating modes

    def limits_at(self, point: int) -> tuple[float | None, float | None]:
        lcl, ucl = self.lcl, self.ucl
        return (
            lcl[point] if isinstance(lcl, list) else lcl,
            ucl[point] if isinstance(ucl, list) else ucl,
        )

    def detail_at(self, point: int) -> Detail:
        detail: Detail = {}
        for part in self.details:
            detail |= part(point)
        return detail

    def of_the_level(self, point: int) -> list[Signal]:
        """The point's control signals that have no topic of their own."""
        signals = self.signals.get(point, ())
        return [each for each in signals if each.cause == CONTROL and not each.topic]

    def add_signal(self, point: int, signal: Signal) -> None:
        self.signals.setdefault(point, []).append(signal)


class Stay(Run, gc=False):
    """A run's points in one operating mode, and the readings that the mode's chart got at them."""

    points: list[int]  # of the run, for each reading. One that was held back comes at a later point
    mode: int | None  # None until the stream has first settled
    start: int = 0  # point
    follows_change: bool = False
    hung_at: tuple[int, ...] = ()  # points at which a change ended at no known level
    results: Results | None = None  # of the mode's chart
