"""Three CUSUMs for particle counts: more particles, larger ones, smaller ones.

The point is the largest sum as a share of its limit.

>>> from spccharts.contract.samples import run_with
>>> room = Room(rate=2, dispersion=0, shares=(0.9, 0.1))
>>> chart = ParticleCusum(bins=2, edges=(0.5, 5), room=room, factor=2, tilt=0, h=(3,))
>>> chart.judge(chart.start(), run_with([3, 9])).signals[0][0].explain().reason
'more particles than usual in this sample: ≥5 µm up (9 against 0.2).'
"""

import math
from functools import cached_property, partial
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from spccharts.contract.chart import Fit, Parameters, State
from spccharts.contract.fields import About, Positive, Positives, Side, format_duration
from spccharts.contract.gauge import CountGauge, Gauge
from spccharts.contract.results import Direction, Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.errors import SampleError
from spccharts.families.particles.bins_chart import BinsChart, fit_room
from spccharts.families.particles.evidence import Evidence, joint_arl
from spccharts.families.particles.particle_cusum_design import choose_limits, tuned
from spccharts.families.particles.room import Room
from spccharts.families.particles.sizes import log_mid_sizes
from spccharts.numerics.markov import FINE

_CHANGES: tuple[tuple[str, Direction], ...] = (
    ("more", "up"),
    ("larger", "up"),
    ("smaller", "down"),
)


class _Options(Parameters):
    size_shift: Annotated[
        float, Field(gt=0, le=2), About("The change of the mean log size to find soonest.")
    ] = 0.1


class ParticleCusum(BinsChart):
    purpose = "It sums up counts in size bins, and finds more, larger or smaller particles."
    title = "Evidence of a change, as a share of the limit"
    Options = _Options

    room: Annotated[Room, About("The model of the room's counts.", "from the history")]
    factor: Annotated[
        float,
        Field(gt=1, le=1000),
        About("It looks for this many times the particles.", "2, or up by two sd if that is less"),
    ]
    tilt: Annotated[
        float,
        Field(ge=0, le=10),
        About("How the shares of the bins change in a shift of size.", "from size_shift"),
    ]
    h: Annotated[Positives, About("The limits of the sums.", "calibrated to the false-alarm rate")]
    burst: Annotated[
        Positive | None,
        About(
            "The evidence at which one sample signals by itself.",
            "only for strongly autocorrelated counts",
        ),
    ] = None

    @model_validator(mode="after")
    def _a_limit_each(self) -> Self:
        if len(self.h) != (3 if self.tilt else 1):
            raise ValueError("h gives the limits for more, larger and smaller; one if tilt is 0")
        return self

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        fit, common = fit_room(task)
        evidence = tuned(task, fit, tuple(log_mid_sizes(common["edges"], common["bins"]).tolist()))
        if evidence.tilt and not common["edges"]:
            task.note(
                "Each bin is taken as twice the size of the last; give theirs with --set edges="
            )
        h, burst = (task.get("h"), None) if task.has("h") else choose_limits(task, fit, evidence)
        burst = task.get("burst", burst)
        chart = cls(**common, factor=evidence.factor, tilt=evidence.tilt, h=h, burst=burst)
        estimator = (
            "negative binomial total by maximum likelihood; Dirichlet-multinomial mix by moments"
        )
        return Fit(chart, estimator, {} if task.has("h") else task.promise(estimated=True))

    @cached_property
    def _evidence(self) -> Evidence:
        log_sizes = tuple(log_mid_sizes(self.edges, self.bins).tolist())
        return Evidence(self.room, log_sizes, self.factor, self.tilt)

    def watches(self) -> Side:
        return "upper"

    def describe(self) -> str:
        mix = " and for a change in their sizes" if self.tilt else ""
        return (
            f"Cumulative sums that watch for more particles than the usual "
            f"{self.room.mean_total:.4g} a sample{mix}. It signals above 1."
        )

    def check(self, run: Run) -> None:
        super().check(run)
        if 1 in run.sizes and min(self.room.sizes) > 2:
            raise SampleError("this design needs each sample's volume in litres, as size", "size")

    def start(self) -> State:
        # None for a sum at zero, else [sum, samples, first time, volume, counts] since it left zero.
        return [None] * len(self.h)

    def judge(self, state: State, run: Run) -> Results:
        shares, signals, mounting = [], {}, set()
        for point, counts in enumerate(run.data):
            volume, time = 1.0 if self.room.sizes == (1.0,) else run.sizes[point], run.times[point]
            highest, which = self._add(state, counts, volume, time)
            shares.append(highest)
            if highest > 1:
                explain = partial(self._explain, which, state[which], time)
                (check, direction), topic = _CHANGES[which], "sizes" if which else ""
                signals[point] = [
                    Signal(direction, highest, 1.0, explain, check=check, lags=True, topic=topic)
                ]
                state[:] = self.start()
            elif 3 * highest > 1:
                mounting.add(point)
        return Results(shares, None, 1.0, signals, mounting)

    def _add(
        self, state: State, counts: list[int], volume: float, time: float | None
    ) -> tuple[float, int]:
        """Add a sample to the sums. Gives the largest as a share of its limit, and which that is."""
        highest, which = 0.0, 0
        scores = self._evidence.of_sample(counts, volume)
        if self.burst and scores[0] > self.burst:
            state[0], scores[0] = None, self.h[0] * scores[0] / self.burst
        for index, score in enumerate(scores):
            total, n, began, litres, sums = state[index] or (0.0, 0, time, 0.0, None)
            if (total := total + score) <= 0:
                state[index] = None
                continue
            sums = (
                [float(a) + b for a, b in zip(sums, counts, strict=True)] if sums else list(counts)
            )
            state[index] = [total, n + 1, began, litres + volume, sums]
            if total / self.h[index] > highest:
                highest, which = total / self.h[index], index
        return highest, which

    def gauge(self, jump: float) -> Gauge:
        room = self.room

        def moments(litres: float) -> tuple[float, float]:
            mean = room.rate * (1.0 if room.sizes == (1.0,) else litres)
            return mean, mean + room.dispersion * mean**2

        usual = room.sizes[len(room.sizes) // 2]
        return CountGauge("upper", jump, moments, noun="the count of a sample", size=usual)

    def arl_in(self, room: Room) -> float:
        increments = self._evidence.increments(room, self._evidence.mix_shapes(room, 200_000))
        if self.burst:
            scores, chances = increments[0]
            increments[0] = np.where(scores > self.burst, 2 * self.h[0], scores), chances
        return joint_arl(increments, list(self.h), FINE // 2)

    def _explain(self, which: int, evidence: State, now: float | None) -> Explanation:
        (_, n, began, litres, sums), (change, _) = evidence, _CHANGES[which]
        total = math.fsum(sums) if which else self.room.rate * litres
        words, bins = self._blame(sums, [total * share for share in self.room.shares])
        since = "in this sample" if n == 1 else f"for about {n} samples"
        if n > 1 and now is not None and began is not None and now > began:
            since += f" ({format_duration(now - began)})"
        detail = {"change": change, "bins": bins, "samples": n}
        reason = f"{change} particles than usual {since}: {words}."
        return Explanation(reason, detail, began)
