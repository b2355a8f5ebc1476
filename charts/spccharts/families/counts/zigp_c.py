"""The Shewhart chart for zero-inflated generalized Poisson counts (Katemee 2016).

>>> from spccharts.contract.samples import run_with
>>> chart = ZigpC.model_validate({"lambda": 2, "omega": 0.3, "phi": 1.2, "h": 8})
>>> list(chart.judge([], run_with(8, 9, 0)).signals)
[1]
"""

import math
from functools import partial

from spccharts.contract.chart import Figures, Fit, State
from spccharts.contract.results import Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.families.counts.zigp import Zigp
from spccharts.families.counts.zigp_chart import Model, ZigpChart


class ZigpC(ZigpChart):
    purpose = "It finds single large counts, among counts that may have many zeros or bursts."
    title = "Count"
    plots_readings = True

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        model = Model.from_brief(task)
        guess = model.law.mean + 3 * model.law.sd
        h, promise = model.limit(task, lambda h, law, _: _arl(law, h), guess)
        chart = cls.model_validate({**model.parameters, "h": task.get("h", math.floor(h))})
        return Fit(chart, model.estimator, promise)

    def describe(self) -> str:
        return f"Single {self._counts_in_words()}. It signals above {self.h:g}."

    def judge(self, state: State, run: Run) -> Results:
        h, signals = self.h, {}
        for point, count in enumerate(run.data):
            if count > h:
                signals[point] = [Signal("up", count, h, partial(self._explain, count))]
        return Results(run.data, None, h, signals)

    def _explain(self, count: int) -> Explanation:
        return Explanation(f"the count {count} is above the limit of {self.h:g}.")

    def run_length(self, shift: float) -> Figures:
        return {"arl": _arl(self.law.shifted(shift), self.h)}


def _arl(law: Zigp, h: float) -> float:
    counts, probabilities = law.support
    chance = float(probabilities[counts > h].sum())
    return 1 / chance if chance else math.inf
