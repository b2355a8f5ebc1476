"""The zero-inflated generalized Poisson distribution (Katemee 2016), and its fit."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.special import gammaln

from spccharts.errors import DesignError
from spccharts.numerics.arrays import Array, Numbers
from spccharts.numerics.plausible import plausible_parameters

MAX_PHI = 200.0
_MAX_SUPPORT = 4000


def log_pmf(y: Array, lam: Numbers, omega: Numbers, phi: Numbers) -> Array:
    spread = lam + y * (phi - 1)
    general = np.log(lam) + (y - 1) * np.log(spread) - spread / phi - y * np.log(phi)
    general += np.log1p(-omega) - gammaln(y + 1)
    with np.errstate(divide="ignore"):
        logs: Array = np.where(y == 0, np.logaddexp(np.log(omega), general), general)
    return logs


@dataclass(frozen=True)
class Zigp:
    """0 with probability omega, else generalized Poisson: mean lam, variance lam * phi^2."""

    lam: float
    omega: float
    phi: float

    @property
    def mean(self) -> float:
        return (1 - self.omega) * self.lam

    @property
    def sd(self) -> float:
        return math.sqrt(self.mean * (self.phi**2 + self.lam * self.omega))

    def shifted(self, shift: float) -> "Zigp":
        if self.lam + shift <= 0:
            raise DesignError(f"a shift adds to lambda, so it must be above {-self.lam:g}")
        return Zigp(self.lam + shift, self.omega, self.phi)

    @cached_property
    def support(self) -> tuple[Array, Array]:
        """Counts and their probabilities. Far out in a long support, one count stands for many."""
        reach = 12 * self.phi * math.sqrt(self.lam)
        first, last = max(1, int(self.lam - reach)), int(self.lam + reach + 80 * self.phi**2)
        if last - first <= _MAX_SUPPORT:
            edges = np.arange(first, last + 2)
        else:
            edges = np.unique(np.geomspace(first, last + 1, _MAX_SUPPORT).astype(np.int64))
        counts = np.append(0, (edges[:-1] + edges[1:] - 1) / 2)
        mass = np.exp(log_pmf(counts, self.lam, self.omega, self.phi))
        mass[1:] *= np.diff(edges)
        kept = mass > 1e-18
        return counts[kept], mass[kept] / mass[kept].sum()

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        """Exact: the total progeny of Poisson ancestors with Poisson numbers of children."""
        generation = rng.poisson(self.lam / self.phi, n) * (rng.random(n) >= self.omega)
        total: Array = generation.copy()
        while generation.any():
            generation = rng.poisson(generation * (1 - 1 / self.phi))
            total += generation
        return total


class Likelihood:
    """The likelihood of Phase I counts, over (log lam, omega, 1 - 1/phi) less those fixed."""

    def __init__(self, counts: Array, fixed: dict[str, float]) -> None:
        if not counts.any():
            raise DesignError(
                f"all {len(counts)} counts in the history are 0, which says nothing about how "
                "large a count may be; give more history, or set lambda, omega and phi"
            )
        self._counts = counts
        self._values, self._repeats = np.unique(counts, return_counts=True)
        self._fixed = fixed
        self._free = np.array([name not in fixed for name in ("lambda", "omega", "phi")])
        scale = math.log(counts.max())
        self._low = np.array([math.log(counts.mean()) - 12, 0, 0])[self._free]
        self._high = np.array([scale + 4, 1 - 1e-9, 1 - 1 / MAX_PHI])[self._free]

    @cached_property
    def _peak(self) -> Array:
        positive = self._counts[self._counts > 0]
        phi = math.sqrt(max(1, positive.var() / positive.mean()))
        starts = (
            [math.log(positive.mean()), 1 - len(positive) / len(self._counts), 1 - 1 / phi],
            [math.log(self._counts.mean()), 0.01, 0.5],
        )
        fits = [
            scipy.optimize.minimize(
                lambda point: -self._log(point[None, :])[0] / len(self._counts),
                np.clip(np.array(start)[self._free], self._low, self._high),
                method="L-BFGS-B",
                jac="3-point",
                bounds=list(zip(self._low, self._high, strict=True)),
                options={"ftol": 1e-14, "gtol": 1e-9},
            )
            for start in starts
        ]
        peak: Array = min(fits, key=lambda fit: fit.fun).x
        return peak

    def best(self) -> Zigp:
        """The maximum, which may lie on the boundary omega = 0 or phi = 1."""
        found = (float(f"{column.item():.8g}") for column in self._natural(self._peak[None, :]))
        names = ("lambda", "omega", "phi")
        return Zigp(*(self._fixed.get(name, x) for name, x in zip(names, found, strict=True)))

    def plausible(self) -> list[Zigp]:
        """Draws from the posterior, with Jeffreys' prior on lambda and flat ones on the rest."""

        def log_posterior(points: Array) -> Array:
            height: Array = self._log(points) + np.log(self._natural(points)[0][:, 0]) / 2
            return height

        draws = plausible_parameters(log_posterior, self._peak, self._low, self._high)
        return [Zigp(*row) for row in np.hstack(self._natural(draws)).tolist()]

    def _natural(self, points: Array) -> list[Array]:
        full = np.zeros((len(points), 3))
        full[:, self._free] = points
        found = {"lambda": np.exp(full[:, :1]), "omega": full[:, 1:2], "phi": 1 / (1 - full[:, 2:])}
        return [np.broadcast_to(self._fixed.get(k, x), x.shape) for k, x in found.items()]

    def _log(self, points: Array) -> Array:
        heights: Array = log_pmf(self._values, *self._natural(points)) @ self._repeats
        return heights
