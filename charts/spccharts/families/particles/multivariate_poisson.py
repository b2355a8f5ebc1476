"""The total count, with Shewhart limits or the exact ones of a multivariate Poisson (Chiu and Kuo).

>>> MultivariatePoisson(bins=3).statistics(np.array([[4, 2, 1]])).tolist()
[7]
"""

from typing import Annotated, Any

import numpy as np

from spccharts.contract.fields import About, NonNegative
from spccharts.contract.task import DesignTask
from spccharts.families.particles.room_fit import RoomFit
from spccharts.families.particles.single_sample import SingleSampleChart, skew_doubt
from spccharts.numerics import katz
from spccharts.numerics.arrays import Array, sum_in_order


class MultivariatePoisson(SingleSampleChart):
    purpose = "It judges the total of one sample of size bins, as Poisson counts."
    two_sided = True
    subject = "total count"

    exact: Annotated[bool, About("Whether to take the exact limits in place of Shewhart's.")] = (
        False
    )
    covariance: Annotated[
        NonNegative, About("The covariance that the bins share.", "from the history")
    ] = 0

    @classmethod
    def estimates(cls, task: DesignTask, counts: Array) -> dict[str, Any]:
        bins = counts.shape[1]
        between = counts.sum(axis=1).var(ddof=1) - counts.var(axis=0, ddof=1).sum()
        return {
            "covariance": np.clip(between / max(1, bins * (bins - 1)), 0, counts.mean(axis=0).min())
        }

    def statistics(self, counts: Array) -> Array:
        return sum_in_order(counts)

    def thesis_limits(self, counts: Array, alpha: float) -> dict[str, Any]:
        if not self.exact:
            return super().thesis_limits(counts, alpha)
        own = max(counts.sum(axis=1).mean() - self.bins * self.covariance, 1e-9)
        shared, mass = katz.support(*[max(self.covariance, 1e-12)] * 2)

        def first_below(chance: float) -> int:
            """The smallest total that is exceeded with at most this chance."""
            low, high = -1, int(self.bins * shared.max() + own + 40 * np.sqrt(own) + 40)
            while high - low > 1:
                middle = (low + high) // 2
                exceeded = katz.at_least(middle + 1 - self.bins * shared.round(), own, own) @ mass
                low, high = (low, middle) if exceeded <= chance else (middle, high)
            return high

        lcl = first_below(1 - alpha / 2)
        return {"lcl": lcl or None, "ucl": first_below(alpha / 2 if lcl else alpha)}

    def doubts(self, fit: RoomFit) -> list[str]:
        if not self.exact:
            return skew_doubt(fit.totals)
        modelled = fit.totals.mean() + self.bins * (self.bins - 1) * self.covariance
        ratio = fit.totals.var(ddof=1) / modelled
        wider = bool(ratio > 1 + 3 * np.sqrt(2 / len(fit.totals)))
        return [f"The total's variance is {ratio:.2g} times the model's"] * wider
