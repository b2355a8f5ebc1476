"""Limits that come from a requirement, not from the data. They raise alarms of their own."""

from typing import TYPE_CHECKING, Any, Self

from pydantic import model_validator

from spccharts.contract.chart import Chart, Parameters, Reading, Signal, State
from spccharts.contract.fields import Real
from spccharts.contract.samples import Sample
from spccharts.errors import DesignError
from spccharts.wrappers.wrapper import Wrapper

if TYPE_CHECKING:
    from spccharts.contract.task import DesignTask


class Limits(Parameters):
    """A design's `limits` section. They apply to each value, or to count over size."""

    lsl: Real | None = None
    usl: Real | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lsl is not None and self.usl is not None and self.lsl >= self.usl:
            raise ValueError("lsl must lie below usl")
        return self


def limits_for(task: "DesignTask", family: type[Chart]) -> dict[str, Any] | None:
    given = task.pick(*Limits.model_fields)
    if given and not family.point_per_sample:
        raise DesignError("this chart judges whole lots, so it takes no specification limits")
    return Limits(**given).model_dump(mode="json", exclude_none=True) if given else None


class Limited(Wrapper):
    limits: Limits

    def describe(self) -> str:
        bounds = [("below", self.limits.lsl), ("above", self.limits.usl)]
        outside = " or ".join(f"{side} {bound:g}" for side, bound in bounds if bound is not None)
        return f"{self.inner.describe()} A reading {outside} is out of specification."

    def start(self) -> State:
        return self.inner.start()

    def gap(self, state: State) -> list[Reading]:
        return self.inner.gap(state)

    def step(self, state: State, sample: Sample) -> list[Reading]:
        (reading,) = self.inner.step(state, sample)
        reading.signals += self._breaches(sample)
        return [reading]

    def _breaches(self, sample: Sample) -> tuple[Signal, ...]:
        readings = sample.data if isinstance(sample.data, list) else [sample.data]
        per = sample.size if sample.measure == "count" else 1
        low, high = min(readings) / per, max(readings) / per
        lsl, usl = self.limits.lsl, self.limits.usl
        if usl is not None and high > usl:
            reason = f"{high:.6g} is above the specification limit of {usl:g}."
            return (Signal("up", high, usl, reason, "specification", "critical"),)
        if lsl is not None and low < lsl:
            reason = f"{low:.6g} is below the specification limit of {lsl:g}."
            return (Signal("down", low, lsl, reason, "specification", "critical"),)
        return ()
