"""The NBE chart of Johannssen et al. (2022) for pass/fail units of a finite production run.

>>> chart = Nbe(lot_size=200, p0=0.02, m=2, r=2, lcl=20)
>>> results = chart.judge(chart.start(), Run([0, 1, 1, 0], [9, 1, 1, 189], [None] * 4))
>>> results.statistics, list(results.signals)
([11, 100], [0])
"""

import math
from functools import cached_property, partial
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from spccharts.contract.chart import Chart, Figures, Fit, Simulation, State
from spccharts.contract.fields import About, Natural, Probability, Side
from spccharts.contract.panels import STATISTIC, Panel
from spccharts.contract.results import Advice, Detail, Explanation, Results, Signal
from spccharts.contract.samples import Run, Sample, check_units
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError, SampleError
from spccharts.families.inspection import nbe_design
from spccharts.families.inspection.plans import Plans
from spccharts.families.inspection.waiting import Model, Waiting, defects_in

MAX_LOTS_AT_ONCE = 100  # bounds the output that one observation can cause


class _Lot(NamedTuple):
    """A lot whose inspection has ended."""

    run: int
    number: int
    inspected: int
    defects: int
    length: int

    @property
    def place(self) -> Detail:
        return {"run": self.run, "lot": self.number, "defects": self.defects}


class Nbe(Chart):
    """A run of `lot_size` units is cut into m lots, each inspected up to its r-th defect."""

    purpose = "It inspects each lot of a finite run only until a few defects have been seen."
    title = "Units inspected in each lot: below the limit, defects came too soon"
    plots_readings = True
    measures = ("count",)
    quiet = 3
    point_per_sample = False
    Options = nbe_design.Options

    lot_size: Annotated[Natural, About("The units in a whole production run.", "you must give it")]
    p0: Annotated[Probability, About("The usual fraction defective.", "from the history")]
    model: Annotated[
        Model,
        About("nh if every lot holds the same number of defects, and nb if they are independent."),
    ] = "nh"
    m: Annotated[Natural, About("The lots in a run.", "searched")]
    r: Annotated[Natural, About("The defect up to which each lot is inspected.", "searched")]
    lcl: Annotated[
        Natural | None, About("It signals if that defect comes before this unit.", "searched")
    ] = None
    ucl: Annotated[
        Natural | None,
        About(
            "It signals if that defect comes after this unit.", "searched, if that side is watched"
        ),
    ] = None
    inspected_only: Annotated[
        bool, About("Whether the feed leaves out the units that were not inspected.")
    ] = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.m > (lots := math.ceil(self.lot_size / self.units)):
            raise ValueError(f"lots of {self.units} fill the run after m={lots}")
        if self.r > self.units:
            raise ValueError(f"r cannot exceed the {self.units} units of a lot")
        if self.lcl is None and self.ucl is None:
            raise ValueError("it needs lcl, ucl or both")
        if self.lcl and self.ucl and self.lcl > self.ucl:
            raise ValueError("lcl cannot lie above ucl")
        return self

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        search, estimator = nbe_design.search_for(task)
        limits = task.pick("lcl", "ucl")
        if limits and not task.has("m", "r"):
            raise DesignError("a limit belongs to a plan: set m and r with it")
        if not limits:
            plan = search.best()
            limits = {"m": plan.m, "r": int(plan.r[0])}
            limits |= {"lcl": int(plan.lcl[0]) or None, "ucl": int(plan.ucl[0]) or None}
        p0 = nbe_design.fraction(task)
        given = task.pick("m", "r", "inspected_only")
        chart = cls(lot_size=search.run, p0=p0, model=search.model, **(given | limits))
        return Fit(chart, estimator, nbe_design.performance(task, search, chart.plan, p0))

    @cached_property
    def units(self) -> int:
        return math.ceil(self.lot_size / self.m)

    @cached_property
    def plan(self) -> Plans:
        columns = (np.array([number or 0]) for number in (self.r, self.lcl, self.ucl))
        return Plans(self.model, self.lot_size, self.m, *columns)

    def describe(self) -> str:
        bounds = [f"before unit {self.lcl}"] * bool(self.lcl)
        bounds += [f"after unit {self.ucl}"] * bool(self.ucl)
        return (
            f"A run of {self.lot_size:,} units with {self.p0:.3%} defective is cut into {self.m} "
            f"lots of {self.units:,}. Inspect each lot up to defect {self.r}; it signals if that "
            f"comes {' or '.join(bounds)}."
        )

    def statistic_panel(self) -> Panel:
        return Panel(self.title, STATISTIC, bars_named_by=("run", "lot"))

    def start(self) -> State:
        return [1, 1, 0, 0]  # run, lot, units of this lot so far, defects among them

    def check(self, run: Run) -> None:
        for index, size in enumerate(run.sizes):
            check_units(count := run.data[index], size)
            if count and size > 1:
                raise SampleError(
                    "the place of each defect matters: send a defect alone (count 1, size 1) and "
                    "good units as a stretch (count 0, size N)",
                    "count",
                )
            if size > MAX_LOTS_AT_ONCE * self.units:
                raise SampleError(f"a stretch cannot span over {MAX_LOTS_AT_ONCE:,} lots", "size")

    def judge(self, state: State, run: Run) -> Results:
        (production_run, lot, position, defects), units, r = state, self.units, self.r
        lots: list[_Lot] = []
        samples = []
        for index, count in enumerate(run.data):
            left = int(run.sizes[index])
            while left:
                length = units if lot < self.m else self.lot_size - (lot - 1) * units
                taken = min(left, length - position)
                left, position = left - taken, position + taken
                if defects < r:
                    defects += count
                    if defects == r or position == length:
                        lots.append(_Lot(production_run, lot, position, defects, length))
                        samples.append(index)
                if position == length or (defects == r and self.inspected_only):
                    production_run, lot = production_run + (lot == self.m), lot % self.m + 1
                    position = defects = 0
        state[:] = production_run, lot, position, defects
        return self._results(lots, samples) if lots else Results([], samples=[])

    def next_run(self, state: State) -> None:
        if state[1:3] != [1, 0]:
            state[:] = state[0] + 1, 1, 0, 0

    def gap(self, state: State) -> Results:
        return Results([])

    def run_length(self, shift: float) -> Figures:
        p = self._shifted(shift)
        return {
            "arl": self._lots_to_signal(p, self.model),
            "arl_if_independent": self._lots_to_signal(p, "nb"),
            "signal_per_lot": float(self.plan.signal_chance(p)[0]),
            "signal_per_run": float(self.plan.run_chance(p)[0]),
            "anu": float(self.plan.released(p, 1)[0]),
        }

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        """`n` lots, as stretches and single defects."""
        rng, p, samples = simulation.rng, self._shifted(shift), []
        first = simulation.memory.get("lots", 0)
        simulation.memory["lots"] = first + n
        for lot in range(first, first + n):
            length = min(self.units, self.lot_size - lot % self.m * self.units)
            defects = (
                rng.binomial(self.units, p) if self.model == "nb" else defects_in(self.units, p)
            )
            places = np.sort(rng.choice(self.units, defects, replace=False))
            places = places[places < length]
            if self.inspected_only and len(places) >= self.r:
                places, length = places[: self.r], places[self.r - 1] + 1
            for index, good in enumerate(np.diff(places, prepend=-1, append=length) - 1):
                samples += [Sample("count", 1)] * (index > 0)
                samples += [Sample("count", 0, float(good))] * bool(good)
        return samples

    def watches(self) -> Side:
        return "both" if self.lcl and self.ucl else "upper" if self.lcl else "lower"

    def direction_in_words(self, shift: float) -> str:
        return "more defects" if shift > 0 else "fewer defects"

    def change_in_words(self, shift: float, unit: str) -> str:
        return f"a change from {self.p0:.2%} to {self.p0 + shift:.2%} defective"

    def shift_meaning(self) -> str:
        return "added to p0, and the run length counts lots"

    def shifts(self) -> list[float]:
        factors = (1, 1.5, 2, 3, 5) if self.lcl else (1, 0.75, 0.5, 0.25)
        return [self.p0 * (factor - 1) for factor in factors if self.p0 * factor < 1]

    def _shifted(self, shift: float) -> float:
        if not 0 < self.p0 + shift < 1:
            raise DesignError(f"a shift adds to p0 = {self.p0:g}, which must stay between 0 and 1")
        return self.p0 + shift

    def _lots_to_signal(self, p: float, model: Model) -> float:
        """Runs repeat, so this is the lots inspected in a run over the chance that it signals."""
        full, last = (float(chance[0]) for chance in self.plan.lot_chances(p, model))
        if full >= 1:
            return 1.0
        quiet = math.log1p(-full)
        per_run = -math.expm1((self.m - 1) * quiet) * (1 - last) + last
        return -math.expm1(self.m * quiet) / full / per_run if full and per_run else math.inf

    def _results(self, lots: list[_Lot], samples: list[int]) -> Results:
        signals = {}
        for point, lot in enumerate(lots):
            if self.lcl and lot.defects == self.r and lot.inspected < self.lcl:
                signals[point] = [
                    Signal("down", lot.inspected, self.lcl, partial(self._explain, lot))
                ]
            elif self.ucl and lot.inspected > self.ucl:
                signals[point] = [
                    Signal("up", lot.inspected, self.ucl, partial(self._explain, lot))
                ]
        return Results(
            [lot.inspected for lot in lots],
            self.lcl,
            self.ucl,
            signals,
            details=(lambda point: lots[point].place,),
            advice=lambda point: self._advice(lots[point]),
            samples=samples,
        )

    def _explain(self, lot: _Lot) -> Explanation:
        where, y = f"in lot {lot.number} of run {lot.run}", lot.inspected
        usual = Waiting(self.model, self.units, self.p0).mean(self.r)
        if self.ucl and y > self.ucl:
            reason = (
                f"defects have become rarer: {lot.defects} {where} by unit {y}, when defect "
                f"{self.r} usually comes at {usual:.0f} (limit {self.ucl})."
            )
        else:
            reason = (
                f"defects have become more frequent: defect {self.r} {where} came at unit {y}, "
                f"against a usual {usual:.0f} (limit {self.lcl})."
            )
        return Explanation(reason, lot.place)

    def _advice(self, ended: _Lot) -> tuple[Advice, ...]:
        run, lot, skip = ended.run, ended.number, ended.length - ended.inspected
        last = lot == self.m
        first_unit = 1 if last else lot * self.units + 1
        following = {"run": run + last, "lot": 1 if last else lot + 1, "unit": first_unit}
        message = f"Lot {lot} of {self.m} is done"
        message += f"; its last {skip} units need no inspection." if skip else "."
        if not last:
            message += f" Inspect lot {lot + 1} from unit {first_unit} of the run."
        detail = {"run": run, "lot": lot, "skip": skip, "next": following}
        done = Advice("lot-done", message, detail=detail)
        if not last:
            return (done,)
        message = f"Run {run} is done. Inspect run {run + 1} from its first unit."
        return done, Advice("run-done", message, detail={"run": run, "next": following})
