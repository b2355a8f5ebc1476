"""What the proportion and rate charts share: limits at k standard errors for each sample's size."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy.special import betaincinv, gammaincinv

from spccharts.contract.chart import Chart, Figures, Fit, Simulation, State
from spccharts.contract.fields import About, Positive, Positives, Side
from spccharts.contract.gauge import CountGauge, Gauge
from spccharts.contract.panels import STATISTIC, Panel
from spccharts.contract.results import Explanation, Results, Signal
from spccharts.contract.samples import Run, Sample, check_units
from spccharts.contract.simulated import simulated_arl
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.measurements.run_rules import (
    RuleNames,
    first_broken,
    rule_named,
)
from spccharts.numerics import katz
from spccharts.numerics.arrays import Array, Numbers
from spccharts.numerics.calibration import smallest_limit
from spccharts.numerics.plausible import even_chances
from spccharts.numerics.tails import has_longer_tail, upper_limit


@dataclass(frozen=True)
class Subgroups:
    """Phase I rates along the last axis, with NaN at gaps."""

    rates: Array
    sizes: Array
    centre: Numbers
    unit_variance: Numbers

    @property
    def count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.rates)))


class RateChart(Chart):
    measures = ("count",)
    plots_readings = True
    proportion: ClassVar[bool]  # counts are units out of `size`, not events in an exposure
    plots_counts: ClassVar[bool] = False
    uses_size: ClassVar[bool] = True
    estimator: ClassVar[str] = "pooled centre"

    centre: Annotated[
        Positive,
        About("The usual proportion, or the usual count per unit of size.", "from the history"),
    ]
    k: Annotated[
        Positive,
        About(
            "How many standard errors the limits lie from the centre.",
            "calibrated to the false-alarm rate",
        ),
    ]
    side: Annotated[Side, About("The changes to watch for: upper, lower or both.")] = "both"
    size: Annotated[
        Positives, About("The sample sizes that the stated rates are for.", "from the history")
    ] = (1.0,)
    rules: Annotated[
        RuleNames | None,
        About("Run rules, such as we. They need k, and go on counting through a signal.", "none"),
    ] = None

    @model_validator(mode="after")
    def _a_proportion(self) -> Self:
        if self.proportion and self.centre >= 1:
            raise ValueError("centre is a proportion, so it must lie below 1")
        if self.proportion and not all(float(size).is_integer() for size in self.size):
            raise ValueError("size counts units, so it must be whole")
        return self

    @classmethod
    def unit_variance(cls, centre: Any) -> Any:
        return centre * (1 - centre) if cls.proportion else centre

    @classmethod
    def extra_variation(cls, subgroups: Subgroups) -> dict[str, Any]:
        """Estimates of the parameters that describe variation between samples."""
        return {}

    @abstractmethod
    def variance(self, centre: Any, size: Any) -> Any:
        """Of one sample's rate, for numbers or arrays."""

    def plausible_variance(
        self, subgroups: Subgroups, centre: Array, size: Array, chance: Array
    ) -> Array:
        """The variance when the extra variation lies at this quantile of its error."""
        variance: Array = self.variance(centre, size)
        return variance

    @classmethod
    def fit(cls, task: DesignTask) -> Fit:
        names = [name for name in cls.model_fields if name not in ("k", "side", "size", "rules")]
        given = task.pick(*cls.model_fields)
        subgroups = None if task.has(*names) else cls._subgroups(task, names)
        found = {"centre": subgroups.centre, **cls.extra_variation(subgroups)} if subgroups else {}
        draft = cls(**{"k": 3, "size": cls._sizes(task), **found, **given})
        estimator = cls.estimator if subgroups else "set by the user"
        if draft.rules and not task.has("k"):
            raise DesignError("run rules on counts need fixed limits: add --classic, or --set k=3")
        if task.has("k"):
            return Fit(draft, estimator, draft._classic_figures(task, subgroups))
        sizes = np.array(draft.size)

        def arl(k: float, centre: Numbers, variance: Numbers) -> Array:
            return draft.model_copy(update={"k": k})._arl(centre, variance)

        exact = (draft.centre, draft.variance(draft.centre, sizes))
        k = smallest_limit(lambda k: arl(k, *exact).item(), task.arl0, 3)
        if subgroups and task.guarantee:
            truths = draft._plausible(subgroups, task.has("centre"))
            share = 1 - task.guarantee
            k = max(
                k,
                smallest_limit(lambda k: float(np.quantile(arl(k, *truths), share)), task.arl0, k),
            )
        if subgroups and len(names) > 1 and draft.side != "lower":
            k = max(k, draft._k_for_a_long_tail(task, subgroups))
        return Fit(
            draft.model_copy(update={"k": k}), estimator, task.promise(estimated=bool(subgroups))
        )

    def _classic_figures(self, task: DesignTask, subgroups: Subgroups | None) -> dict[str, Any]:
        figures: dict[str, Any] = {}
        if task.get("classic") and len(self.size) == 1:
            scale = self.size[0] if self.plots_counts else 1
            figures |= dict(
                zip(("lcl", "ucl"), (scale * x for x in self._bounds(self.size[0])), strict=True)
            )
        if task.get("classic") and subgroups and not self.rules:
            arls = self._arl(*self._plausible(subgroups, task.has("centre")))
            figures["arl0_unlucky"] = float(f"{np.quantile(arls, 0.1):.2g}")
        return figures

    def describe(self) -> str:
        size = self.size[len(self.size) // 2]
        scale, (low, high) = size if self.plots_counts else 1, self._bounds(size)
        sample = f"For a sample of {size:g} the" if self.uses_size else "The"
        sides = {"lower": f"{low * scale:.5g}", "upper": f"{high * scale:.5g}"}
        limits = f"limits are {' and '.join(sides.values())}"
        if self.side != "both":
            limits = f"{self.side} limit is {sides[self.side]}"
        limits += f", with the rules {', '.join(self.rules)}" if self.rules else ""
        return f"Each sample's {self._noun}, against a usual {self.centre * scale:.5g}. {sample} {limits}."

    def statistic_panel(self) -> Panel:
        if not self.plots_counts:
            return Panel(self._noun.capitalize(), STATISTIC, self.centre, scale="per size")
        size = self.size if self.uses_size else (1,)
        return Panel("Count", STATISTIC, self.centre * size[0] if len(size) == 1 else None)

    def start(self) -> State:
        return [None, *(0 for _ in self.rules)] if self.rules else []  # last point, rule memories

    def gap(self, state: State) -> Results:
        state[:] = self.start()
        return super().gap(state)

    def check(self, run: Run) -> None:
        if self.proportion:
            for point, count in enumerate(run.data):
                check_units(count, run.sizes[point])

    def judge(self, state: State, run: Run) -> Results:
        falls, rises, plots_counts = self.side != "upper", self.side != "lower", self.plots_counts
        plotted, lows, highs, signals = [], [], [], {}
        for point, count in enumerate(run.data):
            size = run.sizes[point] if self.uses_size else 1.0
            low, high = self._bounds(size)
            scale, statistic = (size, count) if plots_counts else (1, count / size)
            plotted.append(statistic)
            lows.append(low * scale)
            highs.append(high * scale)
            if state and (broken := self._broken_rule(state, statistic, size, scale)):
                signals[point] = [broken]
            if (rose := rises and count > high * size) or (falls and count < low * size):
                limit = highs[-1] if rose else lows[-1]
                explain = partial(self._explain, count, size, rose, limit)
                signals[point] = [Signal("up" if rose else "down", statistic, limit, explain)]
        return Results(plotted, lows if falls else None, highs if rises else None, signals)

    def _broken_rule(
        self, state: State, statistic: float, size: float, scale: float
    ) -> Signal | None:
        rules, reach = (
            tuple(map(rule_named, self.rules or ())),
            self.k * math.sqrt(self.variance(self.centre, size)),
        )
        return first_broken(rules, state, statistic, self.centre * scale, reach * scale, self.side)

    def _explain(self, count: int, size: float, rose: bool, limit: float) -> Explanation:
        scale = size if self.plots_counts else 1
        counted = f" ({count} in {size:g})" if self.uses_size else ""
        return Explanation(
            f"the {self._noun} {count * scale / size:.5g}{counted} is {'above' if rose else 'below'} "
            f"the limit of {limit:.5g}; the usual is {self.centre * scale:.5g}."
        )

    def gauge(self, jump: float) -> Gauge:
        def moments(size: float) -> tuple[float, float]:
            size = size if self.uses_size else 1.0
            return self.centre * size, self.variance(self.centre, size) * size**2

        size = self.size[len(self.size) // 2]
        per = 1.0 if self.plots_counts else size
        return CountGauge(self.side, jump, moments, noun=f"the {self._noun}", size=size, per=per)

    def run_length(self, shift: float) -> Figures:
        if self.rules:
            return {"arl": simulated_arl(self, shift)}
        centre = self._shifted(shift)
        return {"arl": self._arl(centre, self.variance(centre, np.array(self.size))).item()}

    def simulate(self, simulation: Simulation, n: int, shift: float) -> list[Sample]:
        centre, sizes = self._shifted(shift), simulation.rng.choice(self.size, n)
        flipped = self.proportion and self.centre > 0.5
        mean = sizes * (1 - centre if flipped else centre)
        counts = katz.sample(simulation.rng, mean, self.variance(centre, sizes) * sizes**2)
        if self.proportion:
            counts = np.minimum(counts, sizes.astype(np.int64))
        counts = sizes.astype(np.int64) - counts if flipped else counts
        return [
            Sample("count", *pair) for pair in zip(counts.tolist(), sizes.tolist(), strict=True)
        ]

    def watches(self) -> Side:
        return self.side

    def change_in_words(self, shift: float, unit: str) -> str:
        noun = "proportion" if self.proportion else "rate"
        return f"a change of the {noun} from {self.centre:.3g} to {self.centre + shift:.3g}"

    def shift_meaning(self) -> str:
        return "added to the centre"

    def shifts(self) -> list[float]:
        unit = float(f"{math.sqrt(self.variance(self.centre, self.size[len(self.size) // 2])):.1g}")
        steps = (-unit * n if self.side == "lower" else unit * n for n in (0.5, 1, 2, 3))
        return [0.0, *(step for step in steps if self._possible(self.centre + step))]

    @property
    def _noun(self) -> str:
        return "count" if self.plots_counts else "proportion" if self.proportion else "rate"

    def _possible(self, centre: float) -> bool:
        return 0 < centre < (1 if self.proportion else math.inf)

    def _shifted(self, shift: float) -> float:
        if not self._possible(self.centre + shift):
            raise DesignError(f"a shift of {shift:g} takes the centre {self.centre:g} out of range")
        return self.centre + shift

    def _bounds(self, size: float) -> tuple[float, float]:
        reach = self.k * math.sqrt(self.variance(self.centre, size))
        low, high = self.centre - reach, self.centre + reach
        return low if low > 0 else 0.0, 1.0 if high > 1 and self.proportion else high

    def _arl(self, centre: Numbers, variance: Numbers) -> Array:
        """For rows of true centres and variances, with a column for each usual size."""
        sizes = np.array(self.size)
        low, high = np.array([self._bounds(size) for size in self.size]).T * sizes
        first, last = np.ceil(low) * (self.side != "upper"), np.floor(high)
        if self.side == "lower":
            last = sizes if self.proportion else np.full_like(sizes, 1e18)
        mean, variance = centre * sizes, variance * sizes**2
        if self.proportion and self.centre > 0.5:  # model the rarer outcome, whose skew matters
            mean, first, last = sizes - mean, sizes - last, sizes - first
        above = katz.at_least(last + 1, mean, variance) * ~(self.proportion & (last >= sizes))
        chance = (above + 1 - katz.at_least(first, mean, variance)).mean(axis=-1)
        arl: Array = 1 / np.maximum(chance, 1e-300)
        return arl

    def _k_for_a_long_tail(self, task: DesignTask, subgroups: Subgroups) -> float:
        """Variation between samples may have any shape. 0 if the history agrees with the model's."""
        variance = self.variance(self.centre, np.array(self.size))

        def chance(score: float) -> float:
            upper = self.model_copy(update={"k": score - 1e-9, "side": "upper"})
            return float(1 / upper._arl(self.centre, variance).item())

        scores = subgroups.rates - self.centre
        scores /= np.sqrt(self.variance(self.centre, subgroups.sizes))
        if not has_longer_tail(scores := scores[~np.isnan(scores)], chance):
            return 0.0
        task.note("The history has a longer tail than the model, so the limits follow that.")
        return upper_limit(scores, 1 / task.arl0, task.guarantee)

    def _plausible(self, subgroups: Subgroups, centre_known: bool) -> tuple[Array, Array]:
        """Evenly spread true centres (Jeffreys' posterior) and the variances that go with them."""
        chances = even_chances()
        used = subgroups.sizes[~np.isnan(subgroups.rates)]
        inflation = (used**2 * self.variance(self.centre, used)).sum() / self.unit_variance(
            self.centre
        )
        units = used.sum() ** 2 / inflation  # as many plain units would tell as much
        events = self.centre * units + 0.5
        if centre_known:
            centres = np.full((len(chances), 1), self.centre)
        elif self.proportion:
            centres = betaincinv(events, units - events + 1, chances[:, :1])
        else:
            centres = gammaincinv(events, chances[:, :1]) / units
        return centres, self.plausible_variance(
            subgroups, centres, np.array(self.size), chances[:, 1:]
        )

    @classmethod
    def _sizes(cls, task: DesignTask) -> tuple[float, ...]:
        if cls.uses_size and task.history is not None:
            return task.history.usual_sizes
        if cls.proportion and not task.has("size"):
            task.note(
                "The stated run lengths are for samples of 100; give yours with --set size=..."
            )
        return (100.0 if cls.proportion else 1.0,)

    @classmethod
    def _subgroups(cls, task: DesignTask, names: list[str]) -> Subgroups:
        history = task.need_history(*names)
        all_sizes = history.sizes if cls.uses_size else np.ones(len(history))
        counts, sizes = history.observed, all_sizes[history.present]
        if len(counts) < 2:
            raise DesignError("the history needs at least two samples")
        if cls.proportion and ((counts > sizes) | (sizes % 1 > 0)).any():
            row = np.flatnonzero((history.data > all_sizes) | (all_sizes % 1 > 0))[0]
            raise DesignError(
                f"sample {row + 1} of the history has count {history.data[row]:g} in size "
                f"{all_sizes[row]:g}, which is no proportion; give --size, or use a u chart"
            )
        centre = task.get("centre", float(counts.sum() / sizes.sum()))
        if cls.unit_variance(centre) == 0:
            bound = min(2.3 / sizes.sum(), 0.9)
            raise DesignError(
                f"every count in the history is {'its size' if centre else '0'}, so it shows no "
                f"variation; give more history, or its 90% bound: --set centre={abs(centre - bound):.6g}"
            )
        return Subgroups(history.data / all_sizes, all_sizes, centre, cls.unit_variance(centre))
