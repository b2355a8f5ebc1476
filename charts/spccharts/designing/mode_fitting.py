"""A chart for each level of a history, and the check that they fit it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import pdtrc

from spccharts.contract.chart import Chart, Fit
from spccharts.contract.task import DesignTask
from spccharts.designing.model_fitting import fit_modelled
from spccharts.designing.phase1.choice import Choice
from spccharts.designing.phase1.levels import Level, is_next_to_nothing
from spccharts.designing.phase1.study import Study
from spccharts.designing.preparation import Prepared
from spccharts.designing.replaying import signals_in
from spccharts.families.at_rest.constant import Constant
from spccharts.operating.modes import Mode, Modes
from spccharts.registry import chart_class

_BY_CHANCE = 0.001  # that a sound history raises so many alarms
_MOST_STRAYS, _STRAYS_APART = 3, 5000  # and one more in so many readings


def choice_for_modes(chart: str) -> Choice:
    why = "the readings move between levels, so each level has its own limits and check on its mean"
    return Choice("individuals", why) if chart == "auto" else Choice(chart, "")


def fit_modes(
    task: DesignTask, prepared: Prepared, kind: str
) -> tuple[str, Fit, dict[str, Any] | None, dict[str, Any]]:
    """The kind, fit and model of the main level, and the `modes` section.

    A reading meets one level's chart alone, so each gets the whole false-alarm rate.
    """
    assert prepared.operation.levels
    modes, total = [], int(prepared.history.present.sum())
    for level in prepared.levels:
        own_kind, fit, model = _fit_level(task, prepared, level, kind)
        chart: dict[str, Any] = {
            "chart": own_kind,
            "parameters": fit.chart.model_dump(mode="json", by_alias=True, exclude_none=True),
            "model": model,
        }
        if level is prepared.main_level:
            main, chart = (own_kind, fit, model), {}
        low, centre, high = level.band
        share, is_idle = round(len(level.places) / total, 4), _is_idle(level, prepared.levels)
        modes.append(Mode(level=centre, low=low, high=high, share=share, is_idle=is_idle, **chart))
    section = Modes(levels=tuple(modes), changes=prepared.operation.levels.changes)
    return *main, section.model_dump(mode="json", exclude_defaults=True)


def fits_its_history(chart: Chart, prepared: Prepared, arl0: float) -> bool:
    """Whether it raises no more alarms there than its rate allows. Real levels are often untidy."""
    history, strays = prepared.history, len(prepared.operation.strays)
    if strays > _MOST_STRAYS + len(history) // _STRAYS_APART:
        return False
    signals = signals_in(chart, history)
    alarms = int((np.diff(signals, prepend=-Chart.quiet - 1) > Chart.quiet).sum())
    # One is let pass, since the history may hold a fault that nobody knew of.
    return alarms <= 1 or bool(pdtrc(alarms - 2, history.present.sum() / arl0) > _BY_CHANCE)


def _fit_level(
    task: DesignTask, prepared: Prepared, level: Level, kind: str
) -> tuple[str, Fit, dict[str, Any] | None]:
    if level.is_constant:
        low, centre, high = level.band
        chart = Constant(value=centre, tolerance=min(centre - low, high - centre))
        return "constant", Fit(chart, "none", {"arl0": np.inf}), None
    study = Study(prepared.at(level))
    own = replace(task, history=study.history, settings={**_model_for(study), **task.settings})
    fit, model = fit_modelled(own, study, chart_class(kind), always_checks_level=True)
    return kind, fit, model.model_dump(mode="json", exclude_none=True)


def _model_for(study: Study) -> Mapping[str, Any]:
    return {"ar": "auto", "distribution": "normal" if study.suits_normal_limits else "empirical"}


def _is_idle(level: Level, levels: list[Level]) -> bool:
    """The level nearest to 0, if it is constant or next to nothing."""
    sizes = [abs(each.band.centre) for each in levels]
    size = abs(level.band.centre)
    is_stop = level.is_constant and not all(each.is_constant for each in levels)
    return size == min(sizes) and (is_stop or is_next_to_nothing(size, max(sizes)))
