"""Limits that come from a requirement, not from the data. They raise alarms of their own."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import model_validator

from spccharts.contract.alarming import JUMP
from spccharts.contract.chart import Chart, Parameters, State
from spccharts.contract.fields import About, Real
from spccharts.contract.panels import Panel
from spccharts.contract.results import Breach, Direction, Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.errors import DesignError
from spccharts.wrappers.wrapper import Wrapper

if TYPE_CHECKING:
    from spccharts.contract.task import DesignTask


class Limits(Parameters):
    """A design's `limits` section. They apply to each value, or to count over size."""

    lsl: Annotated[
        Real | None,
        About(
            "The lower specification limit, for each value or for count over size. Passing it is "
            "a critical alarm.",
            "none",
        ),
    ] = None
    usl: Annotated[Real | None, About("The upper specification limit.", "none")] = None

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

    def panels(self) -> list[Panel]:
        readings, *others = self.inner.panels()
        return [replace(readings, specification=(self.limits.lsl, self.limits.usl)), *others]

    def start(self) -> State:
        return self.inner.start()

    def gap(self, state: State) -> Results:
        return self.inner.gap(state)

    def judge(self, state: State, run: Run) -> Results:
        results, lsl, usl = self.inner.judge(state, run), self.limits.lsl, self.limits.usl
        per_size = self.measure == "count"
        for point, data in enumerate(run.data):
            if isinstance(data, list):
                low, high = min(data), max(data)
            else:
                low = high = data / run.sizes[point] if per_size else data
            breaches = []
            if usl is not None and high > usl:
                breaches.append(Breach("up", high - usl, high, slack=self._noise))
            if lsl is not None and low < lsl:
                breaches.append(Breach("down", lsl - low, low, slack=self._noise))
            if breaches:
                results.add_signal(point, self._signal(breaches))
        return results

    @cached_property
    def _noise(self) -> float:
        """How much a breach may grow by chance, as far as that is known."""
        gauge, lsl, usl = self.inner.gauge(JUMP), self.limits.lsl, self.limits.usl
        if gauge and gauge.is_one_number and self.measure == "value":
            return gauge.reading_at(2 * gauge.sd) - gauge.reading_at(0)
        return 0.0 if lsl is None or usl is None else (usl - lsl) / 10

    def _signal(self, breaches: list[Breach]) -> Signal:
        rose, reading = breaches[0].name == "up", breaches[0].reading or 0.0
        limit = (self.limits.usl if rose else self.limits.lsl) or 0.0

        def explain() -> Explanation:
            side = "above" if rose else "below"
            return Explanation(f"{reading:.6g} is {side} the specification limit of {limit:g}.")

        direction: Direction = "up" if rose else "down"
        return Signal(
            direction, reading, limit, explain, "specification", "critical", breaches=breaches
        )
