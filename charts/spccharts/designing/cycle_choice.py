"""Whether a design follows the cycle of its history."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import About
from spccharts.contract.history import History
from spccharts.designing.phase1.study import Study
from spccharts.designing.settings import validated
from spccharts.errors import DesignError
from spccharts.families.measurements.normal import NormalChart
from spccharts.registry import chart_class
from spccharts.wrappers.cycle import ADJECTIVES, Period, Zone


class Options(Parameters):
    cycle: Annotated[
        Period | Literal["auto", "none"] | None,
        About(
            "The cycle that a model follows: day, week, auto or none.",
            "auto if the chart is chosen for you",
        ),
    ] = None
    timezone: Annotated[
        Zone, About("The zone whose clock the cycle goes by.", "that of --timezone, or UTC")
    ] = "UTC"


def studied(history: History, chart: str, settings: Mapping[str, Any]) -> tuple[Study, str | None]:
    """The study, without the cycle if the design is to follow one; else perhaps a note on that."""
    given = {name: settings[name] for name in ("cycle", "timezone") if settings.get(name)}
    options = Options(**validated(given, chart, Options))
    study, wanted = Study(history), options.cycle
    if wanted == "none" or study.shape in ("bins", "units") or study.is_binary:
        return study, None
    period = wanted if wanted in ("day", "week") else None
    if not (found := study.find_cycle(options.timezone, period)):
        if period:
            raise DesignError(f"cycle={period} needs times, and three {period}s of history or more")
        return study, None
    differ = study.shape == "lists" and study.subgroups.columns_differ
    may_follow = not (differ or {"mean", "sd"} & set(settings)) and (
        chart == "auto" or issubclass(chart_class(chart), NormalChart)
    )
    if not (may_follow and (wanted or chart == "auto")):
        cure = "--set cycle=auto" if may_follow else "--chart auto on a single column"
        return (
            study,
            f"This chart ignores the {ADJECTIVES[found.cycle.period]} cycle of the data; {cure} follows it.",
        )
    zoned = "The cycle goes by UTC. If the plant changes its clocks, give --timezone."
    return replace(study, cycle=found), None if settings.get("timezone") else zoned
