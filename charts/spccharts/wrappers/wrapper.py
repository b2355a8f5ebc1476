"""A chart that adds something to another."""

from functools import cached_property
from typing import TYPE_CHECKING

from spccharts.contract.chart import Chart, Figures, Fit, Simulation
from spccharts.contract.fields import Side
from spccharts.contract.gauge import Gauge
from spccharts.contract.panels import Panel
from spccharts.contract.samples import Measure, Run, Sample

if TYPE_CHECKING:
    from spccharts.contract.task import DesignTask


class Wrapper(Chart):
    """Whatever a subclass does not override is the inner chart's."""

    inner: Chart

    @classmethod
    def fit(cls, task: "DesignTask") -> Fit:
        raise TypeError("a wrapper is no chart kind; it comes from a section of the design")

    @cached_property
    def measure(self) -> Measure:
        return self.inner.measure

    def panels(self) -> list[Panel]:
        return self.inner.panels()

    def variables(self) -> list[str]:
        return self.inner.variables()

    def modes(self) -> tuple[Chart, ...]:
        return self.inner.modes()

    def check(self, run: Run) -> None:
        self.inner.check(run)

    def gauge(self, jump: float) -> Gauge | None:
        return self.inner.gauge(jump)

    def run_length(self, shift: float) -> Figures:
        return self.inner.run_length(shift)

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        return self.inner.simulate(simulation, n, shift)

    def watches(self) -> Side | None:
        return self.inner.watches()

    def direction_in_words(self, shift: float) -> str:
        return self.inner.direction_in_words(shift)

    def change_in_words(self, shift: float, unit: str) -> str:
        return self.inner.change_in_words(shift, unit)

    def shift_meaning(self) -> str:
        return self.inner.shift_meaning()

    def shifts(self) -> list[float]:
        return self.inner.shifts()
