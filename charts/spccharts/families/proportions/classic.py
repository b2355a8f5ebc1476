"""The p, np, u and c charts, for binomial or Poisson counts.

>>> from spccharts.contract.samples import run_with
>>> results = P(centre=0.2, k=3).judge([], run_with(33, size=100.0))
>>> results.statistics, [round(limit, 2) for limit in results.limits_at(0)], list(results.signals)
([0.33], [0.08, 0.32], [0])
"""

from typing import Any

from spccharts.families.proportions.rate_chart import RateChart


class _Classic(RateChart):
    def variance(self, centre: Any, size: Any) -> Any:
        return self.unit_variance(centre) / size


class P(_Classic):
    purpose = "It judges the share of defective units in each sample."
    proportion = True


class Np(P):
    purpose = "It judges the number of defective units in each sample."
    plots_counts = True


class U(_Classic):
    purpose = "It judges Poisson counts per unit of size."
    proportion = False


class C(U):
    purpose = "It judges Poisson counts from samples of equal size."
    plots_counts = True
    uses_size = False
