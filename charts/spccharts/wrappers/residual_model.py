"""A design's `model` section, and the chart that applies it."""

import math
from bisect import bisect
from functools import cached_property
from itertools import pairwise
from operator import mul
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from spccharts.contract.chart import Figures, Parameters, Reading, Signal, Simulation, State
from spccharts.contract.fields import Natural, Positive, Real, Weight
from spccharts.contract.samples import Measure, Sample
from spccharts.errors import SampleError
from spccharts.families.measurements import spread as spreads
from spccharts.numerics.autoregression import Autoregression
from spccharts.numerics.plausible import seeded
from spccharts.wrappers.scores import Knots
from spccharts.wrappers.wrapper import Wrapper

_STEPS, _RUNS = 400_000, 2000  # the most that a simulated run length may take
_WILD = 6  # sd from the mean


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

    def check(self, sample: Sample) -> None:
        model, listed = self.model, isinstance(sample.data, list)
        if listed != bool(model.width):
            wanted = "a list of values" if model.width else "one value at a time, not a subgroup"
            raise SampleError(f"this chart takes {wanted}", self.measure)
        if model.takes == "bins" and len(sample.data) != model.width:
            raise SampleError(
                f"the design has {model.width} bins and this has {len(sample.data)}", "bins"
            )

    def start(self) -> State:
        # The inner state; the latest centred levels, newest first; their EWMA; the latest time.
        return [self.inner.start(), [], 0.0, None]

    def gap(self, state: State) -> list[Reading]:
        if not self.model.skips_gaps:
            state[1] = []
        return self.inner.gap(state[0])

    def step(self, state: State, sample: Sample) -> list[Reading]:
        model, (inner, recent, _, before), now = self.model, state, sample.time
        if model.pause and now is not None and before is not None and now - before > model.pause:
            recent = []
        centred, order = self._level_of(sample) - model.mean, len(model.partials)
        # With no recent value there is no forecast, so all but a wild value is left to the level check.
        blind = order and not recent and abs(centred) < _WILD * model.sd
        forecast = centred if blind else sum(map(mul, self._predictors[len(recent)], recent))
        score = 0.0 if blind else self._score((centred - forecast) * self._shrinkage[len(recent)])
        state[1], state[3] = [centred, *recent][:order], now
        (reading,) = self.inner.step(inner, Sample("value", score, 1.0, now))
        value, expected = self._natural(model.mean + centred), self._natural(model.mean + forecast)
        reading.detail = {**(reading.detail or {}), "value": value, "expected": expected}
        if reading.signals:
            reading.signals[0].reason = self._reason(reading, value, expected)
        if model.spread and len(sample.data) > 1:
            self._check_spread(reading, model.spread, sample.data)
        if model.level:
            self._check_level(state, reading, model.level, centred)
        return [reading]

    def run_length(self, shift: float) -> Figures:
        """Simulated, and infinite if it is too long for that."""
        simulation, state, points, signals = Simulation(seeded()), self.start(), 0, 0
        while points < _STEPS and signals < _RUNS:
            for sample in self.simulate(simulation, 40, shift):
                points += 1
                if self.step(state, sample)[0].signals:
                    simulation.memory, state, signals = {}, self.start(), signals + 1
                    break
        return {"arl": points / signals if signals else math.inf}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        model, recent, samples = self.model, simulation.memory.get("recent", []), []
        residuals, scores = zip(*model.scores, strict=True)
        for z in simulation.rng.normal(size=n).tolist():
            innovation = _along(scores, residuals, z) / self._shrinkage[len(recent)]
            centred = sum(map(mul, self._predictors[len(recent)], recent)) + innovation
            recent = [centred, *recent][: len(model.partials)]
            samples.append(self._sample_at(model.mean + centred + shift * model.sd, simulation))
        simulation.memory["recent"] = recent
        return samples

    def shift_meaning(self) -> str:
        scale = "the values" if self.model.takes == "value" else "log(1 + count)"
        return f"a change of the level, in standard deviations of {scale} (simulated run lengths)"

    @cached_property
    def _predictors(self) -> list[tuple[float, ...]]:
        return Autoregression(self.model.partials).predictors

    @cached_property
    def _shrinkage(self) -> list[float]:
        """Brings the error of a forecast from fewer values to the scale of the full one."""
        unexplained = Autoregression(self.model.partials).unexplained
        return [math.sqrt(unexplained[-1] / share) for share in unexplained]

    @cached_property
    def _map(self) -> tuple[tuple[float, ...], ...]:
        return tuple(zip(*self.model.scores, strict=True))

    def _score(self, residual: float) -> float:
        residuals, scores = self._map
        return max(-1e40, min(_along(residuals, scores, residual), 1e40))

    def _level_of(self, sample: Sample) -> float:
        model, data = self.model, sample.data
        if model.takes == "value":
            return math.fsum(data) / len(data) if model.width else float(data)
        total = sum(data) if model.width else data
        return math.log1p(total * model.size / sample.size if model.size else total)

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

    def _reason(self, reading: Reading, value: float, expected: float) -> str:
        signal = reading.signals[0]
        rule = (
            f" (rule {signal.detail['rule']})" if signal.detail and "rule" in signal.detail else ""
        )
        basis = "expected from the readings before it" if self.model.partials else "usually"
        return (
            f"{'higher' if signal.direction == 'up' else 'lower'} than it should be: the latest "
            f"reading is {value:.6g}, against {expected:.6g} {basis}{rule}."
        )

    def _check_spread(self, reading: Reading, check: SpreadCheck, values: list[float]) -> None:
        sd = spreads.of_values("S", values)
        ucl = check.ucl * spreads.relative_reach(len(values), self.model.width or 2)
        reading.detail = {**(reading.detail or {}), "spread": sd, "spread_ucl": ucl}
        if sd > ucl and not reading.signals:
            reason = (
                f"the subgroup's standard deviation of {sd:.5g} is above the limit of {ucl:.5g}."
            )
            reading.signals = (Signal("up", sd, ucl, reason, detail={"check": "spread"}),)

    def _check_level(
        self, state: State, reading: Reading, check: LevelCheck, centred: float
    ) -> None:
        state[2] += check.xi * (centred - state[2])
        level = self.model.mean + state[2]
        reading.detail = {**(reading.detail or {}), "level": self._natural(level)}
        rose = state[2] > 0
        limit = check.ucl if rose else check.lcl
        if limit is None:
            return
        distance = state[2] / (limit - self.model.mean)
        reading.building = reading.building or distance > 0.7
        if distance > 1:
            state[2], now, bound = 0.0, self._natural(level), self._natural(limit)
            reason = (
                f"the level has {'risen' if rose else 'fallen'} to about {now:.6g}, past {bound:.6g}; "
                f"the usual is {self._natural(self.model.mean):.6g}."
            )
            signal = Signal("up" if rose else "down", now, bound, reason, detail={"check": "level"})
            reading.signals = reading.signals or (signal,)


def _along(xs: tuple[float, ...], ys: tuple[float, ...], x: float) -> float:
    """Linear between the points, and on along the last piece beyond them."""
    right = min(max(bisect(xs, x), 1), len(xs) - 1)
    return ys[right - 1] + (x - xs[right - 1]) * (ys[right] - ys[right - 1]) / (
        xs[right] - xs[right - 1]
    )
