"""The thesis's charts judge each sample alone. They differ in the statistic and its own limits."""

import math
from abc import abstractmethod
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from scipy.special import ndtri

from spccharts.contract.chart import Fit, State
from spccharts.contract.fields import About, Probability, Real
from spccharts.contract.gauge import Gauge
from spccharts.contract.panels import STATISTIC, Panel
from spccharts.contract.results import Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.particles.bins_chart import BinsChart, fit_room
from spccharts.families.particles.room import Room
from spccharts.families.particles.room_fit import RoomFit
from spccharts.families.particles.statistic_gauge import StatisticGauge
from spccharts.numerics.arrays import Array
from spccharts.numerics.plausible import seeded
from spccharts.numerics.tails import upper_limit

_ROOMS = 60  # plausible rooms behind a guarantee
_SIGNALS = 1600  # simulated signals behind a run length: a standard error of 2.5%
_MAX_DRAWS = 3_000_000


class SingleSampleChart(BinsChart):
    two_sided: ClassVar[bool] = False
    watches_mix: ClassVar[bool] = False  # the statistic is conditional on the total
    subject: ClassVar[str]  # the statistic, in words

    alpha: Annotated[
        Probability | None,
        About("The false alarms per sample, for the thesis's own limits.", "none"),
    ] = None
    lcl: Annotated[Real | None, About("The lower limit.", "calibrated, if the chart has one")] = (
        None
    )
    ucl: Annotated[Real, About("The upper limit.", "calibrated to the false-alarm rate")] = 0
    signals_on_limit: Annotated[
        bool, About("Whether a point on the limit signals.", "as the thesis has it")
    ] = False

    @classmethod
    @abstractmethod
    def estimates(cls, task: DesignTask, counts: Array) -> dict[str, Any]:
        """The statistic's own parameters."""

    @abstractmethod
    def statistics(self, counts: Array) -> Array:
        """The statistic of each row of counts, which must not depend on the other rows."""

    def thesis_limits(self, counts: Array, alpha: float) -> dict[str, Any]:
        """By default Shewhart's: the history's mean plus and minus so many of its sd."""
        history = self.statistics(counts)
        reach = -ndtri(alpha / 2) * history.std(ddof=1)
        return {"lcl": history.mean() - reach, "ucl": history.mean() + reach}

    @abstractmethod
    def doubts(self, fit: RoomFit) -> list[str]:
        """The assumptions of the thesis's limits that the history contradicts."""

    @classmethod
    def draft(cls, task: DesignTask, counts: Array, **common: Any) -> Self:
        if cls.watches_mix and np.count_nonzero(counts.sum(axis=0)) < 2:
            raise DesignError("this chart watches the size mix, so it needs particles in two bins")
        return cls(**{**common, **cls.estimates(task, counts), **task.pick(*cls.model_fields)})

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        fit, common = fit_room(task)
        draft, promise = cls.draft(task, fit.counts, **common), {}
        if task.has("ucl"):
            limits = {}
        elif draft.alpha:
            limits = draft.thesis_limits(fit.counts, draft.alpha)
        else:
            limits, promise = draft._calibrated(task, fit), task.promise(estimated=True)
        chart = cls.model_validate(draft.model_dump() | limits)
        for doubt in chart.doubts(fit):
            cure = (
                "expect more false alarms than alpha" if chart.alpha else "the limit allows for it"
            )
            task.note(f"{doubt}; {cure}, and particle-cusum would suit these data better.")
        if not cls.watches_mix and fit.volumes.max() > 1.1 * fit.volumes.min():
            task.note("This chart ignores the sample volume, which varies in the history.")
        return Fit(chart, "moments and maximum likelihood, as in van Driel (2019)", promise)

    def describe(self) -> str:
        low = "" if self.lcl is None else f"below {self.lcl:.5g} or "
        high = "at or above" if self.signals_on_limit else "above"
        return f"Each sample's {self.subject}. It signals {low}{high} {self.ucl:.5g}."

    def statistic_panel(self) -> Panel:
        return Panel(self.subject[0].upper() + self.subject[1:], STATISTIC)

    def judge(self, state: State, run: Run) -> Results:
        statistics = self.statistics(np.array(run.data, float))
        plotted, signals = statistics.tolist(), {}
        for point in self.outside(statistics).nonzero()[0].tolist():
            statistic = plotted[point]
            rose = self.lcl is None or statistic >= self.lcl
            limit = self.ucl if rose or self.lcl is None else self.lcl
            explain = partial(self._explain, run.data[point], run.times[point], statistic, limit)
            signals[point] = [Signal("up" if rose else "down", statistic, limit, explain)]
        return Results(plotted, self.lcl, self.ucl, signals)

    def _explain(
        self, counts: list[float], time: float | None, statistic: float, limit: float
    ) -> Explanation:
        words, bins = self._blame(counts, self._expected(counts))
        reason = f"this sample's {self.subject} is {statistic:.5g}, past the limit of {limit:.5g}: {words}."
        return Explanation(reason, {"bins": bins, "samples": 1}, time)

    def outside(self, statistics: Array) -> Array:
        above = statistics >= self._least_signal
        beyond: Array = above if self.lcl is None else above | (statistics < self.lcl)
        return beyond

    @cached_property
    def _least_signal(self) -> float:
        # The margin keeps a tie a tie, in whatever order a sum was added up.
        margin = 1e-9 * abs(self.ucl)
        return (
            self.ucl - margin
            if self.signals_on_limit
            else math.nextafter(self.ucl + margin, math.inf)
        )

    def gauge(self, jump: float) -> Gauge:
        return StatisticGauge(self.subject, self.lcl, self.ucl)

    def arl_in(self, room: Room) -> float:
        rng, draws, signals = seeded(), 0, 0
        while signals < _SIGNALS and draws < _MAX_DRAWS:
            signals += int(self.outside(self.statistics(room.draw(rng, 50_000)[0])).sum())
            draws += 50_000
        return draws / signals if signals else math.inf

    def _expected(self, counts: list[float]) -> list[float]:
        total = sum(counts) if self.watches_mix else self.usual.mean_total
        return [total * share for share in self.usual.shares]

    def _calibrated(self, task: DesignTask, fit: RoomFit) -> dict[str, Any]:
        """Limits by simulation of the room, and no tighter than the history itself asks."""
        rng, history = seeded(), self.statistics(fit.counts)
        centre = history.mean() if self.two_sided else 0

        def needed(room: Room, draws: int) -> float:
            task.progress("simulating the room")
            distances = np.abs(self.statistics(room.draw(rng, draws)[0]) - centre)
            return upper_limit(distances, 1 / task.arl0)

        reach = needed(fit.room, 400_000)
        if task.guarantee:
            draws = int(min(60 * task.arl0, 40_000))
            each = [needed(room, draws) for room in fit.plausible()[:_ROOMS]]
            reach = max(reach, float(np.quantile(each, task.guarantee, method="higher")))
        if len(history) >= 3 * task.arl0:
            reach = max(reach, upper_limit(np.abs(history - centre), 1 / task.arl0))
        return {"lcl": centre - reach if centre > reach else None, "ucl": centre + reach}


def sparse_doubt(fit: RoomFit, least: float = 5) -> list[str]:
    """Cochran's rule for a normal or chi-squared approximation."""
    means = fit.counts.mean(axis=0)
    if (means < least).mean() <= 0.2 and means.min() >= 1:
        return []
    return [f"{(means < least).sum()} of the {len(means)} bins average under {least:g} particles"]


def skew_doubt(statistics: Array) -> list[str]:
    centred = statistics - statistics.mean()
    skew = (centred**3).mean() / max((centred**2).mean() ** 1.5, 1e-300)
    limit = 0.2 + 3 * math.sqrt(6 / len(statistics))
    return [f"The statistic is skewed ({skew:.2f}), not normal"] if abs(skew) > limit else []
