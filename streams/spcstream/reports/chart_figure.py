"""A stream's points in the panels that its charts ask for. It knows no chart by name."""

import math
from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo
from typing import Any

import numpy as np

from spccharts import Design
from spccharts.contract.chart import Chart
from spccharts.contract.panels import MOST_LINES, STATISTIC, Line, Panel, list_lines
from spccharts.numerics.arrays import Array
from spcstream.messages.times import Span
from spcstream.reports import limits
from spcstream.reports.alarm_marks import Event, mark_alarms, mark_stuck, mark_verdicts
from spcstream.reports.axes import Axis, local
from spcstream.reports.canvas import Canvas, Row
from spcstream.reports.design_marks import mark_changes, mark_left_out
from spcstream.reports.figures import CHECK, DATA, FAINT, ITEMS, LIMIT, SIGNAL, Figure
from spcstream.series import Series

Charts = Callable[[str], Chart | None]  # by a design's id

_COLOURS = {"data": DATA, "expected": FAINT, "check": CHECK}
_CATCHING_UP = 20  # readings
_MOST_PAUSES = 60


def chart_figure(
    series: Series,
    charts: Charts,
    zone: tzinfo = UTC,
    span: Span | None = None,
    numbered: str = "observation",
    alarms: Sequence[Event] = (),
    designs: Sequence[Design] = (),
) -> Figure | None:
    """Each stretch is drawn as its own design judged it. None if there is nothing to draw.

    `alarms` are the events that raised and cleared the stream's alarms, and `designs` are its own.
    """
    canvas = (
        drawn_chart(
            series, charts, Axis.of(series, zone, numbered, insists=bool(span)), alarms, designs
        )
        if len(series)
        else None
    )
    if canvas and span and canvas.axis.is_time and math.isfinite(span.end - span.start):
        canvas.figure["layout"]["xaxis"]["range"] = canvas.axis.labels(local(np.array(span), zone))
    return canvas.figure if canvas else None


def drawn_chart(
    series: Series,
    charts: Charts,
    axis: Axis,
    alarms: Sequence[Event] = (),
    designs: Sequence[Design] = (),
) -> Canvas | None:
    stretches = [(series["design"] == n, charts(name)) for n, name in enumerate(series.designs)]
    asked = [(own, chart, _panels(series, own, chart)) for own, chart in stretches if own.any()]
    # The readings of any design come first, and the latest design names a panel that several share.
    rows = {key: panel for _, _, panels in asked for key, panel in panels.items() if key[0]}
    rows |= {key: panel for _, _, panels in asked for key, panel in panels.items() if not key[0]}
    if not rows:
        return None
    canvas = Canvas(series, axis, list(rows.values()))
    for own, chart, panels in asked:
        unclaimed, is_latest = own & (series["signal"] > 0), bool(own[-1])
        # The statistic comes last, since it shows the signals that no other panel has claimed.
        for key, panel in sorted(panels.items(), key=lambda pair: pair[1].lines == STATISTIC):
            row = canvas.row(
                list(rows).index(key), own, is_labelled=is_latest or rows[key] is panel
            )
            unclaimed &= ~_draw(row, series, panel, unclaimed)
            if key[0]:
                _requirements(row, series, panel, per_size=bool(chart and chart.measure == "count"))
                in_their_units = panel.scale in ("reading", "scaled", "per size")
                readings = limits.values_of(series, panel.lines[0])
                mark_alarms(row, readings, alarms, in_their_units=in_their_units)
                mark_verdicts(row, in_their_units=in_their_units)
    mark_stuck(canvas, alarms)
    _interruptions(canvas, series, shows_pauses=not any(panel.segments for panel in rows.values()))
    mark_changes(canvas, designs)
    mark_left_out(canvas, designs)
    return canvas


def _panels(series: Series, own: Array, chart: Chart | None) -> dict[tuple[bool, str], Panel]:
    """By whether each shows the readings, and by what it shares a plot with."""
    panels = chart.panels() if chart else []
    # Release 0.1 kept no readings, and a stream that learns may have lists.
    filled = [p for p in panels if not np.isnan(limits.values_of(series, p.lines[0])[own]).all()]
    if not panels or not filled or filled[0] is not panels[0]:
        items = [
            str(n + 1) for n in range(MOST_LINES) if not np.isnan(series[f"reading.{n}"][own]).all()
        ]
        lines = list_lines("reading", items) or (Line("reading"),)
        plain = Panel(
            "Readings", lines, specification=panels[0].specification if panels else (None, None)
        )
        panels = [plain, *(panels[1:] if chart else [Panel("Statistic", STATISTIC)])]
        filled = [
            p for p in panels if not np.isnan(limits.values_of(series, p.lines[0])[own]).all()
        ]
    return {(p is panels[0], p.scale if p is panels[0] else p.title): p for p in filled}


def _draw(row: Row, series: Series, panel: Panel, unclaimed: Array) -> Array:
    """Gives the signals that it has marked."""
    marked = np.zeros(len(series), bool)
    if panel.centre is not None:
        row.limit(np.full(len(series), panel.centre), "centre", FAINT, dash="solid")
    for line in sorted(panel.lines, key=lambda line: line.role == "check"):
        values, (low, high) = limits.values_of(series, line), limits.limits_of(series, line)
        colour = _COLOURS[line.role] if line.item is None else ITEMS[line.item % len(ITEMS)]
        passed = (series["signal"] > 0) & ((values < low) | (values > high))
        if line.role == "check":
            values = np.where(_follows(series, passed), np.nan, values)
        if panel.bars_named_by:
            row.bars(values, panel.bars_named_by, colour)
        else:
            breaks = np.diff(series[panel.segments], prepend=0) != 0 if panel.segments else None
            row.line(values, line.label, panel.title, colour, breaks, has_dots=line.role == "data")
        names = ("LCL", "UCL") if line.limit_label == "limit" else (line.limit_label,) * 2
        for limit, name in zip((low, high), names, strict=True):
            row.limit(limit, name, LIMIT if line.role == "data" and line.item is None else colour)
        if line.signals:
            passed |= unclaimed & (line.field == "statistic")
            # A check's signals go on the readings that it is about.
            shown = limits.values_of(series, panel.lines[0]) if line.role == "check" else values
            row.marks(shown, passed, "signal", "diamond", SIGNAL)
            marked |= passed
        else:
            row.marks(
                values, limits.out_of_class(series, line), "over the class limit", "x", SIGNAL
            )
    return marked


def _follows(series: Series, signals: Array) -> Array:
    """The points just after these. An average restarts at a signal, and is then no level for a while."""
    latest = np.maximum.accumulate(np.where(signals, series["observation"], -np.inf))
    return np.asarray(series["observation"] - np.append(-np.inf, latest[:-1]) <= _CATCHING_UP)


def _requirements(row: Row, series: Series, panel: Panel, *, per_size: bool) -> None:
    ends = limits.reading_ends(series)
    if panel.lines[0].item is None and panel.scale == "reading" and "reading.low" in series.columns:
        for field in ("reading.low", "reading.high"):
            row.dots(series[field], "least and greatest value", FAINT)
    if panel.scale == "per size":
        ends = [end / series["size"] for end in ends]
    elif panel.scale != "reading":
        return
    factor = series["size"] if per_size and panel.scale == "reading" else np.ones(len(series))
    outside = limits.out_of_specification(series, panel, per_size=per_size)
    for limit, name, end, where in zip(
        panel.specification, ("LSL", "USL"), ends, outside, strict=True
    ):
        if limit is not None:
            row.limit(limit * factor, name, SIGNAL, dash="dashdot", side="left")
            row.marks(end, where, "out of specification", "x", SIGNAL)


def _interruptions(canvas: Canvas, series: Series, *, shows_pauses: bool) -> None:
    places = canvas.axis.places
    canvas.ticks(places[series["gap"] > 0], "gap", FAINT)
    pauses: Any = np.flatnonzero(canvas.breaks[1:] & (np.diff(places) > 0)) if shows_pauses else []
    for before in sorted(pauses, key=lambda n: places[n] - places[n + 1])[:_MOST_PAUSES]:
        canvas.band(places[before], places[before + 1], "no readings", FAINT)
