"""Laney's p' and u' charts: the classic limits, widened by how much the history varied.

>>> from spccharts.contract.samples import run_with
>>> chart = LaneyP(centre=0.2, k=3, sigma_z=1.5)
>>> round(chart.judge([], run_with(33, size=100.0)).ucl[0], 2)
0.38
"""

from typing import Annotated, Any

import numpy as np

from spccharts.contract.fields import About, Positive
from spccharts.errors import DesignError
from spccharts.families.measurements.individuals import moving_range_variance, moving_ranges
from spccharts.families.measurements.moving_range import D2
from spccharts.families.proportions.rate_chart import RateChart, Subgroups
from spccharts.numerics.arrays import Array
from spccharts.numerics.plausible import variance_ratios


class _Laney(RateChart):
    estimator = f"pooled centre; sigma_z is the mean moving range of z / {D2}, unscreened"

    sigma_z: Annotated[
        Positive,
        About("How many times as much the samples vary as chance explains.", "from the history"),
    ]

    @classmethod
    def extra_variation(cls, subgroups: Subgroups) -> dict[str, Any]:
        z = (subgroups.rates - subgroups.centre) / np.sqrt(
            subgroups.unit_variance / subgroups.sizes
        )
        ranges = moving_ranges(z)
        if not (ranges > 0).any():
            raise DesignError(
                "no two neighbouring samples in the history differ; use a p or u chart"
            )
        return {"sigma_z": np.nanmean(ranges, axis=-1) / D2}

    def variance(self, centre: Any, size: Any) -> Any:
        return self.sigma_z**2 * self.unit_variance(centre) / size

    def plausible_variance(
        self, subgroups: Subgroups, centre: Array, size: Array, chance: Array
    ) -> Array:
        df = 1 / (2 * moving_range_variance(subgroups.count - 1))
        variance: Array = self.variance(centre, size) * variance_ratios(df, chance)
        return variance


class LaneyP(_Laney):
    purpose = "It is p for large samples of similar size that vary beyond chance."
    proportion = True


class LaneyU(_Laney):
    purpose = "It is u for large samples of similar size that vary beyond chance."
    proportion = False
