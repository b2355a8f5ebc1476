"""What a design's operating state means for it: where the state comes from, and states at rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from spccharts.contract.history import History
from spccharts.designing.settings import validated
from spccharts.errors import DesignError, explain
from spccharts.families.at_rest.unjudged import UNJUDGED
from spccharts.operating.states import Options, States, is_named_idle

_OF_ANY_STATE = "state", "unit", "late_after", "timezone", "missing", *Options.model_fields
_OF_A_CONSTANT = "lsl", "usl", "quiet", "no_data", "no_data_after", "value", "tolerance", "takes"


def states_section(settings: Mapping[str, Any]) -> States | None:
    """For a design that is for a state."""
    options, state = _options(settings), settings.get("state")
    try:
        section = States.among({**settings, **dict(options)})
    except ValidationError as error:
        raise DesignError(explain(error)) from None
    if state is None and section.has_source:
        raise DesignError(
            "a timetable or state_from gives states, and this design is for none; name its state with "
            "--set state=NAME, or give the states with --state-column"
        )
    return None if state is None else section


def unjudged_states(settings: Mapping[str, Any]) -> tuple[str, ...]:
    return _options(settings).unjudged


def is_idle(history: History | None, settings: Mapping[str, Any]) -> bool:
    """Counts of defects or germs may well be 0 throughout while a process runs."""
    named = _options(settings).idle
    is_nothing = history and history.measure == "value" and _constant_in(history) == 0
    return is_named_idle(settings["state"], named) or bool(is_nothing and not named)


def chart_at_rest(history: History | None, chart: str, settings: Mapping[str, Any]) -> str | None:
    """The kind for a state that is not to be judged, or in which the reading does not vary."""
    if (state := settings.get("state")) is None:
        return None
    if chart == UNJUDGED or state in unjudged_states(settings):
        return UNJUDGED
    if history is None or "sd" in settings or (history.measure != "value" and chart != "auto"):
        return None
    return None if _constant_in(history) is None else "constant"


def settings_at_rest(kind: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """One set of settings serves all of a stream's states, and few of them suit these."""
    names = _OF_ANY_STATE + _OF_A_CONSTANT * (kind == "constant")
    return {name: settings[name] for name in names if settings.get(name) is not None}


def limits_at_rest(history: History, limits: dict[str, Any] | None) -> dict[str, Any] | None:
    """A motor that is off does not breach the least current for running."""
    usual = float(np.nanmedian(history.observed))
    kept = {n: x for n, x in (limits or {}).items() if (x <= usual if n == "lsl" else x >= usual)}
    return kept or None


def _constant_in(history: History) -> float | None:
    readings = history.observed
    is_constant = readings.ndim == 1 and len(readings) > 1 and not np.ptp(readings)
    return float(readings[0]) if is_constant else None


def _options(settings: Mapping[str, Any]) -> Options:
    given = {
        name: settings[name] for name in Options.model_fields if settings.get(name) is not None
    }
    return Options(**validated(given, "a design", Options))
