"""A design's `modes` section, and the chart that judges each reading against its own level."""

from functools import cached_property, partial
from itertools import pairwise, product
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
        levels, changes = self.section.levels, self.section.changes
        allowance, stall = changes.allowance, changes.stall
        named = in_a_list([f"{each.level:.7g}" for each in levels])
        usual = next(each.level for each in levels if not each.chart)
        return (
            f"Each reading is judged against its own level, {named}, and a change of level may take "
            f"{allowance:,} readings, or stand still for {stall:,}. At {usual:.7g}: {self.inner.describe()}"
        )

    def panels(self) -> list[Panel]:
        lines = (
            Line("statistic", "reading", lower="lcl", upper="ucl", limit_label="band"),
            Line("mode", "level", role="expected"),
        )
        return [Panel("Readings, and their levels", lines)]

    def modes(self) -> tuple[Chart, ...]:
        return self.charts

    def start(self) -> State:
        return [self._parts[0].start(), *(chart.start() for chart in self.charts)]

    def gap(self, state: State) -> Results:
        if (mode := ModeTracker.mode_in(state[0])) is not None:
            self.charts[mode].gap(state[1 + mode])
        return Results([None])

    def judge(self, state: State, run: Run) -> Results:
        tracker, charts, details = self._parts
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
        if changing or len(stays) > 1:
            results.lcl, centres, results.ucl = _columns(
                tracker.bands, stays, changing, len(run.data)
            )
            results.details = (partial(_detail, centres),)
        elif mode is not None:
            results.lcl, _, results.ucl = tracker.bands[mode]
            results.details = details[mode]
        return results

    @cached_property
    def _parts(self) -> tuple[ModeTracker, tuple[Chart, ...], list[Any]]:
        bands = [Band(each.low, each.level, each.high) for each in self.section.levels]
        idle = {mode for mode, each in enumerate(self.section.levels) if each.is_idle}
        details = [(lambda _, level=each.centre: {"mode": level},) for each in bands]
        return ModeTracker(bands, self.section.changes, idle), self.charts, details


def _columns(bands: list[Band], stays: list[Stay], changing: set[int], n: int) -> list[list[Any]]:
    """Each point's band, as three columns. A point on its way between two has none."""
    columns: list[list[Any]] = [[None] * n for _ in Band._fields]
    for stay in stays:
        for column, edge in zip(
            columns, () if stay.mode is None else bands[stay.mode], strict=False
        ):
            column[stay.start :] = [edge] * (n - stay.start)
    for point, column in product(changing, columns):
        column[point] = None
    return columns


def _detail(centres: list[float | None], point: int) -> Detail:
    return {"mode": centres[point]}
