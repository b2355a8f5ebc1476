"""A design's `model` section, and the chart that applies it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from operator import sub
from typing import Annotated, Any, Self

import numpy as np
from msgspec import Struct
from pydantic import Field, model_validator

from spccharts.contract.chart import Figures, Parameters, Simulation, State
from spccharts.contract.fields import Natural, Positive, Real, rise_or_fall
from spccharts.contract.gauge import Deviations, Gauge
from spccharts.contract.panels import Line, Panel
from spccharts.contract.results import Detail, Explanation, Results, Signal
from spccharts.contract.samples import Measure, Run, Sample
from spccharts.contract.simulated import simulated_arl
from spccharts.errors import SampleError
from spccharts.families.measurements import spread as spreads
from spccharts.families.measurements.shewhart import Shewhart
from spccharts.families.particles.sizes import bins_panel
from spccharts.wrappers.cycle import ADJECTIVES, Cycle
from spccharts.wrappers.forecast_gauge import ForecastGauge
from spccharts.wrappers.level_check import Level, LevelCheck
from spccharts.wrappers.residual_scores import Scorer
from spccharts.wrappers.scale import Scale
from spccharts.wrappers.scores import Knots
from spccharts.wrappers.wrapper import Wrapper

_WILD = 6  # sd from the mean


class SpreadCheck(Parameters):
    """An upper limit for the sd of a subgroup of the usual size."""

    sd: Positive
    ucl: Positive


class Model(Parameters):
    """Counts are modelled as log(1 + count), after scaling to `size`."""

    takes: Measure
    width: Natural | None = None  # the number of bins, or the usual subgroup size
    size: Positive | None = None
    mean: Real
    sd: Positive
    partials: tuple[Annotated[float, Field(gt=-1, lt=1)], ...] = ()  # of the AR(p) model
    pause: Positive | None = None  # seconds without data after which the forecast starts afresh
    skips_gaps: bool = False  # the forecast goes on over a gap
    scores: Annotated[Knots, Field(min_length=2)]  # (residual, normal score)
    level: LevelCheck | None = None
    spread: SpreadCheck | None = None
    cycle: Cycle | None = None

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if any(a[0] >= b[0] or a[1] >= b[1] for a, b in pairwise(self.scores)):
            raise ValueError("scores must rise")
        return self

    def natural(self, level: float) -> float:
        """On the scale of the readings."""
        return Scale(0.0, self.takes != "value").natural(level)


class Modelled(Wrapper):
    """The inner chart sees each residual's normal score, so its mean is 0 and its sd 1."""

    model: Model

    @cached_property
    def measure(self) -> Measure:
        return self.model.takes

    def describe(self) -> str:
        model, order = self.model, len(self.model.partials)
        subject = "Each value" if model.takes == "value" else "Each count"
        basis = (
            f"a forecast from the last {order if order > 1 else 'one'}"
            if order
            else f"the usual {model.natural(model.mean):.6g}"
        )
        basis += f" and its {ADJECTIVES[model.cycle.period]} cycle" if model.cycle else ""
        words = f"{subject} is compared with {basis}, and the difference is scored as a normal z."
        if level := model.level:
            sides = (("below", level.lcl), ("above", level.ucl))
            limits = " or ".join(f"{w} {model.natural(x):.6g}" for w, x in sides if x is not None)
            words += f" A moving average {limits} signals too{', cycle aside' * bool(model.cycle)}."
        if model.spread:
            words += f" A subgroup with an sd above {model.spread.ucl:.5g} signals too."
        return f"{words} The chart of the scores: {self.inner.describe()}"

    def panels(self) -> list[Panel]:
        model, statistic = self.model, self.inner.statistic_panel()
        if self.inner.plots_readings:
            statistic = replace(statistic, title="Surprise, in standard deviations")
        lines = Line("value", "reading"), Line("expected", "expected", role="expected")
        panels = [Panel("Readings", lines), statistic]
        if level := model.level:
            low, high = (None if x is None else model.natural(x) for x in (level.lcl, level.ucl))
            line = Line(
                "level",
                "level",
                role="check",
                lower=low,
                upper=high,
                moved=("level_lcl", "level_ucl"),
                limit_label="level limit",
            )
            panels[0] = Panel("Readings, and their moving level", (*lines, line))
        if model.takes == "bins" or model.size:
            panels[0] = replace(panels[0], scale="scaled")
        if model.takes == "bins":
            panels.append(bins_panel(None, model.width or 1))
        return panels + [spreads.panel("S")] * bool(model.spread)

    def check(self, run: Run) -> None:
        width = self.model.width
        if not width:
            for data in run.data:
                if type(data) is list:
                    raise SampleError(
                        "this chart takes one value at a time, not a subgroup", self.measure
                    )
            return
        for data in run.data:
            if type(data) is not list:
                raise SampleError("this chart takes a list of values", self.measure)
            if self.measure == "bins" and len(data) != width:
                raise SampleError(f"the design has {width} bins and this has {len(data)}", "bins")

    def start(self) -> State:
        # The inner state; the latest centred levels, newest first; their EWMA; the latest time.
        return [self.inner.start(), [], 0.0, None]

    def gap(self, state: State) -> Results:
        if not self.model.skips_gaps:
            state[1] = []
        return self.inner.gap(state[0])

    def judge(self, state: State, run: Run) -> Results:
        (inner, recent, average, before), centred, times = state, self._centred(run), run.times
        scorer, spread, level, cycle, scale = self._parts
        if cycle:
            times = cycle.filled(times, before)
            scale = Scale(scale.mean, scale.is_log, cycle.offsets(times))
            centred = list(map(sub, centred, scale.offsets or ()))
        scores, forecasts, residuals, recent = scorer.score(centred, times, recent, before)
        results = self.inner.judge(inner, Run(scores, run.sizes, run.times))
        judged = _Forecasts(scale, centred, forecasts)
        results.details += (judged.detail,)
        results.working = Deviations(centred, residuals, scale.offsets)
        for point, (signal,) in results.signals.items():
            signal.explain = partial(
                self._explain, signal.direction, signal.explain, judged.detail(point)
            )
        if spread:
            self._check_spread(results, spread, run.data)
        if level:
            average = level.judge(results, average, centred, scale)
        state[:] = inner, recent, average, times[-1]
        return results

    def gauge(self, jump: float) -> Gauge:
        model, inner = self.model, self.inner
        side: Any = getattr(inner, "side", "both")
        # A sudden change is never smaller than what a Shewhart chart of the scores lets pass.
        jump = max(jump, inner.k) if isinstance(inner, Shewhart) else jump
        return ForecastGauge(
            self._parts[0],
            self._parts[4],
            model.sd,
            model.level,
            side,
            jump,
            is_forecast=bool(model.partials),
        )

    def run_length(self, shift: float) -> Figures:
        return {"arl": simulated_arl(self, shift)}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        model, recent, samples = self.model, simulation.memory.get("recent", []), []
        value_with, order = self._parts[0].value_with, len(model.partials)
        for score in simulation.rng.normal(size=n).tolist():
            centred = value_with(score, recent)
            recent = [centred, *recent][:order]
            samples.append(self._sample_at(model.mean + centred + shift * model.sd, simulation))
        simulation.memory["recent"] = recent
        return samples

    def change_in_words(self, shift: float, unit: str) -> str:
        model = self.model
        if model.takes == "value":
            return rise_or_fall(shift * model.sd, unit)
        usual, changed = model.natural(model.mean), model.natural(model.mean + shift * model.sd)
        return f"a change of the usual count from {usual:.3g} to {changed:.3g}"

    def shift_meaning(self) -> str:
        scale = "the values" if self.model.takes == "value" else "log(1 + count)"
        return f"a change of the level, in standard deviations of {scale} (simulated run lengths)"

    @cached_property
    def _parts(self) -> tuple[Scorer, SpreadCheck | None, Level | None, Cycle | None, Scale]:
        model = self.model
        scorer = Scorer(model.partials, model.scores, model.pause, _WILD * model.sd)
        level = Level(model.level, model.mean) if model.level else None
        return (
            scorer,
            model.spread,
            level,
            model.cycle,
            Scale(model.mean, model.takes != "value"),
        )

    @cached_property
    def _terms(self) -> tuple[Measure, int | None, float | None, float]:
        return self.model.takes, self.model.width, self.model.size, self.model.mean

    def _centred(self, run: Run) -> list[float]:
        takes, width, usual, mean = self._terms
        if takes == "value":
            if width:
                return [math.fsum(values) / len(values) - mean for values in run.data]
            return [value - mean for value in run.data]
        totals = list(map(sum, run.data)) if width else run.data
        if usual:
            totals = [total * usual / size for total, size in zip(totals, run.sizes, strict=True)]
        return [math.log1p(total) - mean for total in totals]

    def _sample_at(self, level: float, simulation: Simulation) -> Sample:
        model = self.model
        if model.takes != "value":
            count = round(self.model.natural(min(level, 36)))
            data = [count, *[0] * (model.width - 1)] if model.width else count
            return Sample(model.takes, data, model.size or 1.0)
        if not model.spread:
            return Sample("value", level)
        noise: Any = simulation.rng.normal(0, model.spread.sd, model.width)
        return Sample("value", (level + noise - np.mean(noise)).tolist())

    def _explain(
        self, direction: str, inner: Callable[[], Explanation], expectation: Detail
    ) -> Explanation:
        detail = inner().detail
        rule = f" (rule {detail['rule']})" if detail and "rule" in detail else ""
        basis = "expected from the readings before it" if self.model.partials else "usually"
        basis = "expected at this time" if self.model.cycle else basis
        reason = (
            f"{'higher' if direction == 'up' else 'lower'} than it should be: the latest reading is "
            f"{expectation['value']:.6g}, against {expectation['expected']:.6g} {basis}{rule}."
        )
        return Explanation(reason, detail)

    def _check_spread(
        self, results: Results, check: SpreadCheck, subgroups: list[list[float]]
    ) -> None:
        details: list[Detail] = []
        for point, values in enumerate(subgroups):
            details.append({})
            if len(values) > 1:
                sd = spreads.of_values("S", values)
                ucl = check.ucl * spreads.relative_reach(len(values), self.model.width or 2)
                details[-1] = {"spread": sd, "spread_ucl": ucl}
                if sd > ucl:
                    signal = Signal(
                        "up",
                        sd,
                        ucl,
                        partial(_explain_spread, sd, ucl),
                        check="spread",
                        topic="spread",
                    )
                    results.add_signal(point, signal)
        results.details += (details.__getitem__,)


def _explain_spread(sd: float, ucl: float) -> Explanation:
    return Explanation(spreads.explain("S", sd, ucl).reason, {"check": "spread"})


class _Forecasts(Struct):
    """Those of one run."""

    scale: Scale
    centred: list[float]
    forecasts: Sequence[float]

    def detail(self, point: int) -> Detail:
        natural = self.scale.natural
        return {
            "value": natural(self.centred[point], point),
            "expected": natural(float(self.forecasts[point]), point),
        }
