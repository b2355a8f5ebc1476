"""The textbook's chart for the data: limits at three sigma, and no model."""

from collections.abc import Mapping
from typing import Any

from spccharts.designing.phase1.choice import Choice
from spccharts.designing.phase1.study import Study
from spccharts.errors import DesignError

KINDS = "individuals", "xbar", "p", "np", "c", "u"
_OF_A_MODEL = "ar", "distribution", "cycle", "hold_rate"


def classic_choice(study: Study | None, chart: str, settings: Mapping[str, Any]) -> Choice:
    if unfit := [name for name in _OF_A_MODEL if settings.get(name) not in (None, False, "none")]:
        raise DesignError(
            f"a classic chart has fixed limits and no model, so it takes no {unfit[0]}"
        )
    kind, why = (chart, "") if chart != "auto" else _for_the_data(study)
    if kind not in KINDS:
        raise DesignError(f"the classic charts are {', '.join(KINDS)}, and {kind} is none of them")
    own: dict[str, Any] = {"k": 3} | ({"spread": "MR"} if kind == "individuals" else {})
    if settings.get("rules") and kind in ("individuals", "xbar"):
        own["overlapping"] = True
    return Choice(kind, why and f"it is the textbook's chart for {why}", own)


def _for_the_data(study: Study | None) -> tuple[str, str]:
    if study is None:
        raise DesignError("without a file of history, name the chart with --chart")
    if study.shape == "bins":
        raise DesignError("particle bins have no classic chart; give one channel with --count")
    if study.history.measure == "value":
        return ("xbar", "subgroups") if study.shape == "lists" else ("individuals", "single values")
    if (study.history.sizes[study.history.present] == 1).all():
        return "c", "counts"
    if study.shape == "proportions":
        return (
            "p",
            "defective units (for defects, of which one unit may have several, add --chart u)",
        )
    return "u", "counts in a given exposure"
