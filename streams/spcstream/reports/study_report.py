"""The Phase I study of each stream, as one page."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from spccharts import Design
from spccharts.contract.history import History
from spccharts.designing.phase1.exclusions import without
from spccharts.designing.phase1.study import Study
from spcstream.reports.chart_plots import chart_svg
from spcstream.reports.pages import environment, write_page
from spcstream.reports.study_plots import study_svg

# A stream's name, its history if that could be read, and its design or why it has none.
Outcome = tuple[str, History | None, Design | None, str]


def write_study(path: Path, source: str, outcomes: Iterable[Outcome]) -> None:
    streams = (
        (name, _plots(history, design), design, error) for name, history, design, error in outcomes
    )
    write_page(path, "study.html", title=f"Phase I study of {source}", streams=streams)


def proposal_html(
    design: Design, history: History, recent: dict[str, Any], points: list[dict[str, Any]]
) -> str:
    """Part of a page: the study, and what the design would have said about the recent points."""
    plots = {"plots": _plots(history, design), "replay": chart_svg(points, design)}
    return environment().get_template("proposal.html").render(design=design, recent=recent, **plots)


def _plots(history: History | None, design: Design | None) -> str:
    if history is None or history.present.sum() < 3:
        return ""
    left_out = [each["row"] for each in design.phase1["exclusions"]] if design else []
    return study_svg(Study(without(history, left_out, outliers=False)[0]))
