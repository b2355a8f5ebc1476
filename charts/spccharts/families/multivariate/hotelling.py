"""Hotelling's T² chart, for size bins or for any measurements taken together.

>>> from spccharts.contract.samples import run_with
>>> chart = Hotelling(bins=2, takes="value", mean=(0, 0), covariance=((4, 0), (0, 1)), ucl=9)
>>> chart.judge([], run_with([4.0, 3.0])).statistics
[13.0]
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy.special import betaincinv, chdtrc, chdtri, chndtr, fdtri

from spccharts.contract.chart import Figures, Fit, Parameters, Simulation, State
from spccharts.contract.fields import About, Real, listed
from spccharts.contract.gauge import Gauge
from spccharts.contract.panels import MOST_LINES, STATISTIC, Line, Panel
from spccharts.contract.results import Results
from spccharts.contract.samples import Measure, Run, Sample
from spccharts.contract.simulated import simulated_arl
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.multivariate.distance_gauge import DistanceGauge
from spccharts.families.multivariate.forecast import VectorForecast
from spccharts.families.multivariate.forecast_design import fit_forecast
from spccharts.families.particles.room_fit import RoomFit
from spccharts.families.particles.single_sample import SingleSampleChart, sparse_doubt
from spccharts.numerics.arrays import Array, product_in_order, sum_in_order
from spccharts.numerics.calibration import smallest_limit
from spccharts.numerics.eigen import symmetric_eigen
from spccharts.numerics.plausible import seeded
from spccharts.numerics.tails import has_longer_tail, upper_limit

Vector = Annotated[tuple[Real, ...], BeforeValidator(listed)]


class _Options(Parameters):
    ar: Annotated[
        Annotated[int, Field(ge=0, le=1)] | Literal["auto"],
        About(
            "auto forecasts each row from the one before.", "0, unless the chart is chosen for you"
        ),
    ] = 0


class Hotelling(SingleSampleChart):
    purpose = "It judges several sensors, or size bins, as one observation."
    measures = ("bins", "value")
    Options = _Options
    subject = "T² distance from the usual"

    takes: Annotated[
        Literal["bins", "value"],
        About("Whether a sample is bins or a value of several sensors.", "as the history was read"),
    ] = "bins"
    mean: Annotated[Vector, About("The usual row.", "from the history")]
    covariance: Annotated[
        tuple[Vector, ...], About("The covariance matrix of the rows.", "from the history")
    ]
    names: Annotated[
        Annotated[tuple[str, ...], BeforeValidator(listed)] | None,
        About("The sensors' names, for alarms.", "the columns' names"),
    ] = None
    forecast: Annotated[
        VectorForecast | None, About("The fitted model of ar=auto.", "from the history")
    ] = None

    @model_validator(mode="after")
    def _square(self) -> Self:
        parts: list[Any] = [self.mean, self.covariance, *self.covariance, self.names or self.mean]
        for matrix in (self.forecast.transition, self.forecast.whitening) if self.forecast else ():
            parts += [matrix, *matrix]
        if set(map(len, parts)) != {self.bins}:
            raise ValueError(f"mean, covariance and names must be for {self.bins} variables")
        return self

    @cached_property
    def measure(self) -> Measure:
        return self.takes

    @classmethod
    def estimates(cls, task: DesignTask, counts: Array) -> dict[str, Any]:
        if len(counts) < counts.shape[1] + 2 or not np.ptp(counts, axis=0).any():
            raise DesignError(f"the history needs {counts.shape[1] + 2} or more rows that differ")
        return {"mean": counts.mean(axis=0), "covariance": np.atleast_2d(np.cov(counts.T)).tolist()}

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        if task.history is None or task.history.measure == "bins":
            if task.get("ar"):
                raise DesignError("hotelling takes ar only for a history of --value A,B,C")
            return super().fit(task)
        rows = task.history.observed
        if rows.ndim == 1 or np.isnan(rows).any():
            raise DesignError("hotelling needs the same variables in every row: give --value A,B,C")
        draft, m = cls.draft(task, rows, bins=rows.shape[1], takes="value"), len(rows)
        if task.get("ar"):
            forecast, ucl = fit_forecast(task, draft._standardised(task.history.data))
            chart = draft.changed(forecast=forecast, ucl=task.get("ucl", ucl))
            promise = (
                {}
                if task.has("ucl")
                else task.promise(estimated=True) | {"arl0": task.arl0, "arl0_is_least": True}
            )
            return Fit(
                chart, "ridge regression on the row before; limits from held-out blocks", promise
            )
        alpha, rank = draft.alpha or 1 / task.arl0, draft._rank
        beta = betaincinv(rank / 2, (m - rank - 1) / 2, 1 - alpha)
        figures: dict[str, Any] = {"phase1_ucl": (m - 1) ** 2 / m * beta}
        if task.has("ucl") or draft.alpha:
            ucl = task.get("ucl", draft.thesis_limits(rows, alpha)["ucl"])
        else:
            ucl, figures = _normal_limit(task, rank, m), figures | task.promise(estimated=True)
            distances = draft.statistics(rows)
            if has_longer_tail(distances, partial(chdtrc, rank)):
                ucl = max(ucl, upper_limit(distances, alpha, task.guarantee))
                task.note("The data are not normal, so the limit is from their own distances.")
        if rank < draft.bins:
            task.note("Some variables are constant or follow from the others; T² cannot see those.")
        return Fit(
            draft.model_copy(update={"ucl": float(ucl)}), "sample mean and covariance", figures
        )

    def panels(self) -> list[Panel]:
        if self.takes == "bins":
            return super().panels()
        # Sensors have units of their own, so each gets a panel.
        sensors = [Line("reading", item=item) for item in range(min(len(self._names), MOST_LINES))]
        panels = [Panel(name, (line,)) for name, line in zip(self._names, sensors, strict=False)]
        panels = [replace(panels[0], scale="sensor"), *panels[1:], self.statistic_panel()]
        slow = Panel("T² of the average error", (Line("slow", upper="slow_ucl"),))
        return panels + [slow] * bool(self.forecast)

    def statistic_panel(self) -> Panel:
        return (
            Panel("T² distance from the forecast", STATISTIC)
            if self.forecast
            else super().statistic_panel()
        )

    def describe(self) -> str:
        if not self.forecast:
            return super().describe()
        return (
            f"The T² distance of {self.bins} variables from their forecast, which signals above "
            f"{self.ucl:.5g}, and that of their average error, above {self.forecast.slow_ucl:.5g}."
        )

    def variables(self) -> list[str]:
        return self._names if self.takes == "value" else []

    def start(self) -> State:
        return self.forecast.start() if self.forecast else []

    def gap(self, state: State) -> Results:
        if self.forecast:
            state[0] = None
        return super().gap(state)

    def judge(self, state: State, run: Run) -> Results:
        if not self.forecast:
            return super().judge(state, run)
        rows = self._standardised(np.array(run.data))
        return self.forecast.judge(state, run, rows, self.statistics, self.ucl, self._names)

    def gauge(self, jump: float) -> Gauge:
        forecast = self.forecast
        return DistanceGauge(
            self._whitened,
            lambda row: self._blame(row, self.mean)[0],
            self.bins if forecast else self._rank,
            self.ucl,
            jump,
            wander_ucl=self.ucl / forecast.first_scale if forecast else None,
        )

    def _whitened(self, counts: Array) -> Array:
        return product_in_order(counts - self._centre, self._whitening)

    def statistics(self, counts: Array) -> Array:
        scores = self._whitened(counts)
        return np.minimum(sum_in_order(scores * scores), 1e300)

    def thesis_limits(self, counts: Array, alpha: float) -> dict[str, Any]:
        m, d = len(counts), self.bins
        return {"ucl": d * (m + 1) * (m - 1) / (m * (m - d)) * fdtri(d, m - d, 1 - alpha)}

    def doubts(self, fit: RoomFit) -> list[str]:
        return sparse_doubt(fit)

    def run_length(self, shift: float) -> Figures:
        if self.takes == "bins":
            return super().run_length(shift)
        if self.forecast:
            return {"arl": simulated_arl(self, shift)}
        chance = (
            1 - chndtr(self.ucl, self._rank, shift**2) if shift else chdtrc(self._rank, self.ucl)
        )
        return {"arl": float(1 / chance) if chance > 1e-300 else math.inf}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        if self.takes == "bins":
            return super().simulate(simulation, n, shift)
        if self.forecast:
            rows = self.forecast.simulate(simulation, n)
            rows[:, np.isfinite(self._scales).argmax()] += shift
            spreads = np.where(np.isfinite(self._scales), self._scales, 0)
            return [Sample("value", row) for row in (self._centre + rows * spreads).tolist()]
        scores = simulation.rng.normal(size=(n, self._rank))
        scores[:, -1] += shift
        rows = self.mean + scores @ (np.array(self.covariance) @ self._whitening).T
        return [Sample("value", row) for row in rows.tolist()]

    def change_in_words(self, shift: float, unit: str) -> str:
        if self.takes == "bins":
            return super().change_in_words(shift, unit)
        if self.forecast:
            return f"a rise of {shift:.2g} sd in {self._shifted_name} alone"
        return f"a move of {shift:.2g} sd in any direction that the variables can take together"

    def shift_meaning(self) -> str:
        if self.forecast:
            return f"a change of {self._shifted_name} alone, in its sd (simulated run lengths)"
        return super().shift_meaning() if self.takes == "bins" else "a Mahalanobis distance"

    def shifts(self) -> list[float]:
        return super().shifts() if self.takes == "bins" else [0.0, 1.0, 2.0, 3.0, 4.0]

    @cached_property
    def _names(self) -> list[str]:
        return list(self.names or (f"variable {number}" for number in range(1, self.bins + 1)))

    @property
    def _shifted_name(self) -> str:
        return self._names[int(np.isfinite(self._scales).argmax())]

    def _standardised(self, rows: Array) -> Array:
        standardised: Array = (rows - self._centre) / self._scales
        return standardised

    @cached_property
    def _centre(self) -> Array:
        return np.array(self.mean)

    @cached_property
    def _scales(self) -> Array:
        scales = np.sqrt(np.abs(np.diag(self.covariance)))
        return np.where(scales > 1e-50, scales, np.inf)

    @cached_property
    def _whitening(self) -> Array:
        """A root of the pseudo-inverse, taken of correlations so that units do not matter."""
        roots, vectors = symmetric_eigen(
            np.array(self.covariance) / np.outer(self._scales, self._scales)
        )
        whitening: Array = vectors[:, roots > 1e-10] / np.sqrt(roots[roots > 1e-10])
        return whitening / self._scales[:, None]

    @property
    def _rank(self) -> int:
        return int(self._whitening.shape[1])

    def _expected(self, counts: list[float]) -> list[float]:
        return list(self.mean)

    def _blame(self, counts: Any, expected: Any) -> tuple[str, list[dict[str, Any]]]:
        if self.takes == "bins":
            return super()._blame(counts, expected)
        scores = (np.array(counts) - expected) / self._scales
        worst = int(np.abs(scores).argmax())
        direction = "up" if scores[worst] > 0 else "down"
        words = f"{self._names[worst]} is furthest, {direction} by {abs(scores[worst]):.3g} sd"
        return words, [{"bin": worst, "name": self._names[worst], "direction": direction}]


def _normal_limit(task: DesignTask, d: int, m: int) -> float:
    """Given a Phase I sample, T² is a weighted sum of chi-squares: matched here in three moments."""
    plain = float(chdtri(d, 1 / task.arl0))
    if not task.guarantee:
        return plain
    rng, count = seeded(), 2000 if d <= 20 else 200
    # Bartlett's decomposition of the Wishart distribution.
    roots = np.tril(rng.normal(size=(count, d, d)), -1)
    roots[:, range(d), range(d)] = np.sqrt(rng.chisquare(m - 1 - np.arange(d), (count, d)))
    weights = (m - 1) / np.linalg.svd(roots, compute_uv=False) ** 2
    offsets = rng.normal(size=(count, d)) ** 2 / m
    first, second, third = ((weights**n * (1 + n * offsets)).sum(axis=1) for n in (1, 2, 3))
    df = second**3 / third**2

    def kept(limit: float) -> float:
        chances = chdtrc(df, np.maximum((limit - first) * np.sqrt(df / second) + df, 0))
        return float(1 / max(np.quantile(chances, task.guarantee or 0.5), 1e-300))

    return smallest_limit(kept, task.arl0, plain)
