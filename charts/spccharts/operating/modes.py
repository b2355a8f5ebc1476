"""A design's `modes` section, and the chart that judges each reading against its own level."""

from bisect import bisect_right
from functools import cached_property, partial
from itertools import pairwise
from operator import attrgetter
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from spccharts.contract.chart import Chart, Parameters, State
from spccharts.contract.fields import Real, in_a_list
from spccharts.contract.panels import Line, Panel
from spccharts.contract.results import Detail, Results, Stay
from spccharts.contract.samples import Run
from spccharts.operating.mode_tracker import Band, Changes, ModeTracker
from spccharts.wrappers.wrapper import Wrapper

MOST_MODES = 8


class Mode(Parameters):
    """One without a chart has the design's own."""

    level: Real
    low: Real  # the band within which a reading is taken to be at this level
    high: Real
    share: Annotated[float, Field(ge=0, le=1)]  # of the history
    is_idle: bool = False
    chart: str | None = None
    parameters: dict[str, Any] | None = None
    model: dict[str, Any] | None = None


class Modes(Parameters):
    levels: Annotated[tuple[Mode, ...], Field(min_length=2, max_length=MOST_MODES)]
    changes: Changes

    @model_validator(mode="after")
    def _apart(self) -> Self:
        edges = [edge for each in self.levels for edge in (each.low, each.level, each.high)]
        if any(lower >= higher for lower, higher in pairwise(edges)):
            raise ValueError("the levels must rise, and their bands must not overlap")
        return self


class WithModes(Wrapper):
    """`inner` is the chart of the most usual level. The points plot the readings and their band."""

    section: Modes
    charts: tuple[Chart, ...]  # one for each level

    def describe(self) -> str:
        levels, allowance = self.section.levels, self.section.changes.allowance
        named = in_a_list([f"{each.level:.7g}" for each in levels])
        usual = next(each.level for each in levels if not each.chart)
        return (
            f"Each reading is judged against its own level, {named}, and a change of level may take "
            f"{allowance:,} readings. At {usual:.7g}: {self.inner.describe()}"
        )

    def panels(self) -> list[Panel]:
        lines = (
            Line("statistic", "reading", lower="lcl", upper="ucl", limit_label="band"),
            Line("mode", "level", role="expected"),
        )
        return [Panel("Readings, and the level that each is judged by", lines)]

    def modes(self) -> tuple[Chart, ...]:
        return self.charts

    def start(self) -> State:
        return [self._parts[0].start(), *(chart.start() for chart in self.charts)]

    def gap(self, state: State) -> Results:
        if (mode := ModeTracker.mode_in(state[0])) is not None:
            self.charts[mode].gap(state[1 + mode])
        return Results([None])

    def judge(self, state: State, run: Run) -> Results:
        tracker, charts = self._parts
        stays, changing = tracker.track(state[0], run.data, run.times)
        results = Results(run.data, stays=stays)
        for stay in stays:
            if (mode := stay.mode) is None:
                continue
            if stay.follows_change:
                charts[mode].gap(state[1 + mode])
            if stay.data:
                stay.sizes = [1.0] * len(stay.data)
                stay.results = charts[mode].judge(state[1 + mode], stay)
                for place, signals in stay.results.signals.items():
                    results.signals.setdefault(stay.points[place], []).extend(signals)
        band_at = partial(_band_at, tracker.bands, stays, changing)
        if changing or len(stays) > 1:
            bands: list[Any] = [band_at(point) or (None,) * 3 for point in range(len(run.data))]
            results.lcl, _, results.ucl = map(list, zip(*bands, strict=True))
        elif mode is not None:
            results.lcl, _, results.ucl = tracker.bands[mode]
        results.details = (partial(_detail, band_at),)
        return results

    @cached_property
    def _parts(self) -> tuple[ModeTracker, tuple[Chart, ...]]:
        bands = [Band(each.low, each.level, each.high) for each in self.section.levels]
        return ModeTracker(bands, self.section.changes), self.charts


def _band_at(bands: list[Band], stays: list[Stay], changing: set[int], point: int) -> Band | None:
    mode = stays[bisect_right(stays, point, key=attrgetter("start")) - 1].mode
    return None if mode is None or point in changing else bands[mode]


def _detail(band_at: Any, point: int) -> Detail:
    return {"mode": band.centre if (band := band_at(point)) else None}
