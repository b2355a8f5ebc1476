"""Tuning the particle CUSUM to a room, and setting its limits."""

import math
from functools import partial

import numpy as np

from spccharts.contract.task import DesignTask
from spccharts.families.particles.evidence import Evidence, Increments, joint_arl
from spccharts.families.particles.room_fit import RoomFit
from spccharts.families.particles.sizes import LOG_SIZE_SD
from spccharts.numerics.arrays import Array
from spccharts.numerics.autoregression import long_run_inflation
from spccharts.numerics.calibration import guaranteed_limit, smallest_limit
from spccharts.numerics.markov import COARSE, chain_arl
from spccharts.numerics.plausible import seeded
from spccharts.numerics.tails import has_longer_tail, upper_limit

_LEAST_EVIDENCE = 5  # nats in one ARL0; with less, a size shift is found hardly sooner than by luck
_PERSISTENT = 10  # the long-run variance over the plain one
_BURST_SHARE = 0.1  # of the false alarms; limits as wide as these leave more than that unused


def tuned(task: DesignTask, fit: RoomFit, log_sizes: tuple[float, ...]) -> Evidence:
    """For a doubled total and a mean log size moved by 0.1, or by two sd if that is less."""
    room, total = fit.room, fit.room.mean_total
    factor = task.get("factor", min(2, 1 + 2 * math.sqrt(1 / total + room.dispersion)))
    totals, _, mass = room.totals()
    size_variance = np.cov(log_sizes, aweights=room.shares, ddof=0) if len(log_sizes) > 1 else 0
    information = float(size_variance * mass @ (totals / (1 + (totals - 1) * room.clumping)))
    tilt = min(task.get("size_shift", 0.1) / LOG_SIZE_SD**2, 2 / math.sqrt(information or 1))
    if tilt**2 * information / 2 * task.arl0 < _LEAST_EVIDENCE:
        tilt = 0
        if len(log_sizes) > 1 and not task.has("tilt"):
            task.note(
                "Particles are too few to show a change in size, so only the total is watched."
            )
    return Evidence(room, log_sizes, factor, task.get("tilt", tilt) * (len(log_sizes) > 1))


def choose_limits(
    task: DesignTask, fit: RoomFit, evidence: Evidence
) -> tuple[list[float], float | None]:
    """h and burst. Each sum gets an equal share of the false alarms; one multiplier guarantees it."""
    shapes = evidence.mix_shapes(fit.room, 100_000)
    modelled = evidence.increments(fit.room, shapes)
    each_arl0 = task.arl0 * len(modelled)
    limits = [_limit(increments, each_arl0) for increments in modelled]
    multiplier = 1.0
    if task.guarantee:

        def arl(multiplier: float, increments: list[Increments]) -> float:
            task.progress("allowing for estimation error")
            return joint_arl(increments, [multiplier * limit for limit in limits], COARSE)

        truths = [evidence.increments(room, shapes) for room in fit.plausible()]
        multiplier = max(1, guaranteed_limit(arl, truths, task.arl0, task.guarantee, 1.05))
    pairs = zip(fit.counts.tolist(), fit.volumes.tolist(), strict=True)
    replayed = np.array([evidence.of_sample(counts, volume) for counts, volume in pairs]).T
    h = [
        float(f"{_realistic(task, limit * multiplier, model, seen, each_arl0):.6g}")
        for limit, model, seen in zip(limits, modelled, replayed, strict=True)
    ]
    return h, _burst_limit(task, replayed[0])


def _burst_limit(task: DesignTask, scores: Array) -> float | None:
    """Counts that persist need so wide a limit that even a burst would take long to reach it."""
    inflation = long_run_inflation(scores, task.guarantee)
    if inflation < _PERSISTENT:
        return None
    task.note(
        "The counts stay high or low for long, so only a burst or a lasting rise will signal. If "
        "the room has states, a design for each is quicker."
    )
    apart = min(math.ceil(inflation), max(len(scores) // 10, 1))
    rate = _BURST_SHARE / task.arl0
    limit = max(upper_limit(each, rate, task.guarantee) for each in (scores, scores[::apart]))
    return float(f"{limit:.6g}") if limit > 0 else None


def _limit(increments: Increments, arl0: float) -> float:
    return smallest_limit(partial(chain_arl, *increments, nodes=2 * COARSE), arl0, 3)


def _realistic(
    task: DesignTask, limit: float, modelled: Increments, scores: Array, arl0: float
) -> float:
    """Real rooms have longer tails than the model, and one minute resembles the last."""
    values, chances = modelled
    if scores.mean() < 0 and has_longer_tail(scores, lambda x: chances[values >= x - 1e-9].sum()):
        limit = max(limit, _resampled_limit(task, scores, arl0))
    # A CUSUM's limit grows in proportion to the long-run variance of what it adds.
    inflation = long_run_inflation(scores, task.guarantee)
    if inflation > 1.2:
        task.note(
            "The samples are autocorrelated, so the limits are wider than for independent ones."
        )
    return limit * inflation


def _resampled_limit(task: DesignTask, scores: Array, arl0: float) -> float:
    """By the Bayesian bootstrap, and at least a score that one sample alone hardly reaches."""
    if not task.guarantee:
        summed = _limit((scores, np.full(len(scores), 1 / len(scores))), arl0)
    else:
        summed = guaranteed_limit(
            lambda limit, weights: chain_arl(scores, weights, limit, nodes=COARSE),
            list(seeded().dirichlet(np.ones(len(scores)), 100)),
            arl0,
            task.guarantee,
            3,
        )
    return max(summed, upper_limit(scores, 1 / arl0))
