"""Choosing a CUSUM's reference value and limit."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.optimize import minimize_scalar

from spccharts.contract.fields import Inflation, Side
from spccharts.contract.task import Brief
from spccharts.errors import DesignError
from spccharts.families.measurements.cusum_run_length import quadratic_loss, zero_state_arl
from spccharts.families.measurements.normal import calibrate
from spccharts.families.measurements.schedule import Schedule, Shift
from spccharts.families.measurements.sprt_run_length import MAX_H
from spccharts.numerics.estimation_error import EstimationError


class Options(Schedule):
    shift: Shift | None = None  # the shift to catch soonest
    inflation: Inflation = 1
    d: Annotated[float, Field(gt=0, le=1e9)] | None = None  # time units between values: 1 / rate


def choose(brief: Brief, error: EstimationError) -> tuple[float, float, Side, dict[str, Any]]:
    """k, h, the side, and the figures to state."""
    options = Options.of(brief)
    if not brief.pick("ats0", "rate", "d"):
        side = brief.get("side", "both")
        k = brief.get("k") if brief.has("k") else best_reference(brief, side)
        if brief.has("h"):
            return k, brief.get("h"), side, {}
        h = min(round(options.inflation * _limit(brief, k, side, error), 8), MAX_H)
        return k, h, side, brief.promise(estimated=bool(error))
    return _scheduled(brief, options, error)


def best_reference(brief: Brief, side: Side) -> float:
    """Half the shift that matters, or the least quadratic loss over a range of them."""
    if not brief.pick("shift_min", "shift_max"):
        return float(brief.get("shift", 1.0)) / 2
    return _least_loss(brief, Schedule.of(brief), side, EstimationError())


def _scheduled(
    brief: Brief, options: Options, error: EstimationError
) -> tuple[float, float, Side, dict[str, Any]]:
    """The chart that an SPRT is compared with: one value every d time units."""
    side, d = brief.get("side", "upper"), options.d or 1 / options.rate
    if side == "both":
        raise DesignError("a CUSUM on a schedule looks one way; set side=upper or side=lower")
    ats0, guarantee = options.wanted_ats0(brief), brief.guarantee if error else None
    in_values = replace(brief, arl0=ats0 * (1 - options.tolerance * bool(guarantee)) / d)
    k = brief.get("k") if brief.has("k") else _least_loss(in_values, options, side, error)
    h, shifts = (
        brief.get("h") or _limit(in_values, k, side, error),
        (options.shift_min, options.shift_max),
    )
    figures = {"d": d, "ats0": d * _arl(k, h, side, 0, 1)}
    figures["aeql"] = d * quadratic_loss(k, h, EstimationError(), *shifts)
    if error:
        figures["aaeql"] = d * quadratic_loss(k, h, error, *shifts)
        figures["exceedance"] = error.chance_of(
            in_values.arl0, lambda mean, ratio: _arl(k, h, side, mean, ratio), side
        )
    return (
        k,
        h,
        side,
        figures | ({} if brief.has("h") else {"ats0_target": ats0, "guarantee": guarantee}),
    )


def _least_loss(brief: Brief, options: Schedule, side: Side, error: EstimationError) -> float:
    def loss(k: float) -> float:
        brief.progress(f"trying the reference value {k:.3f}")
        h = _limit(brief, k, side, error)
        return min(quadratic_loss(k, h, error, options.shift_min, options.shift_max), 1e12 / k)

    bounds = (options.shift_min / 2, options.shift_max / 2)
    return round(float(minimize_scalar(loss, bounds=bounds, options={"xatol": 0.004}).x), 3)


def _limit(brief: Brief, k: float, side: Side, error: EstimationError) -> float:
    return calibrate(brief, lambda h, *truth: _arl(k, h, side, *truth), error, side, 4, MAX_H)


def _arl(k: float, h: float, side: Side, mean: float, ratio: float) -> float:
    return float(zero_state_arl(k * ratio, h * ratio, side, np.array([mean]))[0])
