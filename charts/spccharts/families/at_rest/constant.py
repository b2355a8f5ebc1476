"""The chart of a reading that does not vary, such as the current of a motor that is off.

>>> from spccharts.contract.samples import run_with
>>> Constant(value=0).judge([], run_with(0.0, 3.2)).signals[1][0].explain().reason
'the reading is 3.2, where it should rest at 0.'
"""

import math
from functools import cached_property, partial
from typing import Annotated, Literal

from spccharts.contract.chart import Chart, Figures, Fit, Simulation, State
from spccharts.contract.fields import About, NonNegative, Real, rise_or_fall
from spccharts.contract.gauge import Gauge, ValueGauge
from spccharts.contract.results import Breach, Direction, Explanation, Results, Signal
from spccharts.contract.samples import Measure, Run, Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError, SampleError


class Constant(Chart):
    purpose = "It watches a reading that should not vary, as that of a machine which is off."
    measures = ("value", "count")
    title = "Reading"
    plots_readings = True

    value: Annotated[Real, About("The reading at rest.", "from the history")]
    tolerance: Annotated[NonNegative, About("How far from it a reading may lie.")] = 0.0
    takes: Annotated[
        Literal["value", "count"], About("What the readings hold.", "as in the history, or value")
    ] = "value"

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        given = task.pick(*cls.model_fields)
        if "value" not in given:
            history = task.need_history("value")
            low, high = float(history.observed.min()), float(history.observed.max())
            if history.data.ndim > 1 or high - low > 2 * given.get("tolerance", 0):
                raise DesignError(
                    "the history is not one constant reading; choose another chart, or set tolerance"
                )
            given |= {"value": (low + high) / 2, "takes": history.measure}
        return Fit(cls(**given), "none", {"arl0": math.inf})

    @cached_property
    def measure(self) -> Measure:
        return self.takes

    def describe(self) -> str:
        other = f"more than {self.tolerance:.3g} from" if self.tolerance else "other than"
        return f"It signals any reading {other} {self.value:.7g}."

    def check(self, run: Run) -> None:
        if list in map(type, run.data):
            raise SampleError("this chart takes one value at a time, not a subgroup", "value")

    def judge(self, state: State, run: Run) -> Results:
        low, high = self._bounds
        signals = {
            point: [self._signal(reading)]
            for point, reading in enumerate(run.data)
            if not low <= reading <= high
        }
        return Results(run.data, low, high, signals)

    def gauge(self, jump: float) -> Gauge | None:
        return (
            ValueGauge("both", jump, self.value, self.tolerance / jump) if self.tolerance else None
        )

    def run_length(self, shift: float) -> Figures:
        return {"arl": 1.0 if abs(shift) > self.tolerance else math.inf}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        reading = self.value + shift
        return [
            Sample(self.takes, reading if self.takes == "value" else max(round(reading), 0))
        ] * n

    def shift_meaning(self) -> str:
        return "a change of the reading, in its own units"

    def change_in_words(self, shift: float, unit: str) -> str:
        return rise_or_fall(shift, unit)

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        return self.value - self.tolerance, self.value + self.tolerance

    def _signal(self, reading: float) -> Signal:
        rose = reading > self.value
        direction: Direction = "up" if rose else "down"
        breach = Breach(direction, abs(reading - self.value), reading)
        explain = partial(self._explain, reading)
        return Signal(direction, reading, self._bounds[rose], explain, breaches=[breach])

    def _explain(self, reading: float) -> Explanation:
        return Explanation(
            f"the reading is {reading:.7g}, where it should rest at {self.value:.7g}."
        )
