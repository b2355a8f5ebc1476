"""The contract that every chart keeps. `tests/charts/test_contract.py` holds each one to it."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

from pydantic import BaseModel, ConfigDict

from spccharts.contract.fields import Side
from spccharts.contract.gauge import Gauge
from spccharts.contract.panels import STATISTIC, Line, Panel
from spccharts.contract.results import Results
from spccharts.contract.samples import Measure, Run, Sample

if TYPE_CHECKING:
    from numpy.random import Generator

    from spccharts.contract.task import DesignTask

# Plain JSON data of bounded size. A chart changes it in place and keeps nothing else.
State = list[Any]
Figures = dict[str, float]


@dataclass
class Simulation:
    """Random numbers, and what one stretch of a simulated feed hands on to the next."""

    rng: "Generator"
    memory: dict[str, Any] = field(default_factory=dict)


class Parameters(BaseModel):
    """Validated, immutable, and closed to unknown names."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    def changed(self, **fields: Any) -> Self:
        """A copy that is not validated. Unlike `model_copy`, it drops what was cached."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return cast(Self, self.model_construct(**kept | fields))


@dataclass
class Fit:
    """A designed chart, how its parameters were estimated, and figures beyond its ARL0."""

    chart: "Chart"
    estimator: str
    performance: dict[str, Any] = field(default_factory=dict)


class Chart(Parameters):
    """A chart's fields are the `parameters` of its design file."""

    purpose: ClassVar[str]  # a sentence for the list of charts
    measures: ClassVar[tuple[Measure, ...]]  # what it can be designed for
    title: ClassVar[str] = "Statistic"  # of its plot
    plots_readings: ClassVar[bool] = False  # the statistic is the reading itself, or as good as
    quiet: ClassVar[int] = 20  # calm points that clear an alarm
    point_per_sample: ClassVar[bool] = True
    Options: ClassVar[type[Parameters]] = Parameters  # settings that only steer `fit`

    @classmethod
    @abstractmethod
    def fit(cls, task: "DesignTask") -> Fit:
        """Take what the task sets as it is, and estimate or optimise the rest."""

    @cached_property
    def measure(self) -> Measure:
        """What this chart's samples hold."""
        return self.measures[0]

    @abstractmethod
    def describe(self) -> str:
        """The chart in a sentence or two."""

    def statistic_panel(self) -> Panel:
        return Panel(self.title, STATISTIC)

    def panels(self) -> list[Panel]:
        """Its plot, from the top. The first panel shows the readings."""
        readings = Panel(
            "Readings" if self.measure == "value" else "Counts",
            (Line("reading"),),
            self.usual_reading(),
        )
        return [readings] * (not self.plots_readings) + [self.statistic_panel()]

    def usual_reading(self) -> float | None:
        """For the centre line of the readings, if one number is what it expects."""
        return None

    def variables(self) -> list[str]:
        """Their names, if each sample is a list of different sensors."""
        return []

    def modes(self) -> "tuple[Chart, ...]":
        """The chart of each operating mode, if it has those. Its results then have `stays`."""
        return ()

    def calm_points(self) -> int | None:
        """How many should clear an alarm in a new design, if `quiet` does not suit this one."""
        return None

    def start(self) -> State:
        """The state before the first sample."""
        return []

    def check(self, run: Run) -> None:
        """Raise SampleError if this chart cannot judge one of the samples, none of which is a gap."""

    @abstractmethod
    def judge(self, state: State, run: Run) -> Results:
        """Judge checked samples. It never raises, and an accumulating statistic restarts on a signal.

        However a feed is cut into runs, the results and the state are the same to the last bit.
        A run is often one sample and fields are slow to look up, so busy charts cache their `_terms`.
        """

    def gauge(self, jump: float) -> Gauge | None:
        """What tells news from more of the same. `jump` is the normal score of a sudden change.

        Without one, signals join the open alarm, and the chart takes no `hold_rate`.
        """
        return None

    def next_run(self, state: State) -> None:
        """Begin a new production run, if the chart knows of runs."""

    def gap(self, state: State) -> Results:
        """Note a missing sample."""
        return Results([None])

    @abstractmethod
    def run_length(self, shift: float) -> Figures:
        """`arl`, the mean number of points from `start` to a signal, and the chart's own extras."""

    @abstractmethod
    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        """The next samples, for `n` points, from the model behind `run_length`."""

    @abstractmethod
    def shift_meaning(self) -> str:
        """What a shift is for this chart, to complete "A shift is ..."."""

    def watches(self) -> Side | None:
        """The sign of the shifts that it can find, if shifts have two directions at all."""
        return None

    def direction_in_words(self, shift: float) -> str:
        return "a rise" if shift > 0 else "a fall"

    def change_in_words(self, shift: float, unit: str) -> str:
        """A shift in the user's terms. `unit` is empty, or that of measurements after a space."""
        return f"a shift of {shift:.2g} ({self.shift_meaning()})"

    def shifts(self) -> list[float]:
        """The shifts worth a line in a run-length table."""
        return [0.0, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0]


def calm_for_cusum(limit: float, drift: float) -> int | None:
    """Twice the points between the signals of a lasting change, where sparse data make those many."""
    points = min(2 * limit / max(drift, 1e-300), 10**6)
    return math.ceil(points) if points > Chart.quiet else None
