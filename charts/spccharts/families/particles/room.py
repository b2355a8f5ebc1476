"""A room's particles: a negative binomial total, shared among the bins as a Dirichlet-multinomial."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import NonNegative, Positive, Positives, Real
from spccharts.contract.samples import Sample
from spccharts.errors import DesignError
from spccharts.families.particles.sizes import LOG_SIZE_SD, Edges, log_mid_sizes, lognormal_mass
from spccharts.numerics import katz
from spccharts.numerics.arrays import Array

Clumping = Annotated[float, Field(ge=0, lt=1)]
_THESIS_EDGES = {3: (0.5, 3.0), 4: (0.5, 1.0, 3.0), 7: (0.5, 0.7, 1.0, 3.0, 5.0, 10.0)}


class Room(Parameters):
    rate: Positive  # particles per litre, or per sample if samples have no size
    dispersion: Real  # a total with mean m has variance m + dispersion * m²
    shares: Positives
    clumping: Clumping = 0  # the correlation between the bins of two particles in one sample
    sizes: Positives = (1.0,)  # the usual sample volumes

    @property
    def mean_total(self) -> float:
        return self.rate * float(np.mean(self.sizes))

    def scaled(self, shift: float) -> "Room":
        """With 1 + `shift` times as many particles."""
        if not 0 < (1 + shift) * self.mean_total < 1e15:
            raise DesignError("a shift is the relative change of the total, so it lies above -1")
        dispersion = self.dispersion / (1 + shift) if self.dispersion < 0 else self.dispersion
        return self.model_copy(update={"rate": self.rate * (1 + shift), "dispersion": dispersion})

    def resized(self, shift: float, edges: tuple[float, ...] | None) -> "Room":
        """With mean log size moved by `shift`, as if sizes were log-normal. The total stays."""
        tilt = shift / LOG_SIZE_SD**2 * log_mid_sizes(edges, len(self.shares))
        shares = np.maximum(np.array(self.shares) * np.exp(tilt - tilt.max()), 1e-30)
        return self.model_copy(update={"shares": tuple((shares / shares.sum()).tolist())})

    def totals(self) -> tuple[Array, Array, Array]:
        """Every total that a sample may have, its volume, and the chance of the pair."""
        parts = []
        for size, repeats in zip(*np.unique(self.sizes, return_counts=True), strict=True):
            mean = self.rate * size
            counts, mass = katz.support(mean, mean + self.dispersion * mean**2)
            parts.append((counts, np.full_like(counts, size), mass * repeats / len(self.sizes)))
        counts, volumes, mass = map(np.concatenate, zip(*parts, strict=True))
        return counts, volumes, mass

    def draw(self, rng: np.random.Generator, n: int) -> tuple[Array, Array]:
        """Counts by sample and bin, and each sample's volume."""
        volumes, shares = rng.choice(self.sizes, n), np.array(self.shares) / math.fsum(self.shares)
        mean = self.rate * volumes
        totals = katz.sample(rng, mean, mean + self.dispersion * mean**2)
        if self.clumping > 0:
            shares = rng.dirichlet(shares * (1 / self.clumping - 1), n)
        return rng.multinomial(totals, shares), volumes

    def samples(self, rng: np.random.Generator, n: int) -> list[Sample]:
        counts, volumes = self.draw(rng, n)
        return [
            Sample("bins", *pair) for pair in zip(counts.tolist(), volumes.tolist(), strict=True)
        ]


class ThesisRoom(Parameters):
    """Van Driel's generator. `mean` and `variance` include the particles too small to be seen."""

    mean: Annotated[float, Field(gt=0, le=1e9)]
    variance: NonNegative | None = None  # twice the mean by default; 0 is a fixed number
    mu: Annotated[float, Field(ge=-5, le=5)] = 0.5
    sigma: Annotated[float, Field(ge=0.1, le=5)] = LOG_SIZE_SD
    intervals: int = 7  # with the unseen one
    edges: Edges | None = None
    clumping: Clumping = 0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.edges is None and self.intervals not in _THESIS_EDGES:
            raise ValueError("intervals is 3, 4 or 7; for other bins give edges")
        if (
            self.variance is not None
            and self.variance < self.mean
            and (self.variance or self.mean % 1)
        ):
            raise ValueError("variance is at least the mean, or 0 with a whole mean")
        return self

    @property
    def bin_edges(self) -> tuple[float, ...]:
        return self.edges or _THESIS_EDGES[self.intervals]

    def room(self, size_shift: float = 0) -> Room:
        """Losing particles at random leaves the dispersion as it is."""
        mass = np.maximum(lognormal_mass(self.bin_edges, self.mu + size_shift, self.sigma), 1e-30)
        variance = 2 * self.mean if self.variance is None else self.variance
        return Room(
            rate=self.mean * min(mass.sum(), 1 - 1e-12),
            dispersion=(variance - self.mean) / self.mean**2,
            shares=mass / mass.sum(),
            clumping=self.clumping,
        )
