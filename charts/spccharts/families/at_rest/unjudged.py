"""What stands in for a chart in a state that nobody wants judged, such as cleaning."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Annotated

from spccharts.contract.chart import Chart, Figures, Fit, Simulation, State
from spccharts.contract.fields import About
from spccharts.contract.panels import Panel
from spccharts.contract.results import Results
from spccharts.contract.samples import Measure, Run, Sample
from spccharts.errors import DesignError

if TYPE_CHECKING:  # it brings numpy
    from spccharts.contract.task import DesignTask

UNJUDGED = "unjudged"  # its kind


class Unjudged(Chart):
    """Its points have no statistic. They name the state."""

    purpose = "It keeps the readings of a state, such as cleaning, and judges none of them."
    measures = ("value", "count", "bins")

    takes: Annotated[Measure, About("What the readings hold.", "as in the history, or value")] = (
        "value"
    )
    state: Annotated[str | None, About("The state that is not judged.", "any")] = None

    @classmethod
    def fit(cls, task: "DesignTask") -> Fit:
        takes = task.history.measure if task.history else task.get("takes", "value")
        return Fit(cls(takes=takes, state=task.get("state")), "none", {"arl0": math.inf})

    @cached_property
    def measure(self) -> Measure:
        return self.takes

    def describe(self) -> str:
        return "The readings are kept, and no limit of any kind applies to them."

    def panels(self) -> list[Panel]:
        return super().panels()[:1]

    def judge(self, state: State, run: Run) -> Results:
        return self._unjudged(len(run.data))

    def gap(self, state: State) -> Results:
        return self._unjudged(1)

    def run_length(self, shift: float) -> Figures:
        return {"arl": math.inf}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        raise DesignError("readings that are not judged have no model to simulate")

    def shift_meaning(self) -> str:
        return "not defined"

    def _unjudged(self, n: int) -> Results:
        return Results([None] * n, details=(lambda _: {"state": self.state},) if self.state else ())
