"""What watches a stream that has no design yet: the limits that need no history, and nothing else."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from spccharts.contract.chart import Chart, Figures, Fit, Simulation, State
from spccharts.contract.fields import Positives
from spccharts.contract.panels import Line, Panel
from spccharts.contract.results import Results
from spccharts.contract.samples import Measure, Run, Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError, SampleError, explain
from spccharts.families.particles.sizes import bins_panel
from spccharts.wrappers import class_limits
from spccharts.wrappers.specification import Limited, Limits

_OF_BINS = {"edges", *class_limits.Options.model_fields}


class Learning(Chart):
    """Its points have no statistic. They name the room state, which a design will be made for."""

    takes: Measure
    state: str | None = None
    edges: Positives | None = None

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        raise TypeError("learning is no chart kind")

    @cached_property
    def measure(self) -> Measure:
        return self.takes

    def describe(self) -> str:
        return "The readings are kept for a design."

    def panels(self) -> list[Panel]:
        if self.edges:
            return [bins_panel(self.edges, len(self.edges))]
        return [Panel("Readings" if self.takes == "value" else "Counts", (Line("reading"),))]

    def check(self, run: Run) -> None:
        for counts in run.data if self.edges else ():
            if self.edges and len(counts) != len(self.edges):
                reason = (
                    f"the settings give {len(self.edges)} edges and this has {len(counts)} bins"
                )
                raise SampleError(reason, "bins")

    def judge(self, state: State, run: Run) -> Results:
        return self._unjudged(len(run.data))

    def gap(self, state: State) -> Results:
        return self._unjudged(1)

    def run_length(self, shift: float) -> Figures:
        return {"arl": float("inf")}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        raise TypeError("nothing is known yet to simulate from")

    def shift_meaning(self) -> str:
        return "not defined"

    def _unjudged(self, n: int) -> Results:
        return Results([None] * n, details=(lambda _: {"state": self.state},) if self.state else ())


def settings_for(measure: Measure, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Class limits are for particle bins alone, and specification limits for all else."""
    unfit = Limits.model_fields.keys() if measure == "bins" else _OF_BINS
    return {name: setting for name, setting in settings.items() if name not in unfit}


def learning_chart(measure: Measure, state: str | None, settings: Mapping[str, Any]) -> Chart:
    """With those of a design's settings that are specification or class limits."""
    given = settings_for(measure, settings)
    task = DesignTask(None, given | {"state": state}, 0, None, print)
    try:
        learning = Learning(takes=measure, state=state, edges=given.get("edges"))
        task.settings["edges"] = learning.edges
        if limits := task.pick(*Limits.model_fields):
            return Limited(inner=learning, limits=Limits(**limits))
        if section := class_limits.class_limits_for(task):
            return class_limits.Classed(inner=learning, section=class_limits.ClassLimits(**section))
    except ValidationError as error:
        raise DesignError(explain(error)) from None
    return learning
