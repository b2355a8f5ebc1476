"""The charts of Goedhart and Woodall (2021): sampling variance plus variance between samples.

>>> from spccharts.contract.samples import run_with
>>> chart = TwoComponentU(centre=4, k=3, between_variance=0.75)
>>> chart.judge([], run_with(70, size=16.0)).ucl
[7.0]
"""

from typing import Annotated, Any

import numpy as np

from spccharts.contract.fields import About, NonNegative
from spccharts.errors import DesignError
from spccharts.families.proportions.rate_chart import RateChart, Subgroups
from spccharts.numerics.arrays import Array
from spccharts.numerics.plausible import variance_ratios


class _TwoComponent(RateChart):
    estimator = "pooled centre; between_variance from disjoint pairs of samples, floored at 0"

    between_variance: Annotated[
        NonNegative,
        About("The variance of the true rate from sample to sample.", "from the history"),
    ]

    @classmethod
    def extra_variation(cls, subgroups: Subgroups) -> dict[str, Any]:
        return {"between_variance": cls._between(subgroups, 1)}

    def variance(self, centre: Any, size: Any) -> Any:
        return self._with(self.between_variance, centre, size)

    def plausible_variance(
        self, subgroups: Subgroups, centre: Array, size: Array, chance: Array
    ) -> Array:
        # Satterthwaite's degrees of freedom: small samples dominate the mean square.
        _, sizes = _pairs(subgroups)
        each = self.variance(self.centre, sizes).reshape(-1, 2).sum(axis=1)
        between = self._between(
            subgroups, variance_ratios(each.sum() ** 2 / (each**2).sum(), chance)
        )
        variance: Array = self._with(between, centre, size)
        return variance

    @classmethod
    def _with(cls, between: Any, centre: Any, size: Any) -> Any:
        return cls.unit_variance(centre) / size + between * (1 - cls.proportion / size)

    @classmethod
    def _between(cls, subgroups: Subgroups, scale: Any) -> Any:
        rates, sizes = _pairs(subgroups)
        mean_square = ((rates[..., ::2] - rates[..., 1::2]) ** 2).mean(axis=-1) / 2
        q = (1 / sizes).mean()
        if cls.proportion and q == 1:
            raise DesignError(
                "single units show no variation between samples; use a p or nbe chart"
            )
        excess = scale * mean_square - np.squeeze(subgroups.unit_variance) * q
        return np.maximum(0, excess / (1 - cls.proportion * q))


def _pairs(subgroups: Subgroups) -> tuple[Array, Array]:
    """Pairs are formed anew after gaps are taken out; an odd last sample is left over."""
    kept = np.flatnonzero(~np.isnan(np.atleast_2d(subgroups.rates)[0]))
    kept = kept[: len(kept) // 2 * 2]
    return subgroups.rates[..., kept], subgroups.sizes[kept]


class TwoComponentP(_TwoComponent):
    purpose = "It is p for large samples of any size that vary beyond chance."
    proportion = True


class TwoComponentU(_TwoComponent):
    purpose = "It is u for large samples of any size that vary beyond chance."
    proportion = False
