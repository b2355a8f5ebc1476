"""From a history and a request to a design."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from pydantic import ValidationError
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
from spccharts.designing.phase1.findings import findings
from spccharts.designing.phase1.study import Study
from spccharts.designing.settings import validated
from spccharts.errors import DesignError, explain
from spccharts.families.measurements.normal import NormalChart
from spccharts.numerics.tails import values_needed
from spccharts.registry import chart_class
from spccharts.wrappers import class_limits
from spccharts.wrappers.specification import Limits, limits_for

MAX_ARL0 = 1e10
_NEVER = 1e100


class _Common(Parameters):
    """Settings that every chart has."""

    hold_rate: bool = False
    quiet: Natural | None = None
    state: str | None = None
    no_data_after: Duration | None = None
    late_after: Duration | None = None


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
    provenance: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Design:
    """`every`, the seconds between false alarms, replaces `arl0`; `interval` is between samples."""
    phase1: dict[str, Any] = {"source": None, "rows": None, "columns": {}, **(provenance or {})}
    phase1 |= {"checksum": history and history.checksum(), "exclusions": []}
    interval, study = interval or (history.interval if history else None), None
    most_gaps = health.most_gaps(history) if history else None
    if history is not None:
        history, phase1["exclusions"] = without(history, exclude, outliers=exclude_outliers)
        study = Study(history)
        phase1 |= {"used": study.n, "gaps": len(history) - study.n - len(phase1["exclusions"])}
        phase1["findings"] = findings(study)
    choice = choose(study, settings or {}) if chart == "auto" else Choice(chart, "")
    family = chart_class(choice.kind)
    given = _validated({**choice.settings, **(settings or {})}, choice.kind, family, history)
    task = DesignTask(
        history, given, _target(arl0, every, interval), _share(guarantee), progress, every
    )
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
    made = Design.create(
        stream=stream,
        chart=choice.kind,
        parameters=fit.chart.model_dump(mode="json", by_alias=True, exclude_none=True),
        model=model,
        limits=limits,
        class_limits=classed,
        stuck=_stuck(task, study, family),
        alarming=_alarming(task, fit.performance.get("arl0_target") or attained, most_gaps),
        **task.pick(*_Common.model_fields.keys() - {"hold_rate"}),
        performance=plain({"arl0": attained, **fit.performance}),
        phase1=phase1
        | {"interval": plain(interval), "estimator": fit.estimator, "why": choice.why or None},
        notes=task.notes,
    )
    made.build()  # settings that do not go together show here
    return made


def _stuck(task: DesignTask, study: Study | None, family: type[Chart]) -> dict[str, Any] | None:
    wanted = task.get("stuck", True)
    if not family.point_per_sample:
        if not isinstance(wanted, bool):
            raise DesignError("this chart judges whole lots, so it cannot tell a stuck sensor")
        return None
    # Pass/fail units are alike by nature.
    return health.stuck_section(
        None if study is None or study.shape == "units" else study.history, wanted
    )


def _alarming(task: DesignTask, arl0: float, most_gaps: int | None) -> dict[str, Any]:
    arl0, no_data = min(max(arl0, 4.0), MAX_ARL0), task.get("no_data", True)
    if not no_data and task.has("no_data_after"):
        raise DesignError("no_data=false turns off what no_data_after sets; drop one")
    section = Alarming(
        jump=round(float(-ndtri(1 / (4 * max(arl0, 370)))), 3),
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
    ]
    return validated(
        settings, kind, *models, *[model_fitting.Options] * issubclass(family, NormalChart)
    )


def _fit(
    task: DesignTask, study: Study | None, kind: str, family: type[Chart]
) -> tuple[Fit, dict[str, Any] | None]:
    model = None
    if model_fitting.is_wanted(task):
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
