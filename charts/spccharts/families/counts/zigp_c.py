"""The Shewhart chart for zero-inflated generalized Poisson counts (Katemee 2016).

>>> chart = ZigpC.model_validate({"lambda": 2, "omega": 0.3, "phi": 1.2, "h": 8})
>>> [bool(chart.step([], Sample("count", count))[0].signals) for count in (8, 9)]
[False, True]
"""

import math

from spccharts.contract.chart import Figures, Fit, Reading, Signal, State
from spccharts.contract.samples import Sample
from spccharts.contract.task import DesignTask
from spccharts.families.counts.zigp import Zigp
from spccharts.families.counts.zigp_chart import Model, ZigpChart


class ZigpC(ZigpChart):
    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        model = Model.from_brief(task)
        guess = model.law.mean + 3 * model.law.sd
        h, promise = model.limit(task, lambda h, law, _: _arl(law, h), guess)
        chart = cls.model_validate({**model.parameters, "h": task.get("h", math.floor(h))})
        return Fit(chart, model.estimator, promise)

    def describe(self) -> str:
        return f"Single {self._counts_in_words()}. It signals above {self.h:g}."

    def step(self, state: State, sample: Sample) -> list[Reading]:
        if sample.data <= self.h:
            return [Reading(sample.data, None, self.h)]
        reason = f"the count {sample.data} is above the limit of {self.h:g}."
        return [Reading(sample.data, None, self.h, (Signal("up", sample.data, self.h, reason),))]

    def run_length(self, shift: float) -> Figures:
        return {"arl": _arl(self.law.shifted(shift), self.h)}


def _arl(law: Zigp, h: float) -> float:
    counts, probabilities = law.support
    chance = float(probabilities[counts > h].sum())
    return 1 / chance if chance else math.inf
