"""The upper EWMA chart for zero-inflated generalized Poisson counts (Katemee 2016).

>>> from spccharts.contract.samples import run_with
>>> chart = ZigpEwma.model_validate(
...     {"lambda": 2, "omega": 0.3, "phi": 1.2, "xi": 0.5, "start": 2, "h": 5.103}
... )
>>> chart.judge(chart.start(), run_with(0, 4, 9)).statistics
[1.0, 2.5, 5.75]
"""

import math
from functools import partial
from typing import Annotated

from pydantic import Field

from spccharts.contract.chart import Figures, Fit, State
from spccharts.contract.fields import About, NonNegative
from spccharts.contract.results import Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.contract.task import DesignTask
from spccharts.families.counts.zigp import Zigp
from spccharts.families.counts.zigp_chart import Model, ShiftOption, ZigpChart, usual_shift
from spccharts.numerics.calibration import smallest_limit
from spccharts.numerics.markov import COARSE, FINE, chain_arl


class ZigpEwma(ZigpChart):
    purpose = "It averages counts that may have many zeros or bursts, and finds a lasting rise."
    title = "Moving average of the counts"
    Options = ShiftOption

    xi: Annotated[
        float, Field(ge=0.01, le=1), About("The weight of the latest count.", "the best for shift")
    ]
    origin: Annotated[
        NonNegative, About("Where the average starts.", "the mean, or lambda if you set it and xi")
    ] = Field(alias="start")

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

    def judge(self, state: State, run: Run) -> Results:
        (average,), xi, h, origin = state, self.xi, self.h, self.origin
        averages, signals, mounting = [], {}, set()
        for point, count in enumerate(run.data):
            average = xi * count + (1 - xi) * average
            averages.append(average)
            if average > h:
                signals[point] = [
                    Signal("up", average, h, partial(self._explain, count, average), lags=True)
                ]
                average = origin
            elif 2 * average > h + origin:
                mounting.add(point)
        state[0] = average
        return Results(averages, None, h, signals, mounting)

    def _explain(self, count: int, average: float) -> Explanation:
        return Explanation(
            f"counts have risen: the latest is {count}, and their moving average is "
            f"{average:.4g} against a usual {self.law.mean:.3g} (limit {self.h:.4g})."
        )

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
