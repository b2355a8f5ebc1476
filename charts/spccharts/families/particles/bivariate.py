"""The sum of two zero-inflated counts, small and large particles (Fatahi et al., corrected).

>>> chart = BivariateZip(bins=2, lambda1=0.5, lambda2=0.5, theta1=0.1, theta2=0.15, rho=0.2)
>>> chart.thesis_limits(np.empty(0), 0.0027)["ucl"]
4
"""

import math
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from spccharts.contract.chart import Figures, Fit, Parameters, Simulation
from spccharts.contract.fields import About, Natural, NonNegative, Positive, Weight
from spccharts.contract.samples import Sample
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.particles.copula import Association, Margin, Pair, association
from spccharts.families.particles.room_fit import RoomFit
from spccharts.families.particles.single_sample import SingleSampleChart
from spccharts.numerics.arrays import Array, sum_in_order

_NEEDED = ("lambda1", "lambda2", "theta1", "theta2", "rho")


class _Options(Parameters):
    association: Annotated[
        Association, About("How rho is estimated: spearman, pearson or kendall.")
    ] = "spearman"


class BivariateZip(SingleSampleChart):
    purpose = "It judges the total of one sample of size bins, as two zero-inflated counts."
    Options = _Options
    subject = "total count"
    dispersed: ClassVar[bool] = False

    split: Annotated[
        Natural,
        About("How many bins make up the first count.", "where the particles divide most evenly"),
    ] = 1
    lambda1: Annotated[
        Positive,
        About("The first count's mean, where it is no structural zero.", "from the history"),
    ]
    lambda2: Annotated[Positive, About("The same for the second.", "from the history")]
    theta1: Annotated[
        Weight, About("The chance that the first count is no structural zero.", "from the history")
    ]
    theta2: Annotated[Weight, About("The same for the second.", "from the history")]
    rho: Annotated[
        float, Field(ge=-1, le=1), About("The association of the two counts.", "from the history")
    ]

    @classmethod
    def estimates(cls, task: DesignTask, counts: Array) -> dict[str, Any]:
        # By default the cut that shares the particles most evenly.
        even = 1 + np.abs(np.cumsum(counts.sum(axis=0)) / counts.sum() - 0.5).argmin()
        split = task.get("split", min(int(even), counts.shape[1] - 1))
        if not 0 < split < counts.shape[1]:
            raise DesignError(
                "this chart needs two bins or more, and a split that lies between them"
            )
        halves = counts[:, :split].sum(axis=1), counts[:, split:].sum(axis=1)
        found = {"split": split, "rho": association(*halves, task.get("association", "spearman"))}
        for number, half in enumerate(halves, 1):
            margin = Margin.fitted(half, dispersed=cls.dispersed)
            found |= {f"lambda{number}": margin.mean, f"theta{number}": margin.theta}
            found |= {f"dispersion{number}": margin.dispersion} if cls.dispersed else {}
        return found

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        if task.history is not None:
            return super().fit(task)
        if not task.has(*_NEEDED):
            task.need_history(*_NEEDED)
        given = {"bins": len(task.get("edges", "12")), **task.pick(*cls.model_fields)}
        limits = cls(**given).thesis_limits(np.empty(0), task.get("alpha", 1 / task.arl0))
        return Fit(cls(**(limits | given)), "set by the user")

    def statistics(self, counts: Array) -> Array:
        return sum_in_order(counts)

    def thesis_limits(self, counts: Array, alpha: float) -> dict[str, Any]:
        return {
            "ucl": int(np.argmax(self._usual_pair.sum_at_least <= alpha)),
            "signals_on_limit": True,
        }

    def doubts(self, fit: RoomFit) -> list[str]:
        margins = (self._usual_pair.first, self._usual_pair.second)
        halves = (fit.counts[:, : self.split], fit.counts[:, self.split :])
        ratio = max(
            half.sum(axis=1).var() / each.variance
            for half, each in zip(halves, margins, strict=True)
        )
        return [f"A count's variance is {ratio:.2g} times the model's"] * bool(ratio > 1.3)

    def run_length(self, shift: float) -> Figures:
        if self.room is not None:
            return super().run_length(shift)
        at_least = self._pair(shift).sum_at_least
        first = math.ceil(self.ucl) if self.signals_on_limit else math.floor(self.ucl) + 1
        chance = float(at_least[min(max(first, 0), len(at_least) - 1)])
        return {"arl": 1 / chance if chance else math.inf}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        if self.room is not None:
            return super().simulate(simulation, n, shift)
        return [
            Sample("bins", self._spread(*pair))
            for pair in self._pair(shift).draw(simulation.rng, n).tolist()
        ]

    @cached_property
    def _usual_pair(self) -> Pair:
        return self._pair(0)

    def _dispersions(self) -> tuple[float, float]:
        return 0, 0

    def _pair(self, shift: float) -> Pair:
        if shift <= -1:
            raise DesignError("a shift is the relative change of the total, so it lies above -1")
        first, second = self._dispersions()
        return Pair(
            Margin(self.lambda1 * (1 + shift), self.theta1, first),
            Margin(self.lambda2 * (1 + shift), self.theta2, second),
            self.rho,
        )

    def _spread(self, first: float, second: float) -> list[float]:
        return [first, *[0] * (self.bins - 2), second]

    def _expected(self, counts: list[float]) -> list[float]:
        if self.room is not None:
            return super()._expected(counts)
        return self._spread(self.lambda1 * self.theta1, self.lambda2 * self.theta2)


class BivariateZinb(BivariateZip):
    purpose = "It is bivariate-zip for counts that vary beyond chance."
    dispersed = True

    dispersion1: Annotated[
        NonNegative, About("The first count's over-dispersion.", "from the history")
    ] = 0
    dispersion2: Annotated[NonNegative, About("The second count's.", "from the history")] = 0

    def _dispersions(self) -> tuple[float, float]:
        return self.dispersion1, self.dispersion2
