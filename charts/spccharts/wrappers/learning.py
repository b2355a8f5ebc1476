"""What watches a stream that has no design yet: the limits that need no history, and nothing else."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from spccharts.contract.chart import Chart, Fit
from spccharts.contract.fields import Positives
from spccharts.contract.panels import Panel
from spccharts.contract.samples import Measure, Run
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError, SampleError, explain
from spccharts.families.at_rest.unjudged import Unjudged
from spccharts.families.particles.sizes import bins_panel
from spccharts.wrappers import class_limits
from spccharts.wrappers.specification import Limited, Limits

_OF_BINS = {"edges", *class_limits.Options.model_fields}


class Learning(Unjudged):
    """Its points name the state that a design will be made for."""

    edges: Positives | None = None

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        raise TypeError("learning is no chart kind")

    def describe(self) -> str:
        return "The readings are kept for a design."

    def panels(self) -> list[Panel]:
        if self.edges:
            return [bins_panel(self.edges, len(self.edges))]
        return super().panels()

    def check(self, run: Run) -> None:
        for counts in run.data if self.edges else ():
            if self.edges and len(counts) != len(self.edges):
                reason = (
                    f"the settings give {len(self.edges)} edges and this has {len(counts)} bins"
                )
                raise SampleError(reason, "bins")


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
