"""What a history of lists says of the normal theory behind an x-bar chart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from spccharts.designing.phase1.shape import COARSE, looks_normal, resolution
from spccharts.numerics.arrays import Array


@dataclass(frozen=True)
class Subgroups:
    rows: Array  # NaN pads a short one

    @cached_property
    def sizes(self) -> Array:
        sizes: Array = (~np.isnan(self.rows)).sum(axis=1)
        return sizes

    @cached_property
    def within_sd(self) -> float:
        return float(np.sqrt(np.nansum(self._deviations**2) / max(self._df, 1)))

    @cached_property
    def excess_between(self) -> float | None:
        """The sd of the means over what the spread within explains, if it is more than chance.

        The test is lenient, since a little variation between subgroups brings many false alarms.
        """
        if not self.within_sd or len(self.rows) < 5:
            return None
        means, df = np.nanmean(self.rows, axis=1), len(self.rows) - 1
        ratio = self.sizes @ (means - np.nanmean(self.rows)) ** 2 / df / self.within_sd**2
        return float(np.sqrt(ratio)) if fdtrc(df, self._df, ratio) < 0.1 else None

    @cached_property
    def are_normal(self) -> bool:
        """Within subgroups, and finely enough resolved to count as that."""
        values, sizes = self.rows[~np.isnan(self.rows)], self.sizes[self.sizes > 1, None]
        scaled = self._deviations[self.sizes > 1] * np.sqrt(sizes / (sizes - 1))
        coarse = len(values) >= 20 and resolution(values) > COARSE * self.within_sd > 0
        return not coarse and looks_normal(scaled[~np.isnan(scaled)], self._df)

    @cached_property
    def columns_differ(self) -> bool:
        """Whether the lists hold different variables, not like values."""
        rows, within = self.rows, self._deviations
        n, d = rows.shape
        if np.isnan(rows).any() or d < 2 or n < d + 2:
            return False
        between = n * (within.mean(axis=0) ** 2).sum() / (d - 1)
        error = ((within - within.mean(axis=0)) ** 2).sum() / ((n - 1) * (d - 1))
        spreads = rows.std(axis=0)
        unequal = n >= 20 and spreads.max() > 3 * spreads.min()
        return bool(unequal or fdtrc(d - 1, (n - 1) * (d - 1), between / max(error, 1e-100)) < 1e-4)

    @cached_property
    def _deviations(self) -> Array:
        deviations: Array = self.rows - np.nanmean(self.rows, axis=1, keepdims=True)
        return deviations

    @property
    def _df(self) -> int:
        return int((self.sizes - 1).sum())
