"""The charts whose statistic rests on each bin's usual share of the particles."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator
from scipy.special import chdtri, xlogy

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import About, NonNegative, listed
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.particles.room_fit import RoomFit
from spccharts.families.particles.single_sample import SingleSampleChart, skew_doubt, sparse_doubt
from spccharts.families.particles.sizes import lognormal_shares
from spccharts.numerics.arrays import Array, sum_in_order


class _Options(Parameters):
    estimator: Annotated[
        Literal["moments", "lognormal"],
        About(
            "How the shares are estimated: moments or lognormal.",
            "moments, but lognormal for likelihood-ratio",
        ),
    ] = "moments"


class _SharesChart(SingleSampleChart):
    """A bin whose share is 0 is left out."""

    Options = _Options

    shares: Annotated[
        tuple[NonNegative, ...],
        BeforeValidator(listed),
        About("Each bin's usual share of the particles.", "from the history"),
    ]

    @classmethod
    def estimates(cls, task: DesignTask, counts: Array, default: str = "moments") -> dict[str, Any]:
        totals, given = counts.sum(axis=0), task.get("shares")
        if given and (len(given) != len(totals) or abs(sum(given) - 1) > 0.01):
            raise DesignError(f"shares must be {len(totals)} numbers that add up to 1")
        if task.get("estimator", default) == "moments" or not totals.any():
            return {"shares": totals / max(totals.sum(), 1)}
        if not task.has("edges"):
            raise DesignError("a log-normal fit needs the bins' lower sizes: --set edges=0.5,1,5")
        return {"shares": np.maximum(lognormal_shares(task.get("edges"), totals), 1e-30)}

    @cached_property
    def _in_use(self) -> tuple[Array, Array]:
        places = np.flatnonzero(self.shares)
        return places, np.array(self.shares)[places]

    def _used(self, counts: Array) -> tuple[Array, Array]:
        places, shares = self._in_use
        return counts.take(places, 1), shares

    def _mix_doubts(self, fit: RoomFit) -> list[str]:
        return sparse_doubt(fit) + ["The size mix varies more than a multinomial"] * fit.is_clumped


class Mnp(_SharesChart):
    """The multivariate np chart of Lu et al.: rare bins weigh more.

    >>> Mnp(bins=2, shares=(0.64, 0.36)).statistics(np.array([[8, 3]])).tolist()
    [15.0]
    """

    purpose = "It judges one sample of size bins by a total in which rare bins weigh more."
    two_sided = True
    subject = "weighted count"

    def statistics(self, counts: Array) -> Array:
        counts, shares = self._used(counts)
        return sum_in_order(counts / np.sqrt(shares))

    def doubts(self, fit: RoomFit) -> list[str]:
        few = [f"A sample holds under {3 * self.bins} particles"] * bool(
            fit.totals.mean() < 3 * self.bins
        )
        return few + skew_doubt(self.statistics(fit.counts))


class GeneralizedP(_SharesChart):
    """Pearson's statistic of the size mix. An empty sample gives 0.

    >>> GeneralizedP(bins=2, shares=(0.5, 0.5)).statistics(np.array([[6, 2], [0, 0]])).tolist()
    [2.0, 0.0]
    """

    purpose = "It judges the mix of sizes in one sample by Pearson's statistic."
    watches_mix = True
    subject = "distance from the usual size mix"

    def statistics(self, counts: Array) -> Array:
        counts, shares = self._used(counts)
        expected = sum_in_order(counts)[:, None] * shares
        return sum_in_order((counts - expected) ** 2 / np.maximum(expected, 1e-200))

    def thesis_limits(self, counts: Array, alpha: float) -> dict[str, Any]:
        return {"ucl": chdtri(np.count_nonzero(self.shares) - 1, alpha)}

    def doubts(self, fit: RoomFit) -> list[str]:
        return self._mix_doubts(fit)


class LikelihoodRatio(_SharesChart):
    """The log-likelihood ratio per particle, of a sample's own mix to the usual one.

    >>> round(LikelihoodRatio(bins=2, shares=(0.5, 0.5)).statistics(np.array([[4, 0]])).item(), 3)
    0.693
    """

    purpose = "It judges the mix of sizes in one sample by its likelihood ratio."
    watches_mix = True
    subject = "distance per particle from the usual size mix"

    @classmethod
    def estimates(
        cls, task: DesignTask, counts: Array, default: str = "lognormal"
    ) -> dict[str, Any]:
        """The thesis keeps the second half of the history for the limit."""
        first = counts[: len(counts) // 2] if task.has("alpha") else counts
        return super().estimates(task, first, default)

    def statistics(self, counts: Array) -> Array:
        counts, shares = self._used(counts)
        own = counts / np.maximum(sum_in_order(counts)[:, None], 1)
        return sum_in_order(xlogy(own, own / shares))

    def thesis_limits(self, counts: Array, alpha: float) -> dict[str, Any]:
        second = np.sort(self.statistics(counts[len(counts) // 2 :]))
        rank = max(1, math.floor(len(second) * (1 - alpha) + 1e-9))
        return {"ucl": second[rank - 1], "signals_on_limit": True}

    def doubts(self, fit: RoomFit) -> list[str]:
        nearly_empty = ["Nearly empty samples cause this chart's signals"] * bool(
            (fit.totals < 5).mean() > 0.01
        )
        return nearly_empty + self._mix_doubts(fit)
