"""What the charts for size bins share: the room behind their run lengths, and naming the cause."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

from pydantic import model_validator

from spccharts.contract.chart import Chart, Figures, Simulation
from spccharts.contract.fields import About, Natural
from spccharts.contract.panels import Panel
from spccharts.contract.samples import Measure, Run, Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError, SampleError
from spccharts.families.particles.room import Room
from spccharts.families.particles.room_fit import RoomFit
from spccharts.families.particles.sizes import Edges, bin_names, bins_panel, log_mid_sizes


class BinsChart(Chart):
    measures: ClassVar[tuple[Measure, ...]] = ("bins",)

    bins: Annotated[Natural, About("The number of size bins.", "from the history or edges")]
    edges: Annotated[
        Edges | None,
        About("The bins' lower sizes in µm, such as 0.5,1,5.", "from the columns' names"),
    ] = None
    room: Annotated[
        Room | None,
        About("The model of the room that the stated rates are for.", "from the history"),
    ] = None

    @model_validator(mode="after")
    def _same_bins(self) -> Self:
        for part in (self.edges, self.room and self.room.shares):
            if part and len(part) != self.bins:
                raise ValueError(
                    f"edges must give one size for each of the {self.bins} bins in use"
                )
        return self

    @abstractmethod
    def arl_in(self, room: Room) -> float:
        """The zero-state ARL when the particles come from this room."""

    @cached_property
    def usual(self) -> Room:
        if self.room is None:
            raise DesignError("this design was not made from particle counts, so it has no room")
        return self.room

    def panels(self) -> list[Panel]:
        return [bins_panel(self.edges, self.bins), self.statistic_panel()]

    def check(self, run: Run) -> None:
        for data in run.data:
            if not isinstance(data, list) or len(data) != self.bins:
                given = len(data) if isinstance(data, list) else 1
                raise SampleError(
                    f"the design has {self.bins} bins and this has {given}", self.measure
                )

    def run_length(self, shift: float) -> Figures:
        return {"arl": self.arl_in(self.usual.scaled(shift))}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        return self.usual.scaled(shift).samples(simulation.rng, n)

    def change_in_words(self, shift: float, unit: str) -> str:
        return f"{1 + shift:.3g} times as many particles"

    def shift_meaning(self) -> str:
        return "the relative change of the total count: 1 doubles it"

    def shifts(self) -> list[float]:
        return [0.0, 0.25, 0.5, 1.0, 2.0]

    def _blame(
        self, counts: Sequence[float], expected: Sequence[float]
    ) -> tuple[str, list[dict[str, Any]]]:
        """The bins furthest from what was expected, in words and as data."""
        scores = [
            (seen - due) / math.sqrt(due + 0.25) for seen, due in zip(counts, expected, strict=True)
        ]
        order = sorted(range(self.bins), key=lambda index: -abs(scores[index]))
        least = min(abs(scores[order[0]]), max(2, abs(scores[order[0]]) / 2))
        names = bin_names(self.edges, self.bins)
        found = [
            {
                "bin": index,
                "name": names[index],
                "direction": "up" if scores[index] > 0 else "down",
                "count": counts[index],
                "expected": float(f"{expected[index]:.4g}"),
            }
            for index in order[:3]
            if abs(scores[index]) >= least
        ]
        words = "{name} {direction} ({count:,.0f} against {expected:,g})"
        return ", ".join(words.format(**each) for each in found), found


def fit_room(task: DesignTask) -> tuple[RoomFit, dict[str, Any]]:
    """The history's room, and the parameters that every chart for bins has."""
    if task.history is None:
        raise DesignError("this chart is designed from a file of history; give one with --bins")
    bins, edges = task.history.data.shape[1], task.get("edges")
    if edges and len(edges) != bins:
        raise DesignError(f"edges gives {len(edges)} sizes, and the history has {bins} bins in use")
    fit = RoomFit(task.history, log_mid_sizes(edges, bins))
    return fit, {"bins": bins, "edges": edges, "room": fit.room}
