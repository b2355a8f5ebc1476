"""The chart behind class limits alone: it plots the total per m³ and has no limit of its own.

>>> from spccharts.contract.samples import run_with
>>> Concentration(bins=2).judge([], run_with([40, 10], size=25.0)).statistics
[2000.0]
"""

import math

from spccharts.contract.chart import Fit, State
from spccharts.contract.results import Results
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.particles.bins_chart import BinsChart
from spccharts.families.particles.room import Room


class Concentration(BinsChart):
    purpose = "It watches a cleanroom's class limits alone, and needs no history."
    title = "All particles per m³"

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        if not task.pick("iso_class", "gmp_grade", "site_limits"):
            raise DesignError("class-limits needs --set iso_class=, gmp_grade= or site_limits=")
        edges = task.get("edges")
        bins = task.history.data.shape[1] if task.history else len(edges)
        return Fit(cls(bins=bins, edges=edges), "none", {"arl0": math.inf})

    def describe(self) -> str:
        return "The concentration of particles, with no control limit."

    def judge(self, state: State, run: Run) -> Results:
        per_m3 = []
        for point, counts in enumerate(run.data):
            per_m3.append(1000 * sum(counts) / run.sizes[point])
        return Results(per_m3)

    def arl_in(self, room: Room) -> float:
        return math.inf
