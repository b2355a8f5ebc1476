"""From a history and a request to a design."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import Field, ValidationError

from spccharts.contract.chart import Chart, Fit, Parameters
from spccharts.contract.fields import About, Duration, Natural, format_duration
from spccharts.contract.history import History
from spccharts.contract.samples import UNCOUNTABLE, Measure
from spccharts.contract.task import DesignTask
from spccharts.design_file import Design
from spccharts.designing import cycle_choice, health, model_fitting
from spccharts.designing.capability import capability
from spccharts.designing.classic import classic_choice, own_signals
from spccharts.designing.outlook import outlook
from spccharts.designing.phase1.choice import Choice, choose, objections
from spccharts.designing.phase1.exclusions import without
from spccharts.designing.phase1.findings import against_specification, findings, rows_in_words
from spccharts.designing.phase1.study import Study
from spccharts.designing.settings import fields_of, validated
from spccharts.errors import DesignError, explain
from spccharts.families.measurements.normal import NormalChart
from spccharts.numerics.tails import values_needed
from spccharts.registry import KINDS, chart_class
from spccharts.wrappers import class_limits
from spccharts.wrappers.cycle import SECONDS
from spccharts.wrappers.specification import Limits, limits_for

MAX_ARL0 = 1e10
_NEVER = 1e100


class Common(Parameters):
    """Settings that every chart has."""

    unit: Annotated[
        Annotated[str, Field(max_length=40)] | None,
        About("The unit of the measurements, for messages.", "from the column's name"),
    ] = None
    classic: Annotated[
        bool, About("The same as --classic: the textbook's chart, with limits at 3 sigma.")
    ] = False
    hold_rate: Annotated[
        bool,
        About("For a stream that wanders: a level or noise that it has lately had is no news."),
    ] = False
    quiet: Annotated[
        Natural | None, About("The calm points that clear an alarm.", "20, or what suits the chart")
    ] = None
    state: Annotated[str | None, About("The room state that this design is for.", "any")] = None
    no_data_after: Annotated[
        Duration | None,
        About(
            "The silence that raises an alarm, such as 10min.", "five intervals, and 5min at least"
        ),
    ] = None
    late_after: Annotated[
        Duration | None,
        About(
            "How far a reading's time may lie behind the latest before it is refused.",
            "any distance",
        ),
    ] = None


def design_from(
    history: History | None,
    *,
    stream: str,
    chart: str = "auto",
    settings: Mapping[str, Any] | None = None,
    inherited: Mapping[str, Any] | None = None,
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
    `inherited` are an earlier design's settings, of which the chart takes those that it has.
    """
    phase1: dict[str, Any] = {"source": None, "rows": None, "columns": {}, **(provenance or {})}
    phase1 |= {"checksum": history and history.checksum(), "exclusions": []}
    interval, study = interval or (history.interval if history else None), None
    is_classic = _is_classic({**(inherited or {}), **(settings or {})})
    if is_classic:
        settings = {"cycle": "none", **(settings or {}), "classic": True}
        inherited = {name: each for name, each in (inherited or {}).items() if name != "hold_rate"}
    most_gaps, cycle_note = health.most_gaps(history), None
    if history is not None:
        history, phase1["exclusions"] = without(history, exclude, outliers=exclude_outliers)
        _refuse_uncountable(history)
        study, cycle_note = cycle_choice.studied(
            history, chart, {"timezone": timezone, **(settings or {})}
        )
        phase1 |= {"used": study.n, "gaps": len(history) - study.n - len(phase1["exclusions"])}
        phase1["findings"] = findings(study, of_waits=chart in ("t", "g"))
    choice = _choice(
        study, chart, {**(inherited or {}), **(settings or {})} if is_classic else settings or {}
    )
    family = chart_class(choice.kind)
    models = setting_models(family, history.measure if history else family.measures[0])
    taken = {name: each for name, each in (inherited or {}).items() if name in fields_of(*models)}
    given = validated({**choice.settings, **taken, **(settings or {})}, choice.kind, *models)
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
        phase1 |= _capability(task, fit.chart)
    phase1 |= _of_a_classic(task, fit.chart) if is_classic else {}
    made = Design(
        id="",
        stream=stream,
        chart=choice.kind,
        parameters=fit.chart.model_dump(mode="json", by_alias=True, exclude_none=True),
        model=model,
        limits=limits,
        class_limits=classed,
        stuck=health.stuck_section(task, study, fit.chart),
        alarming=health.alarming_section(
            task, fit.performance.get("arl0_target") or attained, most_gaps
        ),
        **task.pick(*Common.model_fields.keys() - {"classic", "hold_rate", "unit"}),
        performance=plain({"arl0": attained, **fit.performance}),
        phase1=phase1
        | {"interval": plain(interval), "estimator": fit.estimator, "why": choice.why or None},
        notes=task.notes,
    )
    return Design.create(**{**dict(made), **outlook(made, task, study, task.get("unit", unit))})


def plain(figures: Any) -> Any:
    """Figures fit for JSON: seven digits, which hides rounding noise, and infinity as text."""
    if isinstance(figures, Mapping):
        return {name: plain(figure) for name, figure in figures.items()}
    if isinstance(figures, float):
        return float(f"{figures:.7g}") if math.isfinite(figures) else "Infinity"
    if isinstance(figures, Iterable) and not isinstance(figures, str):
        return [plain(figure) for figure in figures]
    return figures


def _is_classic(settings: Mapping[str, Any]) -> bool:
    return bool(validated({"classic": settings.get("classic", False)}, "design", Common)["classic"])


def _choice(study: Study | None, chart: str, settings: Mapping[str, Any]) -> Choice:
    if settings.get("classic") is True:
        return classic_choice(study, chart, settings)
    return choose(study, settings) if chart == "auto" else Choice(chart, "")


def _of_a_classic(task: DesignTask, chart: Chart) -> dict[str, Any]:
    """No guarantee widens its limits, so what it says of its own history is the plainest measure."""
    if task.history and (rows := own_signals(chart, task.history)):
        task.notes.insert(
            0,
            f"In its own history it signals at {rows_in_words(np.array(rows))}: one sample in "
            f"{task.history.present.sum() / len(rows):,.0f}. If those have no special cause, expect "
            "that rate; if they have, leave them out with --exclude.",
        )
    return {"classic": True}


def _capability(task: DesignTask, chart: Chart) -> dict[str, Any]:
    """For measurements of one thing that have specification limits, and that vary."""
    if task.history and task.pick("lsl", "usl") and not chart.variables():
        with suppress(DesignError):
            found = capability(task.history, task.get("lsl"), task.get("usl"))
            return {"capability": plain(found.to_dict())}
    return {}


def _refuse_uncountable(history: History) -> None:
    if history.data.ndim == 1 and len(rows := history.rows[history.data == UNCOUNTABLE]):
        raise DesignError(
            f"row {rows[0]} is too numerous to count, so it is no good history; leave it out with "
            f"--exclude {','.join(map(str, rows[:20]))}"
        )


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


def check_settings(kind: str, settings: Mapping[str, Any]) -> None:
    """Raise DesignError for a setting that no design of this kind would take, whatever its data."""
    families = list(map(chart_class, KINDS if kind == "auto" else [kind]))
    designs = [setting_models(each, m) for each in families for m in get_args(Measure)]
    for name, setting in settings.items():
        takers = [models for models in designs if name in fields_of(*models)]
        errors = []
        for models in takers or [[model for each in designs for model in each]]:
            try:
                validated({name: setting}, kind, *models)
                break
            except DesignError as error:
                errors.append(error)
        else:
            raise errors[0]


def setting_models(family: type[Chart], measure: Measure) -> list[type[Parameters]]:
    """Their fields are the settings of a design with this chart."""
    return [
        family,
        family.Options,
        class_limits.Options if measure == "bins" else Limits,
        Common,
        health.Options,
        cycle_choice.Options,
        *[model_fitting.Options] * issubclass(family, NormalChart),
    ]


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
