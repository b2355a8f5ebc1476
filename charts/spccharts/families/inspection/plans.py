"""Inspection plans for a finite run: their figures, and the search for the best one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spccharts.contract.fields import Side
from spccharts.errors import DesignError
from spccharts.families.inspection.waiting import Model, Waiting, defects_in
from spccharts.numerics.arrays import Array

ChangePoint = int | Literal["mid"]

_MAX_R = 2000  # beyond this many defects a lot, only the largest r is worth trying
_MAX_LOTS = 300  # lot counts tried where none divides the run evenly


@dataclass(frozen=True)
class Plans:
    """Plans that cut a run into m lots and differ in r. A limit of 0 is no limit."""

    model: Model
    run: int
    m: int
    r: Array
    lcl: Array
    ucl: Array

    @property
    def units(self) -> int:
        return math.ceil(self.run / self.m)

    def signal_chance(self, p: float, model: Model | None = None, units: int = 0) -> Array:
        """The chance that a lot signals; `units` is for a last lot that is short."""
        waiting, units = Waiting(model or self.model, self.units, p), units or self.units
        early = waiting.cdf(np.minimum(self.lcl - 1, units), self.r)
        if not self.ucl.any():
            return early
        late = np.where((self.ucl > 0) & (self.ucl < units), 1 - waiting.cdf(self.ucl, self.r), 0)
        chance: Array = early + late
        return chance

    def lot_chances(self, p: float, model: Model | None = None) -> tuple[Array, Array]:
        """The chance that a full lot signals, and that the last one does."""
        full, last = self.signal_chance(p, model), self.run - (self.m - 1) * self.units
        return full, full if last == self.units else self.signal_chance(p, model, last)

    def run_chance(self, p: float, model: Model | None = None, first_lot: int = 1) -> Array:
        """The chance of a signal from `first_lot` to the end of the run: FAP, or RSP if shifted."""
        full, last = self.lot_chances(p, model)
        chance: Array = 1 - (1 - full) ** (self.m - first_lot) * (1 - last)
        return chance

    def first_shifted_lot(self, s: ChangePoint) -> int:
        return self.m // 2 + 1 if s == "mid" else s

    def released(self, p1: float, s: ChangePoint) -> Array:
        """ANU: the mean number of units made from the shift to its signal or the end of the run."""
        lots = self.m - self.first_shifted_lot(s) + 1
        chance = np.clip(self.signal_chance(p1), 1e-300, 1 - 1e-16)
        units: Array = self.run / self.m * -np.expm1(lots * np.log1p(-chance)) / chance
        return units

    def only(self, which: Array) -> "Plans":
        return replace(self, r=self.r[which], lcl=self.lcl[which], ucl=self.ucl[which])


@dataclass(frozen=True)
class Search:
    """What a plan must meet. `m` and `r` fix those choices."""

    model: Model
    run: int
    p0: float
    p1: float
    s: ChangePoint
    far0: float
    side: Side = "lower"
    max_fap: float | None = None
    max_far_independent: float | None = None
    m: int | None = None
    r: int | None = None
    per_unit: bool = False  # far0 is per unit made, not per lot
    p0_range: tuple[float, float] | None = None  # the limits must hold for any p0 in here

    def rate_per_lot(self, units: int) -> float:
        return min(self.far0 * units, 0.5) if self.per_unit else self.far0

    def best(self) -> Plans:
        """The plan that releases the fewest units after the shift."""
        found = self._best()
        if found is None:
            raise DesignError(f"no inspection plan meets this request: {self._nearest()}")
        return found

    def _best(self) -> Plans | None:
        best, fewest = None, math.inf
        for m in self._lot_counts():
            if self.run / m > fewest:  # the first shifted lot alone is longer
                break
            plans = self._plans(m)
            if len(plans.r):
                # The likeliest signal releases the fewest; among equals, the least inspection.
                chances = plans.signal_chance(self.p1)
                plan = plans.only(np.flatnonzero(chances >= chances.max() * (1 - 1e-12))[:1])
                if (released := plan.released(self.p1, self.s)[0]) <= fewest:
                    best, fewest = plan, released
        return best

    def _lot_counts(self) -> Iterator[int]:
        """Candidates for m, largest first."""
        for m in [self.m] if self.m else _even_cuts(self.run, self.p0, self.model):
            units = math.ceil(self.run / m)
            # A lot must hold a defect more (or fewer) after the shift, or the plan has no power.
            powerful = defects_in(units, self.p1) != defects_in(units, self.p0)
            if self.m or (powerful and (self.s == "mid" or self.s <= m)):
                yield m

    def _plans(self, m: int) -> Plans:
        units = math.ceil(self.run / m)
        waiting = Waiting(self.model, units, self.p0)
        most = max(waiting.defects, self.model == "nb")
        r = np.array([self.r]) if self.r else np.arange(1 if most <= _MAX_R else most, most + 1)
        if self.model == "nh":
            r = r[r <= most]
        rate = min(self.rate_per_lot(units), 1 - (1 - (self.max_fap or 1)) ** (1 / m))
        bounds = [(waiting, rate)]
        if self.max_far_independent:
            bounds.append((replace(waiting, model="nb"), self.max_far_independent))
        bounds += [(replace(law, p=p), bound) for law, bound in bounds for p in self.p0_range or ()]
        share = 0.5 if self.side == "both" else 1
        lcl = ucl = np.zeros_like(r)
        usable = np.ones(len(r), bool)
        if self.side != "upper":
            lcl = np.min([law.lower_limit(r, share * bound) for law, bound in bounds], axis=0)
            usable &= lcl > r
        if self.side != "lower":
            ucl = np.max([law.upper_limit(r, share * bound) for law, bound in bounds], axis=0)
            usable &= ucl < units
        return Plans(self.model, self.run, m, r, lcl, ucl).only(usable)

    def _nearest(self) -> str:
        expected = self.run * self.p0
        if self.model == "nh" and defects_in(self.run, self.p0) < 1:
            return (
                f"a run of {self.run:,} holds only {expected:.3g} defects; the nh model needs "
                f"lot_size={math.ceil(1 / self.p0)} or more, or use model=nb"
            )
        if not list(self._lot_counts()):
            return (
                f"no lot would hold a whole defect more or fewer after the shift, or s is past "
                f"the last lot; the smallest shift that shows is delta={1 / self.run:.3g} with s=1"
            )
        free = replace(self, max_fap=None, max_far_independent=None)
        if free != self and (plan := free._best()):
            return (
                f"without the caps, m={plan.m} and r={plan.r[0]} give a whole-run probability of "
                f"{plan.run_chance(self.p0)[0]:.3g} and {plan.signal_chance(self.p0, 'nb')[0]:.3g} "
                "a lot for independent defects"
            )
        for rate in (1e-4, 2e-4, 5e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5):
            if rate > self.far0 and replace(free, far0=rate)._best():
                return f"no limit is as strict as far0={self.far0:.3g}; far0={rate:g} can be met"
        return "r exceeds the defects in a lot, or no limit fits inside a lot; leave m and r free"


def _even_cuts(run: int, p0: float, model: Model) -> list[int]:
    """Lot counts that give every lot a whole number of defects, or as nearly as can be."""
    defects = max(1, defects_in(run, p0))
    if abs(run * p0 - defects) < 1e-3 * max(1, defects / 50):
        common = math.gcd(run, defects)
        small = [m for m in range(1, math.isqrt(common) + 1) if common % m == 0]
        return sorted({*small, *(common // m for m in small)}, reverse=True)
    counts = np.unique(np.geomspace(1, defects, 4 * _MAX_LOTS).round().astype(int))[::-1].tolist()
    counts = [m for m in counts if math.ceil(run / math.ceil(run / m)) == m]
    if model == "nb":
        return counts[:: 1 + len(counts) // _MAX_LOTS]
    # Flooring a lot's defects lowers the fraction being tested, which hides false alarms.
    kept = {m: defects_in(n := math.ceil(run / m), p0) / (n * p0) for m in counts}
    least = min(0.98, max(kept.values()))
    return [m for m in counts if kept[m] >= least]
