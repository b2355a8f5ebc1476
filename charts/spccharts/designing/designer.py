"""From a history and a request to a design."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, get_args

from pydantic import Field, ValidationError

from spccharts.contract.chart import Chart, Fit, Parameters
from spccharts.contract.fields import About, Duration, Natural, format_duration
from spccharts.contract.history import History
from spccharts.contract.samples import Measure
from spccharts.contract.task import DesignTask
from spccharts.design_file import Design
from spccharts.designing import (
    cycle_choice,
    health,
    mode_fitting,
    model_fitting,
    preparation,
    state_choice,
)
from spccharts.designing.capability import capability
from spccharts.designing.classic import classic_choice
from spccharts.designing.outlook import WITHOUT_A_RATE, outlook
from spccharts.designing.phase1.choice import Choice, choose, objections
from spccharts.designing.phase1.findings import against_specification, findings
from spccharts.designing.phase1.rows import rows_in_words
from spccharts.designing.phase1.study import Study
from spccharts.designing.preparation import Prepared, in_its_state, preparations
from spccharts.designing.replaying import signals_in
from spccharts.designing.settings import fields_of, validated
from spccharts.errors import DesignError, explain
from spccharts.families.at_rest.unjudged import UNJUDGED
from spccharts.families.measurements.normal import NormalChart
from spccharts.numerics.tails import values_needed
from spccharts.operating import states
from spccharts.operating.states import States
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
    state: Annotated[str | None, About("The operating state that this design is for.", "any")] = (
        None
    )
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
    unattended: bool = False,
    timezone: str | None = None,
    unit: str | None = None,
    names: Collection[str] = (),
    provenance: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Design:
    """`every`, the seconds between false alarms, replaces `arl0`; `interval` is between samples.

    `timezone`, `unit` and `names` are what a file's columns tell, for the settings of those names.
    `inherited` are an earlier design's settings, of which the chart takes those that it has.
    With `unattended`, nobody is there to act on a finding, so what happened once is left out.
    """
    settings, inherited = dict(settings or {}), dict(inherited or {})
    if _is_classic(inherited | settings):
        settings = {"cycle": "none", **settings, "classic": True}
        inherited.pop("hold_rate", None)
    phase1 = {"source": None, "rows": None, "columns": {}, **(provenance or {})}
    phase1["checksum"] = history and history.checksum()
    interval = interval or (history.interval if history else None)
    known = {"timezone": timezone, **inherited, **settings}
    section = state_choice.states_section(known)
    # A file's or a feed's readings may have named a state that the timetable does not know.
    if section and history and (not provenance or known["state"] in section.timetabled()):
        history = in_its_state(history, section, known["state"])
    if section and state_choice.is_idle(history, known):
        section = section.changed(is_idle=True)
    if at_rest := state_choice.chart_at_rest(history, chart, known):
        chart, settings = at_rest, state_choice.settings_at_rest(at_rest, known)
        inherited = {}
    task = DesignTask(None, {}, _target(arl0, every, interval), _share(guarantee), progress, every)
    request = _Request(
        stream, chart, settings, inherited, task, interval, timezone, unit, names, phase1, section
    )
    if history is None:
        return _design(request, None)
    leaving = {"exclude_outliers": exclude_outliers, "unattended": unattended and not at_rest}
    for prepared in preparations(history, chart, known, arl0=task.arl0, exclude=exclude, **leaving):
        with suppress(_ModesDoNotFitError):
            return _design(request, prepared)
    raise AssertionError("the last preparation has no modes")


@dataclass(frozen=True)
class _Request:
    stream: str
    chart: str
    settings: dict[str, Any]
    inherited: dict[str, Any]
    task: DesignTask  # still without its history and settings
    interval: float | None
    timezone: str | None
    unit: str | None
    names: Collection[str]
    provenance: dict[str, Any]
    states: States | None


class _ModesDoNotFitError(Exception):
    """The history is then taken as a whole."""


def _design(request: _Request, prepared: Prepared | None) -> Design:
    study, cycle_note = _study(request, prepared)
    choice = _choice(request, prepared, study)
    task = _task(request, choice, study)
    task.notes += filter(None, [cycle_note])
    kind, family, modes = choice.kind, chart_class(choice.kind), None
    try:
        limits, classed = limits_for(task, family), class_limits.class_limits_for(task)
        if prepared and prepared.has_modes:
            kind, fit, model, modes = _fit_modes(task, prepared, kind)
        else:
            fit, model = _fit(task, study, kind, family)
    except ValidationError as error:
        raise DesignError(f"these settings give no {choice.kind} chart: {explain(error)}") from None
    attained = fit.performance.get("arl0") or fit.chart.run_length(0)["arl"]
    if attained > _NEVER and kind not in WITHOUT_A_RATE:
        task.note(
            "Its limits lie beyond what its model can give, so it may be slow or never signal."
        )
    if not task.has("quiet") and (calm := fit.chart.calm_points()):
        task.settings["quiet"] = calm
    unit = f" {named}" if (named := task.get("unit", request.unit)) else ""
    is_idle = bool(request.states and request.states.is_idle)
    if is_idle and prepared:
        limits = state_choice.limits_at_rest(prepared.history, limits)
    rate = task.arl0 if modes else fit.performance.get("arl0_target") or attained
    made = Design(
        id="",
        stream=request.stream,
        chart=kind,
        parameters=fit.chart.model_dump(mode="json", by_alias=True, exclude_none=True),
        model=model,
        modes=modes,
        states=request.states and request.states.model_dump(mode="json", exclude_defaults=True),
        limits=limits,
        class_limits=classed,
        stuck=None
        if is_idle or kind == UNJUDGED
        else health.stuck_section(task, prepared, fit.chart),
        alarming=health.alarming_section(
            task, rate, health.most_gaps(prepared.as_fed if prepared else None)
        ),
        missing=(prepared.missing if prepared else list(task.get("missing", ()))) or None,
        **task.pick(*Common.model_fields.keys() - {"classic", "hold_rate", "unit"}),
        performance=plain({"arl0": attained, **fit.performance}),
        phase1=request.provenance
        | _of_the_history(task, prepared, study, fit.chart, kind, unit)
        | {
            "interval": plain(request.interval),
            "estimator": fit.estimator,
            "why": choice.why or None,
        },
        notes=task.notes,
    )
    if (
        prepared
        and modes
        and not mode_fitting.fits_its_history(
            made.changed(stuck=None, limits=None).build(), prepared, task.arl0
        )
    ):
        raise _ModesDoNotFitError
    return Design.create(**{**dict(made), **outlook(made, task, prepared, study, unit)})


def _study(request: _Request, prepared: Prepared | None) -> tuple[Study | None, str | None]:
    """Of the history that the design's own chart is fitted to, and perhaps a note on its cycle."""
    if prepared is None:
        return None, None
    if prepared.has_modes:
        return Study(prepared.at(prepared.main_level)), None
    if request.chart in ("constant", UNJUDGED):
        return Study(prepared.history), None
    settings = {"timezone": request.timezone, **request.settings}
    return cycle_choice.studied(prepared.history, request.chart, settings)


def _task(request: _Request, choice: Choice, study: Study | None) -> DesignTask:
    family, history = chart_class(choice.kind), study.history if study else None
    models = setting_models(family, history.measure if history else family.measures[0])
    taken = {name: each for name, each in request.inherited.items() if name in fields_of(*models)}
    given = validated({**choice.settings, **taken, **request.settings}, choice.kind, *models)
    if request.names and "names" in family.model_fields and history and history.measure == "value":
        given.setdefault("names", tuple(request.names))
    if given.get("cycle") in SECONDS and not study:
        raise DesignError("a cycle is learned from a history; give a file")
    return replace(request.task, history=history, settings=given, notes=[])


def _fit_modes(
    task: DesignTask, prepared: Prepared, kind: str
) -> tuple[str, Fit, dict[str, Any] | None, dict[str, Any]]:
    try:
        return mode_fitting.fit_modes(task, prepared, kind)
    except DesignError:  # such as a level that is too regular to show its noise
        raise _ModesDoNotFitError from None


def _of_the_history(
    task: DesignTask,
    prepared: Prepared | None,
    study: Study | None,
    chart: Chart,
    kind: str,
    unit: str,
) -> dict[str, Any]:
    """What the design's `phase1` says of it."""
    told: dict[str, Any] = {"exclusions": prepared.exclusions.record if prepared else []}
    if prepared and study:
        history = prepared.history
        used = int(history.present.sum())
        told |= {"used": used, "gaps": prepared.gaps}
        told |= {"has_levels": True} if prepared.operation.has_levels else {}
        if prepared.left_out:
            told["left_out"] = list(map(prepared.operation.described, prepared.left_out))
        told["findings"] = [*prepared.findings(unit, follows_cycle=bool(study.cycle))]
        if not prepared.has_modes and kind not in ("constant", UNJUDGED):
            told["findings"] += findings(study, prepared.kept, of_waits=kind in ("t", "g"))
            told |= _capability(task, chart)
        elif kind == "constant":
            told["findings"] += ["The reading does not vary."]
        told["findings"] += against_specification(Study(history), task.get("lsl"), task.get("usl"))
    told |= {"modes": False} if task.get("modes") is False else {}
    return told | (_of_a_classic(task, chart) if task.get("classic") else {})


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


def _choice(request: _Request, prepared: Prepared | None, study: Study | None) -> Choice:
    if request.settings.get("classic") is True:
        return classic_choice(study, request.chart, request.inherited | request.settings)
    if prepared and prepared.has_modes:
        return mode_fitting.choice_for_modes(request.chart)
    return choose(study, request.settings) if request.chart == "auto" else Choice(request.chart, "")


def _of_a_classic(task: DesignTask, chart: Chart) -> dict[str, Any]:
    """No guarantee widens its limits, so what it says of its own history is the plainest measure."""
    if task.history and len(rows := task.history.rows[signals_in(chart, task.history)]):
        task.notes.insert(
            0,
            f"In its own history it signals at {rows_in_words(rows)}: one sample in "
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
        preparation.Options,
        states.Options,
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
    if study is not None and kind not in ("constant", UNJUDGED):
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
