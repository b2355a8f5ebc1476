"""From a history and a request to a design."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError
from scipy.special import ndtri

from spccharts.contract.alarming import Alarming
from spccharts.contract.chart import Chart, Fit, Parameters
from spccharts.contract.fields import Duration, Natural, format_duration
from spccharts.contract.history import History
from spccharts.contract.task import DesignTask
from spccharts.design_file import Design
from spccharts.designing import health, model_fitting
from spccharts.designing.phase1.choice import Choice, choose, objections
from spccharts.designing.phase1.exclusions import without
from spccharts.designing.phase1.findings import against_specification, findings, reason_to_hold_rate
from spccharts.designing.phase1.shape import robust_sd
from spccharts.designing.phase1.study import Study
from spccharts.designing.sensitivity import smallest_soon_caught
from spccharts.designing.settings import validated
from spccharts.errors import DesignError, explain
from spccharts.families.measurements.normal import NormalChart
from spccharts.numerics.tails import values_needed
from spccharts.registry import chart_class
from spccharts.wrappers import class_limits
from spccharts.wrappers.cycle import ADJECTIVES, SECONDS, Period, Zone
from spccharts.wrappers.specification import Limits, limits_for

MAX_ARL0 = 1e10
_NEVER = 1e100
_TOO_WIDE = 8  # robust sd of the readings


class _Common(Parameters):
    """Settings that every chart has."""

    unit: Annotated[str, Field(max_length=40)] | None = None  # of the measurements, for messages
    hold_rate: bool = False
    quiet: Natural | None = None
    state: str | None = None
    no_data_after: Duration | None = None
    late_after: Duration | None = None


class _CycleOptions(Parameters):
    cycle: Period | Literal["auto", "none"] | None = None  # auto if the chart is
    timezone: Zone = "UTC"


def design_from(
    history: History | None,
    *,
    stream: str,
    chart: str = "auto",
    settings: Mapping[str, Any] | None = None,
    arl0: float = 370,
    every: float | None = None,
    interval: float | None = None,
    guarantee: float | None = 0.9,
    exclude: Collection[int] = (),
    exclude_outliers: bool = False,
    timezone: str | None = None,
    unit: str | None = None,
    names: Collection[str] = (),
    provenance: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Design:
    """`every`, the seconds between false alarms, replaces `arl0`; `interval` is between samples.

    `timezone`, `unit` and `names` are what a file's columns tell, for the settings of those names.
    """
    phase1: dict[str, Any] = {"source": None, "rows": None, "columns": {}, **(provenance or {})}
    phase1 |= {"checksum": history and history.checksum(), "exclusions": []}
    interval, study = interval or (history.interval if history else None), None
    most_gaps, cycle_note = health.most_gaps(history) if history else None, None
    if history is not None:
        history, phase1["exclusions"] = without(history, exclude, outliers=exclude_outliers)
        study, cycle_note = _studied(history, chart, {"timezone": timezone, **(settings or {})})
        phase1 |= {"used": study.n, "gaps": len(history) - study.n - len(phase1["exclusions"])}
        phase1["findings"] = findings(study)
    choice = choose(study, settings or {}) if chart == "auto" else Choice(chart, "")
    family = chart_class(choice.kind)
    given = _validated({**choice.settings, **(settings or {})}, choice.kind, family, history)
    if names and "names" in family.model_fields and history and history.measure == "value":
        given.setdefault("names", tuple(names))
    task = DesignTask(
        history, given, _target(arl0, every, interval), _share(guarantee), progress, every
    )
    task.notes += filter(None, [cycle_note])
    if task.get("cycle") in SECONDS and not study:
        raise DesignError("a cycle is learned from a history; give a file")
    try:
        limits, classed = limits_for(task, family), class_limits.class_limits_for(task)
        fit, model = _fit(task, study, choice.kind, family)
    except ValidationError as error:
        raise DesignError(f"these settings give no {choice.kind} chart: {explain(error)}") from None
    attained = fit.performance.get("arl0") or fit.chart.run_length(0)["arl"]
    if attained > _NEVER and choice.kind != "class-limits":
        task.note(
            "Its limits lie beyond what its model can give, so it may be slow or never signal."
        )
    if not task.has("quiet") and (calm := fit.chart.calm_points()):
        task.settings["quiet"] = calm
    if study:
        phase1["findings"] += against_specification(study, task.get("lsl"), task.get("usl"))
    made = Design(
        id="",
        stream=stream,
        chart=choice.kind,
        parameters=fit.chart.model_dump(mode="json", by_alias=True, exclude_none=True),
        model=model,
        limits=limits,
        class_limits=classed,
        stuck=_stuck(task, study, family),
        alarming=_alarming(task, fit.performance.get("arl0_target") or attained, most_gaps),
        **task.pick(*_Common.model_fields.keys() - {"hold_rate", "unit"}),
        performance=plain({"arl0": attained, **fit.performance}),
        phase1=phase1
        | {"interval": plain(interval), "estimator": fit.estimator, "why": choice.why or None},
        notes=task.notes,
    )
    return Design.create(**{**dict(made), **_outlook(made, task, study, task.get("unit", unit))})


def _studied(history: History, chart: str, settings: Mapping[str, Any]) -> tuple[Study, str | None]:
    """The study, without the cycle if the design is to follow one; else perhaps a note on that."""
    given = {name: settings[name] for name in ("cycle", "timezone") if settings.get(name)}
    options = _CycleOptions(**validated(given, chart, _CycleOptions))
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


def _outlook(
    made: Design, task: DesignTask, study: Study | None, unit: str | None
) -> dict[str, Any]:
    """What the design will catch, and the warnings that follow from that and from its history."""
    chart, catches = made.build(), None
    if made.chart == "class-limits":
        return {}
    if caught := smallest_soon_caught(chart):
        catches = {
            "change": chart.change_in_words(caught[0], f" {unit}" if unit else ""),
            "points": plain(caught[1]),
        }
    if study and _is_too_wide(study, made, caught):
        missed = (
            f"it takes {catches['change']} to signal soon" if catches else "no change signals soon"
        )
        task.note(
            f"This design is too wide to be of much use: {missed}. Leave out wild values, give more "
            "history, or accept more false alarms."
        )
    if study and (reason := reason_to_hold_rate(study)) and not task.get("hold_rate"):
        task.note(f"{reason}. Expect more false alarms than stated, or add --set hold_rate=true.")
    return {"catches": catches, "notes": task.notes}


def _is_too_wide(study: Study, made: Design, caught: tuple[float, float] | None) -> bool:
    if caught is None or study.shape not in ("values", "lists") or made.chart == "hotelling":
        return caught is None and study.shape != "units" and not study.is_binary
    change = abs(caught[0]) * (made.model or made.parameters).get("sd", 0)
    return bool(change > _TOO_WIDE * max(robust_sd(study.history.observed), study.step))


def _stuck(task: DesignTask, study: Study | None, family: type[Chart]) -> dict[str, Any] | None:
    wanted = task.get("stuck", True)
    if not family.point_per_sample:
        if not isinstance(wanted, bool):
            raise DesignError("this chart judges whole lots, so it cannot tell a stuck sensor")
        return None
    # Pass/fail units are alike by nature.
    return health.stuck_section(
        None if study is None or study.shape == "units" or study.is_binary else study.history,
        wanted,
    )


def _alarming(task: DesignTask, arl0: float, most_gaps: int | None) -> dict[str, Any]:
    arl0, no_data = min(max(arl0, 4.0), MAX_ARL0), task.get("no_data", True)
    if not no_data and task.has("no_data_after"):
        raise DesignError("no_data=false turns off what no_data_after sets; drop one")
    section = Alarming(
        jump=round(float(-ndtri(1 / (8 * max(arl0, 370)))), 3),
        no_data=no_data,
        most_gaps=most_gaps if no_data else None,
        held_arl0=plain(arl0) if task.get("hold_rate") else None,
    )
    return section.model_dump(mode="json", exclude_defaults=True)


def plain(figures: Any) -> Any:
    """Figures fit for JSON: seven digits, which hides rounding noise, and infinity as text."""
    if isinstance(figures, Mapping):
        return {name: plain(figure) for name, figure in figures.items()}
    if isinstance(figures, float):
        return float(f"{figures:.7g}") if math.isfinite(figures) else "Infinity"
    if isinstance(figures, Iterable) and not isinstance(figures, str):
        return [plain(figure) for figure in figures]
    return figures


def _target(arl0: float, every: float | None, interval: float | None) -> float:
    if every is not None:
        if interval is None:
            raise DesignError(
                "--false-alarm-every needs the sampling rate: give --time or --interval"
            )
        if (arl0 := float(f"{every / interval:.7g}")) < 2:
            raise DesignError(
                f"samples come every {format_duration(interval)}, so --false-alarm-every must be "
                f"{format_duration(2 * interval)} or more"
            )
    if not 2 <= arl0 <= MAX_ARL0:
        raise DesignError(f"the ARL0 must lie between 2 and {MAX_ARL0:g}, not {arl0:g}")
    return float(arl0)


def _share(guarantee: float | None) -> float | None:
    if guarantee is not None and not 0.5 <= guarantee <= 0.999:
        raise DesignError(f"the guarantee must lie between 0.5 and 0.999, not {guarantee:g}")
    return guarantee


def _validated(
    settings: Mapping[str, Any], kind: str, family: type[Chart], history: History | None
) -> dict[str, Any]:
    takes_bins = (history.measure if history else family.measures[0]) == "bins"
    models: list[type[Parameters]] = [
        family,
        family.Options,
        class_limits.Options if takes_bins else Limits,
        _Common,
        health.Options,
        _CycleOptions,
    ]
    return validated(
        settings, kind, *models, *[model_fitting.Options] * issubclass(family, NormalChart)
    )


def _fit(
    task: DesignTask, study: Study | None, kind: str, family: type[Chart]
) -> tuple[Fit, dict[str, Any] | None]:
    model = None
    if issubclass(family, NormalChart) and model_fitting.is_wanted(task, study):
        if study is None:
            raise DesignError("ar and distribution describe a history; give a file")
        fit, fitted = model_fitting.fit_modelled(task, study, family)
        model = fitted.model_dump(mode="json", exclude_none=True)
    elif study and study.history.measure not in family.measures:
        raise DesignError(
            f"{kind} takes --{family.measures[0]}, but the history was read as --{study.history.measure}"
        )
    else:
        fit = family.fit(task)
    if study is not None:
        for objection in objections(study, kind, task.settings):
            task.note(objection)
        needed = values_needed(1 / task.arl0, task.guarantee)
        if "arl0_target" in fit.performance and study.n < needed:
            tail = (
                "an exponential tail"
                if task.get("distribution") == "empirical"
                else "the chart's model"
            )
            task.note(
                f"{study.n:,} samples are too few to confirm one false alarm in {task.arl0:,.0f}, "
                f"so the limits rely on {tail}; {needed:,} would do."
            )
    return fit, model
