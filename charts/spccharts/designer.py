"""From a history and a request to a design."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from spccharts.brief import Brief
from spccharts.contract import Fit, Parameters
from spccharts.design_file import Design
from spccharts.errors import DesignError, explain
from spccharts.fields import Natural
from spccharts.history import History
from spccharts.limits import Limits, limits_for
from spccharts.particles import class_limits
from spccharts.registry import chart_class
from spccharts.settings import validated

MAX_ARL0 = 1e10


class _Common(Parameters):
    """Settings that every chart has."""

    quiet: Natural | None = None
    state: str | None = None


def design_from(
    history: History | None,
    *,
    stream: str,
    chart: str = "auto",
    settings: Mapping[str, Any] | None = None,
    arl0: float = 370,
    guarantee: float | None = 0.9,
    provenance: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Design:
    if not 2 <= arl0 <= MAX_ARL0:
        raise DesignError(f"the ARL0 must lie between 2 and {MAX_ARL0:g}, not {arl0:g}")
    if guarantee is not None and not 0.5 <= guarantee <= 0.999:
        raise DesignError(f"the guarantee must lie between 0.5 and 0.999, not {guarantee:g}")
    kind = _default_kind(history, settings or {}) if chart == "auto" else chart
    family = chart_class(kind)
    if history is not None and history.measure not in family.measures:
        raise DesignError(
            f"{kind} takes --{family.measures[0]}, but the history was read as --{history.measure}"
        )
    takes_bins = (history.measure if history else family.measures[0]) == "bins"
    requirement = class_limits.Options if takes_bins else Limits
    given = validated(settings or {}, kind, family, family.Options, requirement, _Common)
    brief = Brief(history, given, float(arl0), guarantee, progress)
    try:
        limits, classed = limits_for(brief, family), class_limits.class_limits_for(brief)
        fit = family.fit(brief)
    except ValidationError as error:
        raise DesignError(f"these settings give no {kind} chart: {explain(error)}") from None
    arl0_attained = fit.performance.get("arl0") or fit.chart.run_length(0)["arl"]
    return Design.create(
        stream=stream,
        chart=kind,
        parameters=fit.chart.model_dump(mode="json", by_alias=True, exclude_none=True),
        state=brief.get("state"),
        limits=limits,
        class_limits=classed,
        quiet=brief.get("quiet"),
        performance=plain({"arl0": arl0_attained, **fit.performance}),
        phase1=_phase1(history, fit, provenance or {}),
        notes=brief.notes,
    )


def plain(figures: Any) -> Any:
    """Figures fit for JSON: seven digits, which hides rounding noise, and infinity as text."""
    if isinstance(figures, Mapping):
        return {name: plain(figure) for name, figure in figures.items()}
    if isinstance(figures, float):
        return float(f"{figures:.7g}") if math.isfinite(figures) else "Infinity"
    if isinstance(figures, Iterable) and not isinstance(figures, str):
        return [plain(figure) for figure in figures]
    return figures


def _default_kind(history: History | None, settings: Mapping[str, Any]) -> str:
    if history is None:
        if set(settings) & set(class_limits.Options.model_fields):
            return "class-limits"
        raise DesignError("without a file of history, name the chart with --chart")
    return {"value": "sprt", "count": "zigp-ewma", "bins": "particle-cusum"}[history.measure]


def _phase1(history: History | None, fit: Fit, provenance: Mapping[str, Any]) -> dict[str, Any]:
    record = {"source": None, "rows": None, "columns": {}, **provenance}
    record |= {"checksum": None, "estimator": fit.estimator, "exclusions": []}
    if history is not None:
        used = int(history.present.sum())
        record |= {"checksum": history.checksum(), "used": used, "gaps": len(history) - used}
        record["interval"] = plain(history.interval)
    return record
