"""Fitting the model to a history, and sharing the false alarms with its checks."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import chdtri, ndtr

from spccharts.contract.chart import Chart, Fit, Parameters
from spccharts.contract.fields import About, Side
from spccharts.contract.task import DesignTask
from spccharts.designing.phase1.shape import resolution
from spccharts.designing.phase1.study import PAUSE, Study
from spccharts.designing.phase1.subgroups import Subgroups
from spccharts.errors import DesignError
from spccharts.families.measurements.normal import calibrate, refuse_constant
from spccharts.families.measurements.spread import relative_reach
from spccharts.numerics.arrays import Array
from spccharts.numerics.autoregression import Autoregression
from spccharts.numerics.estimation_error import EstimationError
from spccharts.numerics.tails import upper_limit
from spccharts.wrappers.level_check import LevelCheck
from spccharts.wrappers.residual_model import Model, SpreadCheck
from spccharts.wrappers.scores import empirical_knots, normal_knots

_CHECK_SHARE = 0.25  # of the false alarms, for the level and for the spread
_LEVEL_WEIGHT = 0.2
# A history always counts as this many independent swings, or a drifting one would set no limit.
_LEAST_SWINGS = 5
_LEAST_STRETCH, _LEAST_STRETCHES = 50, 10  # readings in one, and stretches in a history
_BEYOND_SEEN = 0.25  # of the range of the history's level


class Options(Parameters):
    ar: Annotated[
        Annotated[int, Field(ge=0, le=50)] | Literal["auto"],
        About(
            "How many earlier readings forecast the next, or auto.",
            "0, unless the chart is chosen for you",
        ),
    ] = 0
    distribution: Annotated[
        Literal["normal", "empirical"],
        About(
            "Where the limits come from: normal, or the history's own (empirical).",
            "normal, unless the chart is chosen for you",
        ),
    ] = "normal"
    level_check: Annotated[
        bool, About("Whether a model also watches a moving average of the readings.")
    ] = True


def is_wanted(task: DesignTask, study: Study | None) -> bool:
    return (
        bool(task.get("ar") or (study and study.cycle)) or task.get("distribution") == "empirical"
    )


def fit_modelled(
    task: DesignTask, study: Study, family: type[Chart], *, always_checks_level: bool = False
) -> tuple[Fit, Model]:
    """The family's chart for the scores, and the model that gives them."""
    if task.pick("mean", "sd"):
        raise DesignError(
            "a model takes its mean and sd from the history; drop those settings, or ar"
        )
    if (study.shape == "lists") != ("n" in family.model_fields):
        raise DesignError("subgroups go with --chart xbar, and single values with the other charts")
    if task.get("spread") == "MR":
        raise DesignError("the moving range goes with no model; drop spread, or see --classic")
    refuse_constant(study.levels[study.history.present])
    options, series = Options(**task.pick(*Options.model_fields)), study.series
    ar = study.autoregression if options.ar == "auto" else Autoregression.fitted(series, options.ar)
    mean = float(np.nanmean(series))
    residuals = ar.residuals(series - mean)
    residuals = residuals[~np.isnan(residuals)]
    if len(residuals) < 5 or np.ptp(residuals) <= 1e-9 * np.nanstd(series):
        raise DesignError(
            "the history is too short, or too regular, to show any noise; give more of it"
        )
    empirical = options.distribution == "empirical"
    knots = (
        empirical_knots(residuals, task.guarantee, study.step)
        if empirical
        else normal_knots(residuals)
    )

    checks_level = bool(ar.partials or study.cycle or always_checks_level) and options.level_check
    layout = _layout(study)
    # The cautious scores are themselves a Shewhart chart's guarantee; a sum needs its own.
    own: dict[str, Any] = (
        {}
        if empirical and "rules" in family.model_fields
        else {"m": len(residuals) - len(ar.partials)}
    )
    lists = study.shape == "lists"
    scored = {**own, **task.settings, "mean": 0.0, "sd": 1.0}
    if lists:  # the chart sees one score for a subgroup, and the model checks its spread
        scored |= {"n": 1, "spread": "none"}
    share = 1 - _CHECK_SHARE * (checks_level + lists)
    every = task.every and task.every / share
    fit = family.fit(
        replace(task, history=None, settings=scored, arl0=task.arl0 / share, every=every)
    )
    level = (
        _level_check(task, study, ar, getattr(fit.chart, "side", "both")) if checks_level else None
    )

    interval, rate = study.history.interval, 1 / fit.chart.run_length(0)["arl"]
    model = Model(
        **layout,
        mean=mean,
        sd=float(np.nanstd(series, ddof=1)),
        partials=ar.partials,
        pause=PAUSE * interval if interval and ar.partials else None,
        scores=knots,
        skips_gaps=study.is_intermittent,
        level=level,
        cycle=study.cycle.cycle if study.cycle else None,
        spread=_spread_check(task, study.subgroups, layout["width"]) if lists else None,
    )
    figures = {
        name: figure
        for name, figure in fit.performance.items()
        if not name.startswith(("lcl", "ucl", "spread"))
    }
    if "arl0_target" in figures:
        figures |= task.promise(estimated=True)
    figures |= {"arl0": 1 / (rate + (1 - share) / task.arl0), "arl0_is_least": True}
    estimator = f"AR({len(ar.partials)}) by Burg's method; {options.distribution} residuals"
    return Fit(fit.chart, estimator, figures), model


def _layout(study: Study) -> dict[str, Any]:
    history = study.history
    layout: dict[str, Any] = {"takes": history.measure}
    if study.shape == "bins":
        layout["width"] = history.data.shape[1]
    if history.measure != "value" and (history.sizes[history.present] != 1).any():
        layout["size"] = study.usual_size
    if study.shape == "lists":
        layout["width"] = int(np.median(study.subgroups.sizes))
    return layout


def _spread_check(task: DesignTask, subgroups: Subgroups, width: int) -> SpreadCheck:
    """From the subgroups' own sds, but never below the limit for normal values."""
    if not subgroups.within_sd:
        raise DesignError("no subgroup in the history has two values that differ")
    rate, df, several = _CHECK_SHARE / task.arl0, max(width - 1, 1), subgroups.sizes > 1
    reaches = [relative_reach(size, width) for size in subgroups.sizes[several].tolist()]
    sds = np.nanstd(subgroups.rows[several], axis=1, ddof=1) / reaches
    normal = subgroups.within_sd * math.sqrt(chdtri(df, rate) / df)
    ucl = max(normal, upper_limit(sds, rate, task.guarantee, resolution(sds.round(9))))
    return SpreadCheck(sd=subgroups.within_sd, ucl=ucl)


def _level_check(task: DesignTask, study: Study, ar: Autoregression, side: Side) -> LevelCheck:
    """Limits that the average lies outside for only its share of the time."""
    values, xi = study.series[~np.isnan(study.series)], _LEVEL_WEIGHT
    n, mean = len(values), float(values.mean())
    correlations = ar.correlations(min(max(n, 100), 20_000))
    smoothing = xi / (2 - xi) * (2 * correlations @ (1 - xi) ** np.arange(len(correlations)) - 1)
    swings, df = n / ar.inflation, min(n * xi, n / float(2 * correlations @ correlations - 1))
    swings, df = max(swings, _LEAST_SWINGS), max(df, _LEAST_SWINGS - 1)
    sd = float(values.std()) * math.sqrt(smoothing * swings / (swings - 1))

    def arl(k: float, offset: float, ratio: float) -> float:
        above, below = ndtr(offset - k * ratio), ndtr(-offset - k * ratio)
        return 1 / max(float(above * (side != "lower") + below * (side != "upper")), 1e-300)

    error = EstimationError(1 / math.sqrt(swings * smoothing), df)
    reach = sd * calibrate(
        replace(task, arl0=task.arl0 / _CHECK_SHARE), arl, error, side, 3, is_plain=True
    )
    # Skewed data go further on one side than a normal limit allows; good history must not signal.
    seen = np.convolve(values - mean, xi * (1 - xi) ** np.arange(100))[:n]
    rare = _CHECK_SHARE / task.arl0 / 2
    low, high = np.quantile(seen, [rare, 1 - rare])
    below, above = max(reach, -low), max(reach, high)
    if task.get("hold_rate"):
        stretch = max(_LEAST_STRETCH, math.ceil(ar.inflation))
        below, above = (
            min(below, _seen_reach(-seen, stretch, rare)),
            min(above, _seen_reach(seen, stretch, rare)),
        )
    return LevelCheck(
        xi=xi,
        lcl=None if side == "upper" else mean - below,
        ucl=None if side == "lower" else mean + above,
    )


def _seen_reach(levels: Array, stretch: int, rate: float) -> float:
    """A limit from the peaks of the history's own level, if it has stretches enough to show their tail.

    It is nearer than a normal limit where the readings have a bound, as a machine at rest does.
    """
    if (count := len(levels) // stretch) < _LEAST_STRETCHES:
        return math.inf
    peaks = levels[: count * stretch].reshape(count, stretch).max(axis=1)
    least = float(levels.max() + _BEYOND_SEEN * np.ptp(levels))
    return max(least, upper_limit(peaks, min(rate * stretch, 0.5)))
