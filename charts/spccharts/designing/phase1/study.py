"""The facts about a history that decide which charts can keep their promise on it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import chdtrc, ndtri

from spccharts.contract.history import History
from spccharts.designing.phase1 import shape
from spccharts.designing.phase1.changes import Change, find_change
from spccharts.designing.phase1.cycles import FoundCycle, find_cycle
from spccharts.designing.phase1.subgroups import Subgroups
from spccharts.families.measurements.individuals import moving_ranges
from spccharts.families.measurements.moving_range import D2
from spccharts.numerics.arrays import Array
from spccharts.numerics.autoregression import Autoregression, short_run_inflation
from spccharts.wrappers.cycle import Period

Shape = Literal["values", "lists", "units", "counts", "proportions", "rates", "bins"]

PAUSE = 10  # this many usual intervals without data break the series, as a gap does
_GLITCH, _WILD = 6, 12  # robust sd from the median


@dataclass(frozen=True)
class Study:
    history: History
    cycle: FoundCycle | None = None  # which is taken out of the series

    @cached_property
    def n(self) -> int:
        return int(self.history.present.sum())

    @cached_property
    def shape(self) -> Shape:
        history = self.history
        if history.measure != "count":
            return (
                "bins"
                if history.measure == "bins"
                else "lists"
                if history.data.ndim > 1
                else "values"
            )
        counts, sizes = history.observed, history.sizes[history.present]
        if (counts <= 1).all() and (sizes[counts > 0] == 1).all() and (sizes % 1 == 0).all():
            return "units"
        if (counts <= sizes).all() and (sizes % 1 == 0).all():
            return "proportions"
        return "counts" if sizes.max() <= 1.1 * sizes.min() else "rates"

    @cached_property
    def is_binary(self) -> bool:
        """Values that are pass or fail."""
        return self.shape == "values" and np.unique(self.history.observed).tolist() == [0, 1]

    @cached_property
    def usual_size(self) -> float:
        return float(np.median(self.history.sizes[self.history.present]))

    @cached_property
    def levels(self) -> Array:
        """One number per sample: the value, a list's mean, or the count for the usual size."""
        history, levels = self.history, np.full(len(self.history), np.nan)
        rows = history.observed.reshape(self.n, -1)
        if history.measure == "value":
            levels[history.present] = np.nanmean(rows, axis=1)
        else:
            levels[history.present] = (
                rows.sum(axis=1) * self.usual_size / history.sizes[history.present]
            )
        return levels

    @cached_property
    def modelled(self) -> Array:
        """The levels as they are modelled: counts on a log scale, and without the cycle."""
        levels = self.levels if self.history.measure == "value" else np.log1p(self.levels)
        return levels - self.cycle.offsets if self.cycle else levels

    @cached_property
    def series(self) -> Array:
        """The same, with NaN put in at each pause."""
        return self._as_series(self.modelled)

    def find_cycle(self, zone: str, wanted: Period | None = None) -> FoundCycle | None:
        return find_cycle(self.modelled, self.history.times, self.history.interval, zone, wanted)

    @cached_property
    def is_intermittent(self) -> bool:
        """Whether most values follow a gap, as those of a slow sensor in a table of fast ones do."""
        return bool((np.diff(np.flatnonzero(self.history.present)) > 1).sum() > self.n / 2)

    @cached_property
    def autoregression(self) -> Autoregression:
        """One glitch can hold most of the variance, and so hide how the rest depend on each other."""
        glitches = shape.robust_scores(self.series, self.step) > _GLITCH
        tried = [self.series, *[np.where(glitches, np.nan, self.series)] * bool(glitches.any())]
        return min(map(Autoregression.fitted, tried), key=lambda model: model.unexplained[-1])

    @cached_property
    def is_autocorrelated(self) -> bool:
        """A step or a trend makes neighbours alike too, but that is a fault and no part of a model."""
        return _depends(self.autoregression) and not self.is_explained_by_change

    @cached_property
    def change(self) -> Change | None:
        return (
            None
            if self.shape == "units" or self.is_binary
            else find_change(self.modelled[self.history.present])
        )

    @cached_property
    def is_explained_by_change(self) -> bool:
        if not (self.change and self.change.explains and self.history.measure == "value"):
            return False
        return not _depends(Autoregression.fitted(self._as_series(self._without_change)))

    @cached_property
    def sum_inflation(self) -> float:
        """How much more a CUSUM of the levels varies than one of independent values would."""
        return round(short_run_inflation(self.levels[self.history.present]), 2)

    @cached_property
    def innovations(self) -> Array:
        """By sample: what the past does not explain, or the centred level if it explains little."""
        if self.is_explained_by_change:
            return self._without_change
        centred = self.series - np.nanmean(self.series)
        found = self.autoregression.residuals(centred) if self.is_autocorrelated else centred
        by_sample = np.full(len(self.history), np.nan)
        by_sample[self._in_series] = np.delete(found, self._pauses + np.arange(len(self._pauses)))
        return by_sample

    @cached_property
    def skew_and_kurtosis(self) -> tuple[float, float]:
        return shape.skew_and_kurtosis(self._noise)

    @cached_property
    def is_normal(self) -> bool:
        return shape.looks_normal(self._noise, self.n)

    @cached_property
    def step(self) -> float:
        return shape.resolution(self.series)

    @property
    def is_coarse(self) -> bool:
        return self.n >= 20 and self.step > shape.COARSE * float(np.nanstd(self.innovations))

    @property
    def suits_normal_limits(self) -> bool:
        within = self.shape != "lists" or self.subgroups.are_normal
        return self.is_normal and not self.is_coarse and within

    @cached_property
    def subgroups(self) -> Subgroups:
        rows, change = self.history.observed, self.change
        return Subgroups(
            rows - change.fitted[:, None] if change and self.is_explained_by_change else rows
        )

    @cached_property
    def columns(self) -> list["Study"]:
        """For lists of different variables."""
        return [Study(replace(self.history, data=column)) for column in self.history.data.T]

    @cached_property
    def individuals_limits(self) -> tuple[float, float, float]:
        """The lower limit, centre and upper limit of a plain 3-sigma chart of the levels."""
        ranges = moving_ranges(self.levels[self._in_series])
        reach = 3 * np.nansum(ranges) / max(1, np.count_nonzero(~np.isnan(ranges))) / D2
        centre = float(np.nanmean(self.levels))
        return centre - reach, centre, centre + reach

    @cached_property
    def outliers(self) -> Array:
        """The places of samples that a history like the rest would hold under 1% of the time."""
        if self.n < 10 or self.shape == "units" or self.is_binary:
            return np.array([], int)
        if self.history.measure != "value" and np.nanmedian(self.levels) < 10:
            return self._beyond_exponential_tail()
        scores = shape.robust_scores(self.innovations, self.step)
        far = np.flatnonzero(scores > -ndtri(0.005 / self.n) * (1 + 5 / self.n))
        # A spike upsets the next forecasts too, but one that is wild itself is no such echo.
        echo = len(self.autoregression.partials) * self.is_autocorrelated
        wild = np.flatnonzero(shape.robust_scores(self.modelled, self.step) > _WILD)
        first = far[np.diff(far, prepend=-echo - 1) > echo]
        after_wild = np.isin(first[:, None] - np.arange(1, echo + 1), wild).any(axis=1)
        return np.union1d(first[~after_wild], wild if len(wild) <= self.n / 10 else wild[:0])

    @cached_property
    def swings(self) -> float:
        """About how many independent values the history is worth, as to its level."""
        return self.n / max(self.autoregression.inflation, 1)

    @cached_property
    def dispersion(self) -> tuple[float, float]:
        """The variance of counts over the binomial or Poisson one, and its p-value."""
        counts, sizes = self._counts, self.history.sizes[self.history.present]
        centre = counts.sum() / sizes.sum()
        unit = centre * (1 - centre) if self.shape == "proportions" else centre
        if not unit or self.n < 2:
            return 1.0, 1.0
        pearson = float(((counts - centre * sizes) ** 2 / (unit * sizes)).sum())
        return pearson / (self.n - 1), float(chdtrc(self.n - 1, pearson))

    @property
    def is_overdispersed(self) -> bool:
        return self.shape != "units" and self.dispersion[1] < 0.05

    @cached_property
    def excess_zeros(self) -> tuple[int, float] | None:
        """The zeros seen and those that Poisson counts would hold, if they clearly differ."""
        sizes = self.history.sizes[self.history.present]
        chances = np.exp(-self._counts.sum() / sizes.sum() * sizes)
        seen, due = int((self._counts == 0).sum()), float(chances.sum())
        return (seen, due) if seen > due + 1 + 3 * math.sqrt(chances @ (1 - chances)) else None

    def _as_series(self, by_sample: Array) -> Array:
        return np.insert(by_sample[self._in_series], self._pauses, np.nan)

    @cached_property
    def _without_change(self) -> Array:
        rest = self.modelled.copy()
        rest[self.history.present] -= self.change.fitted if self.change else 0
        return rest

    @cached_property
    def _noise(self) -> Array:
        """The innovations, on one scale where only their subgroups' sizes set them apart."""
        noise = self.innovations[self.history.present]
        if self.shape == "lists" and not self.subgroups.excess_between:
            noise = noise * np.sqrt(self.subgroups.sizes)
        known: Array = noise[~np.isnan(noise)]
        return known

    @cached_property
    def _counts(self) -> Array:
        counts: Array = self.history.observed.reshape(self.n, -1).sum(axis=1)
        return counts

    @cached_property
    def _in_series(self) -> Array:
        return self.history.present if self.is_intermittent else np.full(len(self.history), True)

    @cached_property
    def _pauses(self) -> Array:
        steps = np.diff(self.history.times[self._in_series])
        return 1 + np.flatnonzero(steps > PAUSE * (self.history.interval or math.inf))

    def _beyond_exponential_tail(self) -> Array:
        """For small counts, which are far from normal however they are scaled."""
        positive = self.levels[self.levels > 0]
        if len(positive) < 5:
            return np.array([], int)
        start, further = np.quantile(positive, [0.5, 0.875])
        scale = max(further - start, 1) / math.log(4)
        return np.flatnonzero(self.levels > start + scale * math.log(100 * len(positive)))


def _depends(model: Autoregression) -> bool:
    return model.inflation > 1.25 or model.unexplained[-1] < 0.95
