"""A design's `model` section, and the chart that applies it."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from spccharts.contract.chart import Figures, Parameters, Simulation, State
from spccharts.contract.fields import Natural, Positive, Real, Weight
from spccharts.contract.results import Detail, Explanation, Results, Signal
from spccharts.contract.samples import Measure, Run, Sample, run_of
from spccharts.errors import SampleError
from spccharts.families.measurements import spread as spreads
from spccharts.numerics.plausible import seeded
from spccharts.wrappers.forecast import Forecaster
from spccharts.wrappers.scores import Knots, Polyline
from spccharts.wrappers.wrapper import Wrapper

_STEPS, _RUNS = 400_000, 2000  # the most that a simulated run length may take
_WILD = 6  # sd from the mean
_LARGEST_SCORE = 1e40  # so that no sum of scores overflows
_MOUNTING = 0.7  # of the way to a limit of the level


class LevelCheck(Parameters):
    """An EWMA of the data themselves. Residuals forget a lasting shift; this does not."""

    xi: Weight
    lcl: Real | None = None
    ucl: Real | None = None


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

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if any(a[0] >= b[0] or a[1] >= b[1] for a, b in pairwise(self.scores)):
            raise ValueError("scores must rise")
        return self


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
            else f"the usual {self._natural(model.mean):.6g}"
        )
        words = f"{subject} is compared with {basis}, and the difference is scored as a normal z."
        if level := model.level:
            sides = (("below", level.lcl), ("above", level.ucl))
            limits = " or ".join(f"{w} {self._natural(x):.6g}" for w, x in sides if x is not None)
            words += f" A moving average {limits} signals too."
        if model.spread:
            words += f" A subgroup with an sd above {model.spread.ucl:.5g} signals too."
        return f"{words} The chart of the scores: {self.inner.describe()}"

    def check(self, run: Run) -> None:
        width = self.model.width
        if not {*map(type, run.data)} <= ({list} if width else {float, int}):
            wanted = "a list of values" if width else "one value at a time, not a subgroup"
            raise SampleError(f"this chart takes {wanted}", self.measure)
        for bins in run.data if self.measure == "bins" else ():
            if len(bins) != width:
                raise SampleError(f"the design has {width} bins and this has {len(bins)}", "bins")

    def start(self) -> State:
        # The inner state; the latest centred levels, newest first; their EWMA; the latest time.
        return [self.inner.start(), [], 0.0, None]

    def gap(self, state: State) -> Results:
        if not self.model.skips_gaps:
            state[1] = []
        return self.inner.gap(state[0])

    def judge(self, state: State, run: Run) -> Results:
        model, (inner, recent, average, before) = self.model, state
        centred, forecasts, scores = self._centred(run), list[float](), list[float]()
        start = 0
        for stop in (*_after_pauses(before, run.times, model.pause), len(centred)):
            if stop > start:
                recent = self._score(recent, centred[start:stop], forecasts, scores)
            start, recent = stop, recent if stop == len(centred) else []
        results = self.inner.judge(inner, Run(scores, run.sizes, run.times))
        results.details += (partial(self._expectation, centred, forecasts),)
        for point, (signal,) in results.signals.items():
            told = signal.direction, signal.explain, centred[point], forecasts[point]
            signal.explain = partial(self._explain, *told)
        if model.spread:
            self._check_spread(results, model.spread, run.data)
        if model.level:
            average = self._check_level(results, model.level, average, centred)
        state[:] = inner, recent, average, run.times[-1]
        return results

    def run_length(self, shift: float) -> Figures:
        """Simulated, and infinite if it is too long for that."""
        simulation, state, points, signals = Simulation(seeded()), self.start(), 0, 0
        while points < _STEPS and signals < _RUNS:
            found = self.judge(state, run_of(self.simulate(simulation, 40, shift))).signals
            points += min(found, default=39) + 1
            if found:
                simulation.memory, state, signals = {}, self.start(), signals + 1
        return {"arl": points / signals if signals else math.inf}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        model, recent, samples = self.model, simulation.memory.get("recent", []), []
        residuals = Polyline(tuple((score, residual) for residual, score in model.scores))
        for residual in residuals.at(simulation.rng.normal(size=n).tolist()):
            centred = self._forecaster.extend(recent, residual)
            recent = [centred, *recent][: len(model.partials)]
            samples.append(self._sample_at(model.mean + centred + shift * model.sd, simulation))
        simulation.memory["recent"] = recent
        return samples

    def shift_meaning(self) -> str:
        scale = "the values" if self.model.takes == "value" else "log(1 + count)"
        return f"a change of the level, in standard deviations of {scale} (simulated run lengths)"

    @cached_property
    def _forecaster(self) -> Forecaster:
        return Forecaster(self.model.partials)

    @cached_property
    def _normal_scores(self) -> Polyline:
        return Polyline(self.model.scores)

    def _score(
        self, recent: list[float], centred: list[float], forecasts: list[float], scores: list[float]
    ) -> list[float]:
        """Add the forecasts and scores of values that no pause parts. Gives the recent ones then."""
        forecaster = self._forecaster
        expected, residuals = forecaster.forecast(recent, centred)
        scored = self._normal_scores.at(residuals)
        if not math.hypot(*scored) < _LARGEST_SCORE / 2:
            scored = [max(-_LARGEST_SCORE, min(score, _LARGEST_SCORE)) for score in scored]
        # With no recent value there is no forecast, so all but a wild value is left to the level check.
        if not recent and forecaster.order and abs(centred[0]) < _WILD * self.model.sd:
            expected[0], scored[0] = centred[0], 0.0
        forecasts += expected
        scores += scored
        return (centred[: -forecaster.order - 1 : -1] + recent)[: forecaster.order]

    def _centred(self, run: Run) -> list[float]:
        model = self.model
        mean, usual = model.mean, model.size
        if model.takes == "value" and model.width:
            return [math.fsum(values) / len(values) - mean for values in run.data]
        if model.takes == "value":
            return [value - mean for value in run.data]
        totals = list(map(sum, run.data)) if model.width else run.data
        if usual:
            totals = [total * usual / size for total, size in zip(totals, run.sizes, strict=True)]
        return [math.log1p(total) - mean for total in totals]

    def _expectation(self, centred: list[float], forecasts: list[float], point: int) -> Detail:
        mean = self.model.mean
        return {
            "value": self._natural(mean + centred[point]),
            "expected": self._natural(mean + forecasts[point]),
        }

    def _natural(self, level: float) -> float:
        return level if self.model.takes == "value" else math.expm1(min(max(level, 0), 300))

    def _sample_at(self, level: float, simulation: Simulation) -> Sample:
        model = self.model
        if model.takes != "value":
            count = round(self._natural(min(level, 36)))
            data = [count, *[0] * (model.width - 1)] if model.width else count
            return Sample(model.takes, data, model.size or 1.0)
        if not model.spread:
            return Sample("value", level)
        noise: Any = simulation.rng.normal(0, model.spread.sd, model.width)
        return Sample("value", (level + noise - np.mean(noise)).tolist())

    def _explain(
        self, direction: str, inner: Callable[[], Explanation], centred: float, forecast: float
    ) -> Explanation:
        detail, mean = inner().detail, self.model.mean
        value, expected = self._natural(mean + centred), self._natural(mean + forecast)
        rule = f" (rule {detail['rule']})" if detail and "rule" in detail else ""
        basis = "expected from the readings before it" if self.model.partials else "usually"
        reason = (
            f"{'higher' if direction == 'up' else 'lower'} than it should be: the latest reading is "
            f"{value:.6g}, against {expected:.6g} {basis}{rule}."
        )
        return Explanation(reason, detail)

    def _check_spread(
        self, results: Results, check: SpreadCheck, subgroups: list[list[float]]
    ) -> None:
        details = list[Detail]()
        for point, values in enumerate(subgroups):
            details.append({})
            if len(values) > 1:
                sd = spreads.of_values("S", values)
                ucl = check.ucl * spreads.relative_reach(len(values), self.model.width or 2)
                details[-1] = {"spread": sd, "spread_ucl": ucl}
                if sd > ucl:
                    signal = Signal("up", sd, ucl, partial(_explain_spread, sd, ucl))
                    results.signals.setdefault(point, [signal])
        results.details += (details.__getitem__,)

    def _check_level(
        self, results: Results, check: LevelCheck, average: float, centred: list[float]
    ) -> float:
        """Gives the moving average after these values."""
        mean, xi, averages, mounting = self.model.mean, check.xi, list[float](), []
        low = -math.inf if check.lcl is None else check.lcl - mean
        high = math.inf if check.ucl is None else check.ucl - mean
        near_low, near_high = _MOUNTING * low, _MOUNTING * high
        for value in centred:
            average += xi * (value - average)
            averages.append(average)
            if not near_low <= average <= near_high:
                mounting.append(len(averages) - 1)
                if not low <= average <= high:
                    results.signals.setdefault(mounting[-1], [self._level_signal(check, average)])
                    average = 0.0
        if mounting:
            results.mounting = {*results.mounting, *mounting}
        results.details += (lambda point: {"level": self._natural(mean + averages[point])},)
        return average

    def _level_signal(self, check: LevelCheck, average: float) -> Signal:
        rose, mean = average > 0, self.model.mean
        level, limit = (
            self._natural(mean + average),
            self._natural((check.ucl if rose else check.lcl) or 0.0),
        )

        def explain() -> Explanation:
            reason = (
                f"the level has {'risen' if rose else 'fallen'} to about {level:.6g}, past {limit:.6g}; "
                f"the usual is {self._natural(mean):.6g}."
            )
            return Explanation(reason, {"check": "level"})

        return Signal("up" if rose else "down", level, limit, explain)


def _after_pauses(
    before: float | None, times: list[float | None], pause: float | None
) -> list[int]:
    """The samples that come too long after the one before them for a forecast."""
    if pause is None:
        return []
    found = []
    for point, time in enumerate(times):
        if time is not None and before is not None and time - before > pause:
            found.append(point)
        before = time
    return found


def _explain_spread(sd: float, ucl: float) -> Explanation:
    return Explanation(spreads.explain("S", sd, ucl).reason, {"check": "spread"})
