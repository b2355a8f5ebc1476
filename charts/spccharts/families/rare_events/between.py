"""The t and g charts: the time, or the good units, between events.

Each is a pair of likelihood-ratio CUSUMs, for events that come `factor` times as often and as
seldom. The sum for more frequent events plots below zero, as the waits then fall.

>>> from spccharts.contract.samples import run_with
>>> chart = TimeBetween(mean=10, factor=2, h=3)
>>> round(chart.judge(chart.start(), run_with(1.0)).statistics[0], 3)  # ln 2 - 1/10, below zero
-0.593
"""

import math
from abc import abstractmethod
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from scipy.special import betainc, gammaincc, gammaincinv

from spccharts.contract.chart import Chart, Figures, Fit, Simulation, State
from spccharts.contract.fields import About, Positive, Side
from spccharts.contract.gauge import Deviations, Gauge
from spccharts.contract.results import Explanation, Results, Signal
from spccharts.contract.samples import Run, Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError, SampleError
from spccharts.numerics.arrays import Array
from spccharts.numerics.calibration import guaranteed_limit, smallest_limit
from spccharts.numerics.markov import COARSE, FINE, chain_arl

_LEAST_EVENTS, _ENOUGH_EVENTS = 5, 25
_TRUTHS = 59
_CELLS = 250  # of the distribution of a wait


class _Between(Chart):
    title = "Evidence that events have become rarer (above zero) or more frequent (below)"
    noun: ClassVar[str]

    mean: Annotated[
        Positive, About("The usual time, or good units, between events.", "from the history")
    ]
    shape: Annotated[
        float,
        Field(ge=0.05, le=1),
        About(
            "It is 1 for independent events, and less if they come in clusters.",
            "1, unless the history shows clusters",
        ),
    ] = 1
    factor: Annotated[
        float,
        Field(gt=1, le=100),
        About("It looks for events this many times as often, and as seldom."),
    ] = 3
    h: Annotated[
        float,
        Field(gt=0, le=1000),
        About("The limit of the sums.", "calibrated to the false-alarm rate"),
    ]
    side: Annotated[
        Side, About("lower watches for shorter waits, upper for longer ones, and both for either.")
    ] = "both"

    @abstractmethod
    def _evidence(self, other: float) -> tuple[float, float]:
        """A wait x gives a + b x, the log-likelihood ratio of this other mean to the usual one."""

    @abstractmethod
    def _support(self, mean: float) -> tuple[Array, Array]:
        """Waits, and their chances."""

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        given, events, found = task.pick(*cls.model_fields), 0, {}
        if not task.has("mean"):
            waits = cls._waits(task)
            events, found = (
                len(waits),
                {"mean": float(waits.mean()), "shape": cls._shape(task, waits)},
            )
        draft = cls(**{"h": 1, **found, **given})
        estimator = "sample mean" if events else "set by the user"
        if task.has("h"):
            return Fit(draft, estimator)
        h = smallest_limit(lambda h: draft._arl(h, draft.mean, FINE // 2), task.arl0, 4)
        if events and task.guarantee:
            # The estimate over the true mean is a gamma variable: exactly for times, nearly for counts.
            size = events * draft.shape * draft._information
            ratios = gammaincinv(size, np.arange(1, _TRUTHS + 1) / (_TRUTHS + 1)) / size
            arl = partial(draft._arl, nodes=COARSE)
            h = max(
                h,
                guaranteed_limit(arl, (draft.mean / ratios).tolist(), task.arl0, task.guarantee, h),
            )
        return Fit(draft.changed(h=h), estimator, task.promise(estimated=bool(events)))

    def describe(self) -> str:
        ways = {"lower": "more often", "upper": "less often", "both": "more or less often"}
        return (
            f"Cumulative sums that watch for events coming {ways[self.side]} than after the usual "
            f"{self.noun} of {self.mean:.4g}. It signals beyond {self.h:.4g}."
        )

    def start(self) -> State:
        return [
            [0.0, 0, 0.0],
            [0.0, 0, 0.0],
        ]  # for rarer and more frequent: the sum, its waits, their total

    def check(self, run: Run) -> None:
        for wait in run.data:
            if isinstance(wait, list) or wait < 0:
                raise SampleError(
                    "a wait between events is one number, and not negative", self.measure
                )

    def judge(self, state: State, run: Run) -> Results:
        h, plotted, signals, mounting = self.h, [], {}, set()
        for point, wait in enumerate(run.data):
            for which, (a, b) in self._terms.items():
                total, n, waited = state[which]
                total += a + b * wait
                state[which] = [total, n + 1, waited + wait] if total > 0 else [0.0, 0, 0.0]
            rarer = state[0][0] >= state[1][0]
            total, n, waited = state[0 if rarer else 1]
            plotted.append(total if rarer else -total)
            if total > h:
                explain = partial(self._explain, rarer, n, waited)
                signals[point] = [
                    Signal(
                        "up" if rarer else "down",
                        plotted[-1],
                        h if rarer else -h,
                        explain,
                        lags=True,
                    )
                ]
                state[:] = self.start()
            elif 3 * total > h:
                mounting.add(point)
        lcl, ucl = None if self.side == "upper" else -h, None if self.side == "lower" else h
        return Results(plotted, lcl, ucl, signals, mounting)

    def gauge(self, jump: float) -> Gauge:
        return _WaitGauge(self, jump)

    def run_length(self, shift: float) -> Figures:
        return {"arl": self._arl(self.h, self._shifted(shift), FINE // 2)}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        waits: Array = simulation.rng.gamma(self.shape, self._shifted(shift) / self.shape, n)
        if self.measure == "count":
            waits = simulation.rng.poisson(np.minimum(waits, 1e15))
        return [Sample(self.measure, wait) for wait in waits.tolist()]

    def watches(self) -> Side:
        """Its own `side` is that of the waits, which shorten as events come more often."""
        return "both" if self.side == "both" else "upper" if self.side == "lower" else "lower"

    def direction_in_words(self, shift: float) -> str:
        return f"events that come {'more' if shift > 0 else 'less'} often"

    def change_in_words(self, shift: float, unit: str) -> str:
        return f"a change of the mean {self.noun} from {self.mean:.3g} to {self._shifted(shift):.3g}{unit}"

    def shift_meaning(self) -> str:
        return (
            "the relative change in how often events come: 1 is twice as often, -0.5 half as often"
        )

    def shifts(self) -> list[float]:
        return [0.0, -0.25, -0.5, -0.75] if self.side == "upper" else [0.0, 0.5, 1.0, 2.0, 4.0]

    @property
    def _information(self) -> float:
        """What one wait tells of the mean, beside a time."""
        return 1.0

    @cached_property
    def _terms(self) -> dict[int, tuple[float, float]]:
        others = {0: self.mean * self.factor, 1: self.mean / self.factor}
        unwatched = {"lower": 0, "upper": 1, "both": None}[self.side]
        return {
            which: self._evidence(other) for which, other in others.items() if which != unwatched
        }

    def _shifted(self, shift: float) -> float:
        if shift <= -1:
            raise DesignError(
                "a shift is the relative change in how often events come, so it lies above -1"
            )
        return self.mean / (1 + shift)

    def _arl(self, h: float, mean: float, nodes: int) -> float:
        waits, chances = self._support(mean)
        rate = math.fsum(
            1 / chain_arl(a + b * waits, chances, h, nodes=nodes) for a, b in self._terms.values()
        )
        return max(1.0, 1 / rate) if rate else math.inf

    def _explain(self, rarer: bool, n: int, waited: float) -> Explanation:
        lately = f"the latest {self.noun} is" if n == 1 else f"the last {n} waits average"
        return Explanation(
            f"events have become {'rarer' if rarer else 'more frequent'}: {lately} {waited / n:.3g}, "
            f"against a usual {self.mean:.3g}."
        )

    @classmethod
    def _waits(cls, task: DesignTask) -> Array:
        waits = task.need_history("mean").observed
        if waits.ndim > 1 or (waits < 0).any() or not waits.any():
            raise DesignError("the history must hold one wait a row, none negative and not all 0")
        if len(waits) < _LEAST_EVENTS:
            raise DesignError(
                f"the history needs {_LEAST_EVENTS} events or more, or give --set mean=..."
            )
        if len(waits) < _ENOUGH_EVENTS:
            task.note(
                f"With under {_ENOUGH_EVENTS} events the limits must be wide, so the chart is slow."
            )
        return waits

    @classmethod
    def _shape(cls, task: DesignTask, waits: Array) -> float:
        """1, unless the waits vary more than those of independent events do 19 times in 20."""
        mean = waits.mean()
        excess = (waits.var(ddof=1) - mean * (cls.measures[0] == "count")) / mean**2
        if excess <= 1 + 3.3 / math.sqrt(len(waits)):
            return 1.0
        task.note("The events come in clusters, so the limits allow for that.")
        return round(max(0.05, 1 / float(excess)), 3)


class _WaitGauge(Gauge):
    """The cube root of a gamma variable is near normal (Wilson and Hilferty)."""

    def __init__(self, chart: _Between, jump: float) -> None:
        super().__init__(chart.side, jump)
        self.noun, self._mean = f"the {chart.noun}", chart.mean
        shape = max(chart.shape, 0.3)  # below, that approximation fails
        self._centre, self._unit = 1 - 1 / (9 * shape), 1 / (3 * math.sqrt(shape))

    def read(self, run: Run, results: Results, start: int, state: list[Any]) -> Deviations:
        mean, centre, unit = self._mean, self._centre, self._unit
        scores = [((wait / mean) ** (1 / 3) - centre) / unit for wait in run.data]
        return Deviations(scores, scores)

    def reading_at(self, deviation: float) -> float:
        return self._mean * max(self._centre + deviation * self._unit, 0.0) ** 3


class TimeBetween(_Between):
    purpose = "It judges the times between rare events."
    measures = ("value",)
    noun = "wait"

    def _evidence(self, other: float) -> tuple[float, float]:
        return self.shape * math.log(self.mean / other), self.shape * (1 / self.mean - 1 / other)

    def _support(self, mean: float) -> tuple[Array, Array]:
        scale = mean / self.shape
        edges = 35 * np.linspace(0, 1, _CELLS + 1) ** 2  # finer where most waits lie
        chances = -np.diff(gammaincc(self.shape, edges))
        return scale * (edges[1:] + edges[:-1]) / 2, chances


class UnitsBetween(_Between):
    purpose = "It judges the numbers of good units between rare defects."
    measures = ("count",)
    noun = "run of good units"

    def _evidence(self, other: float) -> tuple[float, float]:
        wider = math.log((self.shape + self.mean) / (self.shape + other))
        return self.shape * wider, math.log(other / self.mean) + wider

    def _support(self, mean: float) -> tuple[Array, Array]:
        edges = np.unique(
            np.ceil(35 * (1 + mean / self.shape) * np.linspace(0, 1, _CELLS + 1) ** 2)
        )
        at_least = np.append(1.0, betainc(edges[1:], self.shape, mean / (self.shape + mean)))
        return (edges[1:] - 1 + edges[:-1]) / 2, -np.diff(at_least)

    @property
    def _information(self) -> float:
        return self.mean / (self.shape + self.mean)
