"""Choosing an SPRT chart: to an ARL0 for a free-running feed, or the optimum on a schedule."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any

import numpy as np
import scipy
from scipy.special import ndtri

from spccharts.contract.fields import About, Duration, Positive
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.measurements.cusum_design import best_reference
from spccharts.families.measurements.normal import calibrate
from spccharts.families.measurements.schedule import Schedule
from spccharts.families.measurements.sprt_estimated import Estimated
from spccharts.families.measurements.sprt_run_length import MAX_H, SprtPlan
from spccharts.numerics.calibration import smallest_limit
from spccharts.numerics.estimation_error import EstimationError

_SEARCHED_H = 40.0  # no optimum lies higher, and the work grows with its cube


class Options(Schedule):
    d_min: Annotated[Positive, About("The least time between tests, in time units.")] = 0.25
    interval: Annotated[
        Duration | None, About("The time between tests as a duration, in place of d.", "optimised")
    ] = None


def choose(
    task: DesignTask, error: EstimationError
) -> tuple[SprtPlan, float | None, dict[str, Any]]:
    """The plan, the time units between tests, and the figures to state."""
    options = Options.of(task)
    if task.has("d", "interval"):
        raise DesignError("d and interval both give the time between tests; set one")
    d = options.interval / task.get("time_unit", 3600) if options.interval else task.get("d")
    timed = bool(task.pick("ats0", "rate", "d_min"))
    scheduled = timed or d is not None
    # A schedule is the paper's setting, where a test looks one way unless told otherwise.
    side = task.get("side", "upper" if scheduled else "both")
    plan = SprtPlan(task.get("gamma", 0.5), task.get("g", 0.0), task.get("h", 4.0), side)
    promise: dict[str, Any] = {}
    if task.has("h"):
        d = d or (Estimated(plan, error).aasn() / options.rate if timed else None)
    elif timed or (d is not None and not task.has("gamma", "g")):
        plan, d, promise = _Optimum(task, options, error, d).find(plan)
    else:
        plan, promise = _to_arl0(task, plan, error), task.promise(estimated=bool(error))
    if d is None:
        return plan, d, promise
    return (
        plan,
        d,
        _figures(Estimated(plan, error), d, options, options.wanted_ats0(task)) | promise,
    )


def _to_arl0(task: DesignTask, plan: SprtPlan, error: EstimationError) -> SprtPlan:
    """g defaults to 0, since nothing is saved by ending a test early when no data are skipped."""
    gamma, base = task.get("gamma") or best_reference(task, plan.side), max(plan.g, 0)

    def arl(span: float, mean: float, ratio: float) -> float:
        return replace(plan, gamma=gamma, h=base + span).scaled(ratio).arl(mean)

    span = calibrate(task, arl, error, plan.side, 4, MAX_H - base)
    return replace(plan, gamma=gamma, h=base + span)


def _figures(chart: Estimated, d: float, options: Options, ats0: float) -> dict[str, Any]:
    exact, shifts = chart.plan.figures(0, d), (options.shift_min, options.shift_max)
    figures: dict[str, Any] = {"ats0": exact["ats"], "asn0": exact["asn"]}
    figures["aeql"] = d * Estimated(chart.plan, EstimationError()).loss(*shifts)
    if chart.error:
        figures |= {f"{name}0": figure for name, figure in chart.figures(0, d).items()}
        figures["aaeql"] = d * chart.loss(*shifts)
        figures["exceedance"] = chart.exceedance((1 - options.tolerance) * ats0 / d)
        figures["cats0_quantiles"] = {
            f"{share:g}": d * chart.quantile(share) for share in (0.05, 0.25, 0.5, 0.75, 0.95)
        }
    return figures


@dataclass
class _Optimum:
    """The least (A)AEQL at the given inspection rate that keeps the in-control promise."""

    task: DesignTask
    options: Options
    error: EstimationError
    fixed_d: float | None

    def __post_init__(self) -> None:
        self.ats0 = self.options.wanted_ats0(self.task)
        self.guarantee = self.task.guarantee if self.error else None
        self.trials = 0

    def find(self, start: SprtPlan) -> tuple[SprtPlan, float, dict[str, Any]]:
        self._refuse_impossible()
        plan = self._search(start)
        base = max(plan.g, 0)

        def reached(span: float) -> float:
            return self._in_control(Estimated(replace(plan, h=base + span), self.error))

        span = smallest_limit(reached, self.guarantee or self.ats0, plan.h - base, MAX_H - base)
        plan = replace(plan, h=base + span)
        d = self._interval(Estimated(plan, self.error))
        promise = {"ats0_target": self.ats0, "guarantee": self.guarantee}
        if self.guarantee and self.options.tolerance:
            promise["tolerance"] = self.options.tolerance
        return plan, self.fixed_d or float(f"{d:.7g}"), promise

    def _refuse_impossible(self) -> None:
        rate, d = self.options.rate, self.fixed_d
        if d is not None and rate * d < 1.05:
            raise DesignError(
                f"a test takes at least one observation, and rate={rate:g} allows {rate * d:.3g} "
                f"in d={d:.4g}; set rate={1.1 / d:.3g} or more, or test less often"
            )
        shortest = d or max(self.options.d_min, 1 / rate)
        if self.ats0 < 5 * shortest:
            raise DesignError(
                f"ats0={self.ats0:g} is under five tests; ask for ats0={5 * shortest:.3g} or more"
            )
        if rate * shortest > 200:
            raise DesignError(
                f"that is {rate * shortest:.0f} observations a test, far more than a test can use; "
                f"lower d or d_min to {200 / rate:.3g}, or the rate to {200 / shortest:.3g}"
            )

    def _interval(self, chart: Estimated) -> float:
        return self.fixed_d or max(chart.aasn() / self.options.rate, self.options.d_min)

    def _in_control(self, chart: Estimated, d: float | None = None) -> float:
        """The exceedance probability under a guarantee, else the (average) ATS0."""
        d = d or self._interval(chart)
        if self.guarantee:
            return chart.exceedance((1 - self.options.tolerance) * self.ats0 / d)
        return d * chart.tests_to_signal()

    def _search(self, start: SprtPlan) -> SprtPlan:
        """Over log gamma, g, log h and log d, on the rough figures."""
        given, options = self.task.pick("gamma", "g"), self.options

        @cache
        def chart(log_gamma: float, g: float, log_h: float) -> Estimated:
            plan = SprtPlan(math.exp(log_gamma), g, max(math.exp(log_h), g + 0.01), start.side)
            return Estimated(plan, self.error, rough=True)

        @cache
        def logs(*point: float) -> tuple[float, float]:
            self.trials += 1
            self.task.progress(f"searching for the best plan, trial {self.trials}")
            found = chart(*point)
            return math.log(found.loss(options.shift_min, options.shift_max)), math.log(
                found.aasn()
            )

        def margins(x: Any) -> list[float]:
            reached = self._in_control(chart(*x[:3]), math.exp(x[3]))
            if self.guarantee:
                kept = ndtri(np.clip(reached, 1e-12, 1 - 1e-12)) - ndtri(self.guarantee)
                kept *= self.error.mean_se + 1 / math.sqrt(self.error.df)
            else:
                kept = math.log(reached / self.ats0) / 10
            return [kept, x[3] + math.log(options.rate) - logs(*x[:3])[1]]

        first, bounds = self._first_guess(start, given)
        found = scipy.optimize.minimize(
            lambda x: logs(*x[:3])[0] + x[3],
            first,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": margins},
            options={"eps": 1e-4, "ftol": 2e-6, "maxiter": 60},
        )
        if margins(found.x)[1] < -0.01:
            needed = math.exp(logs(*found.x[:3])[1] - found.x[3])
            raise DesignError(
                f"no plan keeps to rate={options.rate:g}; the nearest needs {needed:.3g}"
            )
        plan = chart(*found.x[:3]).plan
        return replace(plan, **{"gamma": round(plan.gamma, 5), "g": round(plan.g, 5), **given})

    def _first_guess(
        self, start: SprtPlan, given: dict[str, float]
    ) -> tuple[list[float], list[tuple[float, float]]]:
        """A start that keeps the promise, so that the search begins where the figures are smooth."""
        options = self.options
        gamma = given.get("gamma", 0.3 + 25 * min(1 / self.error.df, 0.03))
        g, d = given.get("g", 0.1), self.fixed_d or max(options.d_min, 2.2 / options.rate)

        def reached(span: float) -> float:
            plan = SprtPlan(gamma, g, max(g, 0) + span, start.side)
            return self._in_control(Estimated(plan, self.error, rough=True), d)

        span = smallest_limit(reached, self.guarantee or self.ats0, 3 / gamma, MAX_H)
        first = [math.log(gamma), g, math.log(max(g, 0) + span), math.log(d)]
        bounds = [
            (first[0], first[0]) if "gamma" in given else (math.log(0.02), math.log(5)),
            (g, g) if "g" in given else (-_SEARCHED_H, 5),
            (min(first[2], -3), max(first[2], math.log(_SEARCHED_H))),
            (first[3], first[3]) if self.fixed_d else (math.log(options.d_min), first[3] + 5),
        ]
        return first, bounds
