"""The chart behind class limits alone: it plots the total per m³ and has no limit of its own.

>>> Concentration(bins=2).step([], Sample("bins", [40, 10], 25.0))[0].statistic
2000.0
"""

import math

from spccharts.contract.chart import Fit, Reading, State
from spccharts.contract.samples import Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.particles.bins_chart import BinsChart
from spccharts.families.particles.room import Room


class Concentration(BinsChart):
    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        if not task.pick("iso_class", "gmp_grade", "site_limits"):
            raise DesignError("class-limits needs --set iso_class=, gmp_grade= or site_limits=")
        edges = task.get("edges")
        bins = task.history.data.shape[1] if task.history else len(edges)
        return Fit(cls(bins=bins, edges=edges), "none", {"arl0": math.inf})

    def describe(self) -> str:
        return "The concentration of particles, with no control limit."

    def step(self, state: State, sample: Sample) -> list[Reading]:
        return [Reading(1000 * sum(sample.data) / sample.size)]

    def arl_in(self, room: Room) -> float:
        return math.inf
