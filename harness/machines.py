"""Seeded machines with one operating mode or several, and what a design makes of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from spccharts import Design
from spccharts.numerics.arrays import Array
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.messages.events import AlarmEvent

STEP, LASTING = 5.0, 50  # a planted fault, in sd and in readings


def correlated(rng: Generator, n: int, phi: float) -> Array:
    """AR(1) with sd 1."""
    noise: Array = lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n + 500))[500:]
    return noise


ONE_MODE: dict[str, Callable[[Generator, int], Array]] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "autocorrelated": lambda rng, n: correlated(rng, n, rng.uniform(0.5, 0.99)),
    "skewed": lambda rng, n: np.exp(
        rng.uniform(0.5, 1.5) * correlated(rng, n, rng.uniform(0, 0.9))
    ),
    "coarse": lambda rng, n: np.round(
        rng.uniform() + rng.uniform(0.2, 2) * correlated(rng, n, rng.uniform(0, 0.95))
    ),
    "cycling": lambda rng, n: (
        rng.uniform(2, 50) * np.sin(np.arange(n) * 2 * np.pi / rng.uniform(10, 300))
        + rng.normal(size=n)
    ),
    "walking": lambda rng, n: (
        np.cumsum(rng.normal(size=n)) + rng.uniform(0, 3) * rng.normal(size=n)
    ),
}


@dataclass
class Machine:
    """Its noise has sd 1. A change takes `lag` readings, on a line or on an exponential approach."""

    rng: Generator
    levels: Array
    lag: int
    is_linear: bool
    phi: float

    @classmethod
    def of(cls, seed: int, levels: int, apart: float, lag: int) -> "Machine":
        """The nearest two levels lie `apart`, and the others up to twice as far."""
        rng = np.random.default_rng(seed)
        gaps = rng.permutation([apart, *rng.uniform(apart, 2 * apart, levels - 2)])
        return cls(rng, 100 + np.cumsum([0, *gaps]), lag, bool(seed % 2), 0.5 * (seed // 2 % 2))

    def run(self, n: int) -> tuple[Array, Array]:
        """The readings, and the number of the level that each is at or on its way to."""
        rng, count = self.rng, len(self.levels)
        lengths = rng.integers(60, 240, n // 60 + 1) + self.lag
        # Each level comes once before chance takes over.
        visits = np.cumsum([*[1] * count, *rng.integers(1, count, len(lengths))])[: len(lengths)]
        wanted = np.repeat(visits % count, lengths)[:n]
        steps = np.arange(self.lag + 1)
        weights = np.ones(len(steps)) if self.is_linear else np.exp(-5 * steps / len(steps))
        padded = self.levels[np.append([wanted[0]] * self.lag, wanted).astype(int)]
        level = np.convolve(padded, weights / weights.sum(), "valid")
        return level + correlated(rng, n, self.phi), wanted

    def with_steps(self, n: int, apart: int = 1500) -> tuple[Array, list[int]]:
        """Readings with steps up and down in turn, each within one stay; and where those begin."""
        (readings, wanted), starts, start = self.run(n), list[int](), 300
        while start + LASTING < n:
            if np.ptp(wanted[start - self.lag - 10 : start + LASTING]):
                start += 10
                continue
            readings[start : start + LASTING] += STEP * (-1) ** len(starts)
            starts.append(start)
            start += apart
        return readings, starts


def alarms_of(design: Design, readings: Array) -> list[int]:
    """The places at which any is raised."""
    n = len(readings)
    unknown = [None] * n
    run = StreamRun(
        readings.tolist(),
        [1.0] * n,
        [*unknown],
        [*unknown],
        unknown,
        range(n),
        design.stream,
        "value",
        None,
    )
    outcomes = Engine(Catalog([design])).judge([run])
    return [place for place, e in outcomes if isinstance(e, AlarmEvent) and e.event == "raised"]
