"""A room from its history, and the rooms that the history leaves plausible."""

import math
from functools import cached_property

import numpy as np
import scipy
from scipy.special import betaln, xlogy

from spccharts.contract.history import History
from spccharts.errors import DesignError
from spccharts.families.particles.room import Room
from spccharts.numerics.arrays import Array
from spccharts.numerics.plausible import plausible_parameters, seeded

_MAX_CLUMPING = 0.95


class RoomFit:
    def __init__(self, history: History, log_sizes: Array) -> None:
        self.counts, self.volumes = history.observed, history.sizes[history.present]
        self.totals, self._log_sizes = self.counts.sum(axis=1), log_sizes
        self._usual_sizes = history.usual_sizes
        if np.count_nonzero(self.totals) < 2:
            raise DesignError(
                f"only {np.count_nonzero(self.totals)} of the history's {len(self.totals)} samples "
                "hold particles, too few to say what is usual; give more history, or watch the "
                "class limit alone with --chart class-limits"
            )
        self._mean = float(self.totals.mean())
        # Volumes within 1% of each other count as one, which keeps the likelihood short.
        pairs = np.column_stack(
            [self.totals, np.round(np.log(self.volumes / self.volumes.mean()), 2)]
        )
        self._pairs, self._repeats = np.unique(pairs, axis=0, return_counts=True)
        self._low = np.array([math.log(self._mean) - 8, 0])
        self._high = np.array([math.log(self._mean) + 8, math.log1p(1e4 * self._mean)])

    @cached_property
    def room(self) -> Room:
        """Maximum likelihood for the total; half a count is added to every bin."""
        weighted, clumping, _ = self._mix
        return self._room(self._peak, (weighted + 0.5) / (weighted + 0.5).sum(), clumping)

    def plausible(self) -> list[Room]:
        def log_posterior(points: Array) -> Array:
            height: Array = self._log_likelihood(points) + points[:, 0] / 2
            return height

        rng, (weighted, clumping, clumping_se) = seeded(), self._mix
        return [
            self._room(point, rng.dirichlet(weighted + 0.5), clumping + clumping_se * rng.normal())
            for point in plausible_parameters(log_posterior, self._peak, self._low, self._high)
        ]

    @property
    def is_clumped(self) -> bool:
        _, clumping, clumping_se = self._mix
        return clumping > 3 * clumping_se > 0

    def _room(self, point: Array, shares: Array, clumping: float) -> Room:
        return Room(
            rate=math.exp(point[0]) / self.volumes.mean(),
            dispersion=math.expm1(point[1]) / math.exp(point[0]),
            shares=np.maximum(shares, 1e-30),
            clumping=min(max(clumping, 0), _MAX_CLUMPING),
            sizes=self._usual_sizes,
        )

    @cached_property
    def _peak(self) -> Array:
        """The log of the mean total, and the log of its variance over its mean."""
        start = [math.log(self._mean), math.log(max(self.totals.var() / self._mean, 1.05))]
        peak: Array = scipy.optimize.minimize(
            lambda point: -self._log_likelihood(point[None, :])[0] / len(self.totals),
            np.clip(start, self._low, self._high),
            method="Nelder-Mead",
            bounds=list(zip(self._low, self._high, strict=True)),
            options={"xatol": 1e-6, "fatol": 1e-10},
        ).x
        return peak

    def _log_likelihood(self, points: Array) -> Array:
        totals, mean = self._pairs[:, 0], np.exp(points[:, :1] + self._pairs[:, 1])
        shape = np.exp(points[:, :1]) / np.maximum(np.expm1(points[:, 1:]), 1e-6)
        each = xlogy(totals, mean / (mean + shape)) - shape * np.log1p(mean / shape)
        heights: Array = (each - betaln(shape, totals + 1) - np.log(shape + totals)) @ self._repeats
        return heights

    @cached_property
    def _mix(self) -> tuple[Array, float, float]:
        """Bin totals weighted by their information, and the clumping with its standard error.

        The clumping comes from how much the summed log size varies, and may fall below 0.
        """
        seen = self.totals > 0
        counts, n, clumping, se = self.counts[seen], self.totals[seen], 0.0, 0.0
        for _ in range(6):
            inflation = 1 + (n - 1) * min(max(clumping, 0), _MAX_CLUMPING)
            weighted = (counts / inflation[:, None]).sum(axis=0)
            shares = (weighted + 0.5) / (weighted + 0.5).sum()
            centred = self._log_sizes - shares @ self._log_sizes
            if len(shares) == 1 or (n > 1).sum() < 2:
                break
            excess = (counts @ centred) ** 2 / (n * (shares @ centred**2)) - 1
            weights = (n - 1) / inflation**2
            clumping = float(weights @ excess / (weights @ (n - 1)))
            se = float(
                np.linalg.norm(weights * (excess - (n - 1) * clumping)) / (weights @ (n - 1))
            )
        return weighted, clumping, se
