"""The Phase I study of each stream, as one page."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from spccharts import Design
from spccharts.contract.fields import zone_named
from spccharts.contract.history import History
from spccharts.designing.phase1.exclusions import Exclusions
from spccharts.designing.phase1.study import Study
from spcstream.reports.chart_figure import chart_figure
from spcstream.reports.pages import environment, write_page
from spcstream.reports.study_plots import check_figures, history_figure
from spcstream.series import Series

# A stream's name, its history if that could be read, and its design or why it has none.
Outcome = tuple[str, History | None, Design | None, str]


def write_study(path: Path, source: str, outcomes: Iterable[Outcome]) -> None:
    streams = (
        (name, _plots(history, design), design, error) for name, history, design, error in outcomes
    )
    write_page(path, "study.html", title=f"Study of {source}", streams=streams)


def proposal_html(
    design: Design,
    history: History,
    recent: dict[str, Any],
    points: list[dict[str, Any]],
    zone: str,
) -> str:
    """Part of a page: the study, and what the design would have said about the recent points."""
    replay = chart_figure(Series.of_points(points), lambda _: design.build(), zone_named(zone))
    content = {"plots": _plots(history, design, "observation"), "replay": replay, "zone": zone}
    return (
        environment().get_template("proposal.html").render(design=design, recent=recent, **content)
    )


def _plots(
    history: History | None, design: Design | None, numbered: str = ""
) -> dict[str, Any] | None:
    if history is None or history.present.sum() < 3:
        return None
    study = Study(Exclusions(history).as_in(design.phase1).history if design else history)
    if (drawn := history_figure(study, history, design)) and numbered:
        drawn["layout"]["xaxis"]["title"]["text"] = numbered
    return {
        "history": drawn,
        "checks": check_figures(study, has_modes=bool(design and design.modes)),
    }
