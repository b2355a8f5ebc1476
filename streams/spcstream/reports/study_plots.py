"""A Phase I study in plots: the history under its design's own limits, and three checks of it."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from spccharts import Design
from spccharts.contract.history import History
from spccharts.designing.phase1.one_offs import looks_like_a_code
from spccharts.designing.phase1.shape import resolution
from spccharts.designing.phase1.study import Study
from spccharts.numerics.arrays import Array, runs_of
from spcstream.engine.batch import Batch
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.messages.events import Point
from spcstream.messages.observations import Observation
from spcstream.reports.axes import Axis
from spcstream.reports.canvas import Canvas
from spcstream.reports.chart_figure import drawn_chart
from spcstream.reports.figures import CHANGE, DATA, FAINT, Figure, figure, numbers
from spcstream.series import Series


def history_figure(study: Study, whole: History, design: Design | None) -> Figure | None:
    """The samples go by the rows that `--exclude` takes. `whole` still has those that were left out."""
    series, rows = _judged(study.history, design), whole.rows
    chart = design.build() if design else None
    if not len(series):
        return None
    is_subgroup = whole.data.ndim > 1 and len(rows) > 1 and np.median(np.diff(rows)) > 1
    title = "row, at which the subgroup starts" if is_subgroup else "row"
    if not (
        canvas := drawn_chart(series, lambda _: chart, Axis(series["observation"], False, title))
    ):
        return None
    canvas.figure["data"] = [each for each in canvas.figure["data"] if each.get("name") != "gap"]
    canvas.ticks(rows[~whole.present].astype(float), "empty row", FAINT)
    _mark_left_out(canvas, whole, whole.present & ~study.history.present)
    if design and design.modes:  # of which the study of the whole knows nothing
        return canvas.figure
    for row in rows[study.outliers][:50].tolist():
        canvas.band(row - 0.5, row + 0.5, "far from the rest", CHANGE)
    if (change := study.change) and change.kind == "step":
        canvas.rule(rows[study.history.present][change.place], "change of level", CHANGE)
    return canvas.figure


def _mark_left_out(canvas: Canvas, whole: History, is_out: Array) -> None:
    """Their readings are drawn too, unless they would dwarf the others as a code does."""
    starts, lengths = runs_of(is_out)
    for start, length in list(zip(starts[is_out[starts]], lengths[is_out[starts]], strict=True))[
        :200
    ]:
        first, last = whole.rows[[start, start + length - 1]].tolist()
        canvas.band(first - 0.5, last + 0.5, "left out", FAINT)
    if whole.measure == "value" and whole.data.ndim == 1 and is_out.any():
        codes = [each for each in np.unique(whole.data[is_out]).tolist() if looks_like_a_code(each)]
        readings = np.where(is_out & ~np.isin(whole.data, codes), whole.data, np.nan)
        if len(readings) == len(canvas.series):
            row = canvas.row(0, np.full(len(readings), True), is_labelled=False)
            row.dots(readings, "left out", FAINT)


def check_figures(study: Study, *, has_modes: bool = False) -> dict[str, Figure]:
    """By their titles."""
    subject = "Residuals" if study.is_autocorrelated else "Deviations"
    plots = {
        "Distribution": (_histogram(study.levels[study.history.present]), "value"),
        "Autocorrelation": (_lags(study), "lag (grey: chance)"),
        subject: (_quantiles(study), "normal score (line: normal)"),
    }
    figures: dict[str, Figure] = {}
    for title, (traces, across) in list(plots.items())[: 1 if has_modes else None]:
        figures[title] = drawn = figure([title], [0.8])
        drawn["data"] = traces
        drawn["layout"] |= {
            "showlegend": False,
            "hovermode": "closest",
            "bargap": 0.05,
            "height": 230,
        }
        drawn["layout"]["xaxis"] |= {"title": {"text": across, "standoff": 4}, "nticks": 4}
    return figures


def bar_edges(values: Array, most: int = 40) -> Array:
    """Whole steps of the resolution to a bar, or rounded data would look like a comb."""
    step, span = resolution(values) or 1, np.ptp(values)
    width = step * max(1, np.ceil(span / min(most, 2 + np.sqrt(len(values))) / step))
    edges: Array = values.min() - step / 2 + width * np.arange(int((span + step) / width) + 2)
    return edges


def _judged(history: History, design: Design | None) -> Series:
    samples, rows = history.samples(), history.rows.tolist()
    if design is None:
        plain = [
            Point("", None, "", None, None, None, False, row, None, s.data, s.size)
            for row, s in zip(rows, samples, strict=True)
        ]
        return Series.of_points([point.to_dict() for point in plain])
    # Without the rules for alarms, under which limits might move.
    engine, batch = (
        Engine(
            Catalog([design.changed(alarming=None, late_after=None, states=None)]),
            points=True,
            requests=False,
        ),
        Batch(),
    )
    for place, each in enumerate(samples):
        batch.add(Observation(each.measure, each.data, each.size, each.time, design.stream), place)
    points = [
        (place, event) for place, event in engine.judge(batch.runs) if isinstance(event, Point)
    ]
    return Series.of_points(
        [point.to_dict() | {"observation": rows[place]} for place, point in points]
    )


def _histogram(values: Array) -> list[dict[str, Any]]:
    counts, edges = np.histogram(values, bar_edges(values))
    return [
        {
            "type": "bar",
            "x": numbers((edges[1:] + edges[:-1]) / 2),
            "y": counts.tolist(),
            "marker": {"color": DATA},
            "name": "",
        }
    ]


def _lags(study: Study) -> list[dict[str, Any]]:
    centred = np.nan_to_num(study.series - np.nanmean(study.series))
    lags, chance = list(range(1, max(2, min(40, study.n // 3)))), 2 / float(np.sqrt(study.n))
    found = [float(centred[lag:] @ centred[:-lag] / (centred @ centred or 1)) for lag in lags]
    band = {
        "x": [0, len(lags) + 1, len(lags) + 1, 0],
        "y": [chance, chance, -chance, -chance],
        "fill": "toself",
    }
    band |= {"mode": "none", "fillcolor": "rgba(122,132,144,.25)", "hoverinfo": "skip"}
    return [band, {"type": "bar", "x": lags, "y": found, "marker": {"color": DATA}, "name": ""}]


def _quantiles(study: Study) -> list[dict[str, Any]]:
    values = np.sort(study.innovations[~np.isnan(study.innovations)])
    scores = ndtri((np.arange(len(values)) + 0.5) / len(values))
    order = np.arange(len(values))
    shown = (np.minimum(order, order[::-1]) < 150) | (order % (1 + len(values) // 300) == 0)
    ends = scores[[0, -1]]
    line = {
        "x": numbers(ends),
        "y": numbers(values.mean() + values.std() * ends),
        "mode": "lines",
        "hoverinfo": "skip",
    }
    dots = {"x": numbers(scores[shown]), "y": numbers(values[shown]), "mode": "markers", "name": ""}
    return [
        line | {"line": {"color": FAINT, "width": 1}},
        dots | {"marker": {"color": DATA, "size": 4}},
    ]
