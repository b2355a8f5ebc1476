"""What the charts for zero-inflated generalized Poisson counts share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from spccharts.contract.chart import Chart, Parameters, Simulation
from spccharts.contract.fields import About, NonNegative, Positive, Side
from spccharts.contract.gauge import CountGauge, Gauge, weight_for
from spccharts.contract.samples import Sample
from spccharts.contract.task import DesignTask
from spccharts.families.counts.zigp import MAX_PHI, Likelihood, Zigp
from spccharts.numerics.calibration import guaranteed_limit, smallest_limit
from spccharts.numerics.markov import COARSE, FINE

Rate = Annotated[float, Field(ge=1e-9, le=1e10)]


class ZigpChart(Chart):
    """An upper chart that signals when its statistic exceeds h. It does not use `size`."""

    measures = ("count",)

    lam: Annotated[
        Rate, About("The mean of the counts that are not structural zeros.", "from the history")
    ] = Field(alias="lambda")
    omega: Annotated[
        float, Field(ge=0, lt=1), About("The share of structural zeros.", "from the history")
    ]
    phi: Annotated[
        float,
        Field(ge=1, le=MAX_PHI),
        About("The dispersion, which is 1 for Poisson counts.", "from the history"),
    ]
    h: Annotated[NonNegative, About("The limit.", "calibrated to the false-alarm rate")]

    @cached_property
    def law(self) -> Zigp:
        return Zigp(self.lam, self.omega, self.phi)

    def gauge(self, jump: float) -> Gauge:
        moments = self.law.mean, self.law.sd**2
        return CountGauge("upper", jump, lambda _: moments, weight=weight_for(self.calm_points()))

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        return [
            Sample("count", count)
            for count in self.law.shifted(shift).sample(simulation.rng, n).tolist()
        ]

    def watches(self) -> Side:
        return "upper"

    def change_in_words(self, shift: float, unit: str) -> str:
        return f"a rise of the mean count from {self.law.mean:.3g} to {self.law.shifted(shift).mean:.3g}"

    def shift_meaning(self) -> str:
        return "added to lambda"

    def shifts(self) -> list[float]:
        unit = float(f"{usual_shift(self.law):.1g}")
        return [unit * multiple for multiple in (0, 0.5, 1, 2, 4)]

    def _counts_in_words(self) -> str:
        zeros = float(self.law.support[1][self.law.support[0] == 0].sum())
        return f"counts that average {self.law.mean:.4g} ({zeros:.0%} of them zero)"


class ShiftOption(Parameters):
    shift: Annotated[
        Positive | None,
        About(
            "The rise of lambda to find soonest.", "phi times its root, or lambda if that is less"
        ),
    ] = None


def usual_shift(law: Zigp) -> float:
    """One standard deviation of the counts that are not structural zeros, or a doubling if less."""
    return min(law.lam, float(law.phi * np.sqrt(law.lam)))


@dataclass(frozen=True)
class Model:
    """The in-control distribution, and the likelihood if it came from a history."""

    law: Zigp
    likelihood: Likelihood | None = None

    @classmethod
    def from_brief(cls, task: DesignTask) -> "Model":
        fixed = task.pick("lambda", "omega", "phi")
        if len(fixed) == 3 or (task.history is None and "lambda" in fixed):
            return cls(Zigp(fixed["lambda"], fixed.get("omega", 0.0), fixed.get("phi", 1.0)))
        history = task.need_history("lambda")
        sizes = history.sizes[history.present]
        if sizes.max() > 1.1 * sizes.min():
            task.note(
                f"This chart ignores sample size, which runs from {sizes.min():g} to "
                f"{sizes.max():g} in the history."
            )
        likelihood = Likelihood(history.observed, fixed)
        return cls(likelihood.best(), likelihood)

    @property
    def estimator(self) -> str:
        return "maximum likelihood" if self.likelihood else "set by the user"

    @property
    def parameters(self) -> dict[str, Any]:
        return {"lambda": self.law.lam, "omega": self.law.omega, "phi": self.law.phi}

    def limit(
        self, task: DesignTask, arl: Callable[[float, Zigp, int], float], guess: float
    ) -> tuple[float, dict[str, Any]]:
        """h and what it promises, given `arl(h, true distribution, chain nodes)`."""
        if task.has("h"):
            return task.get("h"), {}
        h = smallest_limit(lambda h: arl(h, self.law, COARSE), task.arl0, guess)
        if self.likelihood and task.guarantee:
            truths = self.likelihood.plausible()
            safe = guaranteed_limit(
                lambda h, truth: arl(h, truth, COARSE), truths, task.arl0, task.guarantee, h
            )
            if arl(safe, self.law, FINE) >= task.arl0:
                return safe, task.promise(estimated=True)
        h = smallest_limit(lambda h: arl(h, self.law, FINE), task.arl0, h, near=True)
        return h, task.promise(estimated=bool(self.likelihood))
