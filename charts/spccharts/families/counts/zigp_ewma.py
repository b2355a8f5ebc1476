"""The upper EWMA chart for zero-inflated generalized Poisson counts (Katemee 2016).

>>> chart = ZigpEwma.model_validate(
...     {"lambda": 2, "omega": 0.3, "phi": 1.2, "xi": 0.5, "start": 2, "h": 5.103}
... )
>>> state = chart.start()
>>> [chart.step(state, Sample("count", count))[0].statistic for count in (0, 4, 9)]
[1.0, 2.5, 5.75]
"""

import math
from typing import Annotated

from pydantic import Field

from spccharts.contract.chart import Figures, Fit, Reading, Signal, State
from spccharts.contract.fields import NonNegative
from spccharts.contract.samples import Sample
from spccharts.contract.task import DesignTask
from spccharts.families.counts.zigp import Zigp
from spccharts.families.counts.zigp_chart import Model, ShiftOption, ZigpChart, usual_shift
from spccharts.numerics.calibration import smallest_limit
from spccharts.numerics.markov import COARSE, FINE, chain_arl


class ZigpEwma(ZigpChart):
    Options = ShiftOption

    xi: Annotated[float, Field(ge=0.01, le=1)]
    origin: NonNegative = Field(alias="start")

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        model = Model.from_brief(task)
        shift = task.get("shift", usual_shift(model.law))
        xi = task.get("xi") or _best_weight(model.law, shift, task.arl0)
        # The paper starts at lambda. That is above the mean, and with many zeros above the limit.
        origin = task.get("start", model.law.lam if task.has("lambda", "xi") else model.law.mean)
        h, promise = model.limit(
            task, lambda h, law, nodes: _arl(law, xi, origin, h, nodes), _guess(model.law, xi)
        )
        chart = cls.model_validate({**model.parameters, "xi": xi, "start": origin, "h": h})
        return Fit(chart, model.estimator, promise)

    def describe(self) -> str:
        return (
            f"A moving average (weight {self.xi:g}) of {self._counts_in_words()}. "
            f"It signals above {self.h:.4g}."
        )

    def start(self) -> State:
        return [self.origin]

    def step(self, state: State, sample: Sample) -> list[Reading]:
        average = self.xi * sample.data + (1 - self.xi) * state[0]
        if average <= self.h:
            state[0] = average
            return [Reading(average, None, self.h, (), 2 * average > self.h + self.origin)]
        state[0] = self.origin
        reason = (
            f"counts have risen: the latest is {sample.data}, and their moving average is "
            f"{average:.4g} against a usual {self.law.mean:.3g} (limit {self.h:.4g})."
        )
        return [Reading(average, None, self.h, (Signal("up", average, self.h, reason),))]

    def run_length(self, shift: float) -> Figures:
        return {"arl": _arl(self.law.shifted(shift), self.xi, self.origin, self.h, FINE)}


def _best_weight(law: Zigp, shift: float, arl0: float) -> float:
    """The weight with the shortest run to the shift. The optimum is flat, so a grid will do."""
    shifted = law.shifted(shift)

    def delay(xi: float) -> float:
        h = smallest_limit(lambda h: _arl(law, xi, law.mean, h, COARSE), arl0, _guess(law, xi))
        return _arl(shifted, xi, law.mean, h, COARSE)

    # Below 0.05 a run from the start flatters the chart: it is slow once it has drifted down.
    return min((0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0), key=delay)


def _spread(law: Zigp, xi: float) -> float:
    return law.sd * math.sqrt(xi / (2 - xi))


def _guess(law: Zigp, xi: float) -> float:
    return law.mean + 3 * _spread(law, xi)


def _arl(law: Zigp, xi: float, origin: float, h: float, nodes: int) -> float:
    counts, probabilities = law.support
    floor = max(0.0, min(origin, law.mean, h) - 6 * _spread(law, xi))
    return chain_arl(
        xi * counts, probabilities, h, decay=1 - xi, floor=floor, start=origin, nodes=nodes
    )
