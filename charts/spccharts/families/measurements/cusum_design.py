"""Choosing a CUSUM's reference value and limit."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import scipy
from pydantic import Field

from spccharts.contract.fields import About, Inflation, Side
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.measurements.cusum_run_length import quadratic_loss, zero_state_arl
from spccharts.families.measurements.normal import calibrate
from spccharts.families.measurements.schedule import Schedule, Shift
from spccharts.families.measurements.sprt_run_length import MAX_H
from spccharts.numerics.estimation_error import EstimationError


class Options(Schedule):
    shift: Annotated[Shift | None, About("The change to find soonest, in sd.", "1")] = None
    inflation: Annotated[
        Inflation, About("A factor on the calibrated limit, for weak autocorrelation.")
    ] = 1
    d: Annotated[
        Annotated[float, Field(gt=0, le=1e9)] | None,
        About("The time between samples on a schedule, in time units.", "no schedule"),
    ] = None


def choose(task: DesignTask, error: EstimationError) -> tuple[float, float, Side, dict[str, Any]]:
    """k, h, the side, and the figures to state."""
    options = Options.of(task)
    if not task.pick("ats0", "rate", "d"):
        side = task.get("side", "both")
        k = task.get("k") if task.has("k") else best_reference(task, side)
        if task.has("h"):
            return k, task.get("h"), side, {}
        h = min(round(options.inflation * _limit(task, k, side, error), 8), MAX_H)
        return k, h, side, task.promise(estimated=bool(error))
    return _scheduled(task, options, error)


def best_reference(task: DesignTask, side: Side) -> float:
    """Half the shift that matters, or the least quadratic loss over a range of them."""
    if not task.pick("shift_min", "shift_max"):
        return float(task.get("shift", 1.0)) / 2
    return _least_loss(task, Schedule.of(task), side, EstimationError())


def _scheduled(
    task: DesignTask, options: Options, error: EstimationError
) -> tuple[float, float, Side, dict[str, Any]]:
    """The chart that an SPRT is compared with: one value every d time units."""
    side, d = task.get("side", "upper"), options.d or 1 / options.rate
    if side == "both":
        raise DesignError("a CUSUM on a schedule looks one way; set side=upper or side=lower")
    ats0, guarantee = options.wanted_ats0(task), task.guarantee if error else None
    in_values = replace(task, arl0=ats0 * (1 - options.tolerance * bool(guarantee)) / d)
    k = task.get("k") if task.has("k") else _least_loss(in_values, options, side, error)
    h, shifts = (
        task.get("h") or _limit(in_values, k, side, error),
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
        figures | ({} if task.has("h") else {"ats0_target": ats0, "guarantee": guarantee}),
    )


def _least_loss(task: DesignTask, options: Schedule, side: Side, error: EstimationError) -> float:
    def loss(k: float) -> float:
        task.progress(f"trying the reference value {k:.3f}")
        h = _limit(task, k, side, error)
        return min(quadratic_loss(k, h, error, options.shift_min, options.shift_max), 1e12 / k)

    bounds = (options.shift_min / 2, options.shift_max / 2)
    return round(
        float(scipy.optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 0.004}).x), 3
    )


def _limit(task: DesignTask, k: float, side: Side, error: EstimationError) -> float:
    return calibrate(task, lambda h, *truth: _arl(k, h, side, *truth), error, side, 4, MAX_H)


def _arl(k: float, h: float, side: Side, mean: float, ratio: float) -> float:
    return float(zero_state_arl(k * ratio, h * ratio, side, np.array([mean]))[0])
