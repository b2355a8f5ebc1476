"""What the individuals and x-bar charts share: limits at k standard errors, and run rules."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar

from pydantic import Field

from spccharts.contract.chart import State
from spccharts.contract.fields import About, Side
from spccharts.contract.panels import STATISTIC, Panel
from spccharts.contract.results import Explanation, Results, Signal
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.measurements.normal import NormalChart, calibrate
from spccharts.families.measurements.rule_run_length import shewhart_arl
from spccharts.families.measurements.run_rules import (
    Rule,
    RuleNames,
    first_broken,
    rule_named,
)
from spccharts.numerics.estimation_error import EstimationError

_MAX_K = 1000.0


class Shewhart(NormalChart):
    plots_readings = True
    noun: ClassVar[str]  # what a point is, for an alarm

    k: Annotated[
        float,
        Field(gt=0, le=_MAX_K),
        About(
            "How many standard errors the limits lie from the mean.",
            "calibrated to the false-alarm rate",
        ),
    ]
    rules: Annotated[
        RuleNames, About("Run rules: we, nelson, or a list such as we2,run7.", "none")
    ] = ()
    overlapping: Annotated[
        bool | None,
        About(
            "Whether the rules go on counting through a signal, as in other tools.",
            "only with --classic",
        ),
    ] = None

    @cached_property
    def _rules(self) -> tuple[Rule, ...]:
        return tuple(map(rule_named, self.rules))

    def statistic_panel(self) -> Panel:
        return Panel(self.title, STATISTIC, centre=self.mean)

    def start(self) -> State:
        return [None, *(0 for _ in self.rules)] if self.rules else []  # last point, rule memories

    def gap(self, state: State) -> Results:
        state[:] = self.start()
        return super().gap(state)

    def _limits_in_words(self, standard_error: float) -> str:
        sides = zip(("below", "above"), self._limits_at(self.k * standard_error), strict=True)
        limits = " or ".join(f"{word} {limit:.7g}" for word, limit in sides if limit is not None)
        return f"signals {limits}" + (
            f", or by the rules {', '.join(self.rules)}" * bool(self.rules)
        )

    def _signal(self, state: State, point: float, reach: float) -> Signal | None:
        """For a point whose limits lie `reach` from the mean."""
        lcl, ucl = self._limits_at(reach)
        signal = (
            first_broken(self._rules, state, point, self.mean, reach, self.side)
            if self.rules
            else None
        )
        if ucl is not None and point > ucl:
            signal = Signal("up", point, ucl, partial(self._explain, point, "above", ucl))
        elif lcl is not None and point < lcl:
            signal = Signal("down", point, lcl, partial(self._explain, point, "below", lcl))
        if signal:
            self._restart(state)
        return signal

    def _restart(self, state: State) -> None:
        if self.rules and not self.overlapping:
            state[: 1 + len(self.rules)] = None, *(0 for _ in self.rules)

    def _explain(self, point: float, side: str, limit: float) -> Explanation:
        return Explanation(f"{self.noun} {point:.7g} is {side} the limit of {limit:.7g}.")


def choose_k(
    task: DesignTask,
    error: EstimationError,
    other: Callable[[float, float], float] | None = None,
) -> tuple[float, dict[str, Any]]:
    """k and its promise. `other(k, sd ratio)` is the false-alarm chance of a companion chart."""
    side, rules = task.get("side", "both"), tuple(map(rule_named, task.get("rules", ())))

    def arl(k: float, mean: float, ratio: float) -> float:
        task.progress(f"trying limits at {k:.3f} standard errors")
        return shewhart_arl(
            k * ratio, side, mean, rules, other(k, ratio) if other else 0.0, quick=True
        )

    if task.has("k"):
        is_told = task.get("classic") and error
        return task.get("k"), {
            "arl0_unlucky": _unlucky(partial(arl, task.get("k")), error, side)
        } if is_told else {}
    if rules:
        # Zones widen with k, so more is not always safer: points then hug the centre line.
        widest = max((2 + step / 4 for step in range(17)), key=lambda k: arl(k, 0, 1))
        try:
            k = calibrate(task, arl, error, side, min(3, widest), widest)
        except DesignError:
            raise DesignError(
                f"these run rules raise a false alarm every {arl(widest, 0, 1):.0f} points at best"
                f"{', before estimation error' if error else ''}; ask for a lower --arl0, drop a "
                f"rule, or take the usual limits with --set k=3 (ARL0 {arl(3, 0, 1):.0f})"
            ) from None
    else:
        k = calibrate(task, arl, error, side, 3, _MAX_K, is_plain=not other)
    return k, task.promise(estimated=bool(error))


def _unlucky(arl: Callable[[float, float], float], error: EstimationError, side: Side) -> float:
    """The ARL0 that one history in ten falls short of."""
    low, high = 1.0, 10 * arl(0, 1)
    for _ in range(9):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if error.chance_of(middle, arl, side) > 0.9 else (low, middle)
    return float(f"{math.sqrt(low * high):.2g}")
