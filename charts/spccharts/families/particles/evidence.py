"""The three sums of the particle CUSUM: what each adds per sample, and how long each runs."""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import mul

import numpy as np

from spccharts.families.particles.room import Room
from spccharts.numerics.arrays import Array
from spccharts.numerics.markov import chain_arl
from spccharts.numerics.plausible import seeded

Increments = tuple[Array, Array]  # values and their chances


@dataclass(frozen=True)
class Evidence:
    """Log-likelihood ratios for more particles, larger ones and smaller ones, in that order."""

    room: Room
    log_sizes: tuple[float, ...]
    factor: float  # the rise of the total that it is tuned to
    tilt: float  # the change of the mix that it is tuned to; 0 leaves the mix unwatched

    @cached_property
    def mix_terms(self) -> tuple[tuple[float, float], ...]:
        """For each way: what multiplies the summed log size, and what each particle costs."""
        ways = (self.tilt, -self.tilt) if self.tilt else ()
        bins = list(zip(self.log_sizes, self.room.shares, strict=True))
        return tuple(
            (t, math.log(math.fsum(math.exp(t * size) * share for size, share in bins)))
            for t in ways
        )

    def total_terms(self, volume: float) -> tuple[float, float]:
        """What each particle adds, and what the sample costs, for a negative binomial total."""
        mean, dispersion = self.room.rate * volume, self.room.dispersion
        rise = (self.factor - 1) * mean
        widening = math.log1p(dispersion * rise / (1 + dispersion * mean))
        return math.log(self.factor) - widening, widening / dispersion if dispersion else rise

    def of_sample(self, counts: list[int], volume: float) -> list[float]:
        total = sum(counts)
        per_particle, cost = self.total_terms(volume)
        scores = [total * per_particle - cost]
        if self.tilt:
            summed = math.fsum(map(mul, counts, self.log_sizes))
            inflation = 1 + (total - 1) * self.room.clumping
            scores += [(t * summed - total * each) / inflation for t, each in self.mix_terms]
        return scores

    def mix_shapes(self, room: Room, draws: int) -> list[Increments]:
        """The two mix increments, simulated and standardised."""
        if not self.tilt:
            return []
        counts, _ = room.draw(seeded(), draws)
        totals, summed, shapes = counts.sum(axis=1), counts @ self.log_sizes, []
        for t, each in self.mix_terms:
            scores = (t * summed - totals * each) / (1 + (totals - 1) * self.room.clumping)
            scores = (scores - scores.mean()) / max(scores.std(), 1e-300)
            _, cells = np.unique(np.round(scores * 12), return_inverse=True)
            shapes.append(
                (np.bincount(cells, scores) / np.bincount(cells), np.bincount(cells) / draws)
            )
        return shapes

    def increments(self, room: Room, shapes: list[Increments]) -> list[Increments]:
        """Under this true room. The mix increments get their exact mean and variance."""
        totals, volumes, mass = room.totals()
        distinct, which = np.unique(volumes, return_inverse=True)
        per_particle, cost = np.array([self.total_terms(v) for v in distinct.tolist()])[which].T
        found = [(totals * per_particle - cost, mass)]
        size_mean = float(np.dot(room.shares, self.log_sizes))
        size_variance = np.dot(room.shares, (np.array(self.log_sizes) - size_mean) ** 2)
        inflation = 1 + (totals - 1) * self.room.clumping
        for (t, each), (shape, chances) in zip(self.mix_terms, shapes, strict=True):
            means = totals * (t * size_mean - each) / inflation
            within = (
                t**2 * size_variance * totals * (1 + (totals - 1) * room.clumping) / inflation**2
            )
            mean = mass @ means
            found.append((mean + shape * math.sqrt(mass @ (within + (means - mean) ** 2)), chances))
        return found


def joint_arl(increments: list[Increments], limits: list[float], nodes: int) -> float:
    """The sums' signal rates added, which is exact for the mix pair and about 2% short overall."""
    rate = math.fsum(
        1 / chain_arl(*each, h, nodes=nodes) for each, h in zip(increments, limits, strict=True)
    )
    return max(1.0, 1 / rate) if rate else math.inf
