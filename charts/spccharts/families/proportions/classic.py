"""The p, np, u and c charts, for binomial or Poisson counts.

>>> from spccharts.contract.samples import Sample
>>> point = P(centre=0.2, k=3).step([], Sample("count", 33, 100.0))[0]
>>> point.statistic, round(point.lcl, 2), round(point.ucl, 2), bool(point.signals)
(0.33, 0.08, 0.32, True)
"""

from typing import Any

from spccharts.families.proportions.rate_chart import RateChart


class _Classic(RateChart):
    def variance(self, centre: Any, size: Any) -> Any:
        return self.unit_variance(centre) / size


class P(_Classic):
    proportion = True


class Np(P):
    plots_counts = True


class U(_Classic):
    proportion = False


class C(U):
    plots_counts = True
    uses_size = False
