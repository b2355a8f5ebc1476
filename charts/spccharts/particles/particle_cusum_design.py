"""Tuning the particle CUSUM to a room, and setting its limits."""

import math
from functools import partial

import numpy as np

from spccharts.brief import Brief
from spccharts.numerics.autoregression import long_run_inflation
from spccharts.numerics.calibration import guaranteed_limit, smallest_limit
from spccharts.numerics.markov import COARSE, chain_arl
from spccharts.particles.evidence import Evidence, Increments, joint_arl
from spccharts.particles.room_fit import RoomFit
from spccharts.particles.sizes import LOG_SIZE_SD

_LEAST_EVIDENCE = 5  # nats in one ARL0; with less, a size shift is found hardly sooner than by luck


def tuned(brief: Brief, fit: RoomFit, log_sizes: tuple[float, ...]) -> Evidence:
    """For a doubled total and a mean log size moved by 0.1, or by two sd if that is less."""
    room, total = fit.room, fit.room.mean_total
    factor = brief.get("factor", min(2, 1 + 2 * math.sqrt(1 / total + room.dispersion)))
    totals, _, mass = room.totals()
    size_variance = np.cov(log_sizes, aweights=room.shares, ddof=0) if len(log_sizes) > 1 else 0
    information = float(size_variance * mass @ (totals / (1 + (totals - 1) * room.clumping)))
    tilt = min(brief.get("size_shift", 0.1) / LOG_SIZE_SD**2, 2 / math.sqrt(information or 1))
    if tilt**2 * information / 2 * brief.arl0 < _LEAST_EVIDENCE:
        tilt = 0
        if len(log_sizes) > 1 and not brief.has("tilt"):
            brief.note(
                "Particles are too few to show a change in size, so only the total is watched."
            )
    return Evidence(room, log_sizes, factor, brief.get("tilt", tilt) * (len(log_sizes) > 1))


def choose_limits(brief: Brief, fit: RoomFit, evidence: Evidence) -> list[float]:
    """Each sum gets an equal share of the false alarms, and one multiplier gives the guarantee."""
    shapes = evidence.mix_shapes(fit.room, 100_000)
    modelled = evidence.increments(fit.room, shapes)
    each_arl0 = brief.arl0 * len(modelled)
    limits = [_limit(increments, each_arl0) for increments in modelled]
    multiplier = 1.0
    if brief.guarantee:

        def arl(multiplier: float, increments: list[Increments]) -> float:
            brief.progress("allowing for estimation error")
            return joint_arl(increments, [multiplier * limit for limit in limits], COARSE)

        truths = [evidence.increments(room, shapes) for room in fit.plausible()]
        multiplier = max(1, guaranteed_limit(arl, truths, brief.arl0, brief.guarantee, 1.05))
    pairs = zip(fit.counts.tolist(), fit.volumes.tolist(), strict=True)
    replayed = np.array([evidence.of_sample(counts, volume) for counts, volume in pairs]).T
    return [
        float(f"{_realistic(brief, limit, multiplier, scores, each_arl0):.6g}")
        for limit, scores in zip(limits, replayed, strict=True)
    ]


def _limit(increments: Increments, arl0: float) -> float:
    return smallest_limit(partial(chain_arl, *increments, nodes=2 * COARSE), arl0, 3)


def _realistic(
    brief: Brief, limit: float, multiplier: float, scores: np.ndarray, arl0: float
) -> float:
    """Real rooms have longer tails than the model, and one minute resembles the last."""
    heavy = limit
    if len(scores) >= arl0 and scores.mean() < 0:
        heavy = _limit((scores, np.full(len(scores), 1 / len(scores))), arl0)
    # A CUSUM's limit grows in proportion to the long-run variance of what it adds.
    inflation = long_run_inflation(scores, brief.guarantee)
    if inflation > 1.2:
        brief.note(
            "The samples are autocorrelated, so the limits are wider than for independent ones."
        )
    return max(limit * multiplier, heavy) * inflation
