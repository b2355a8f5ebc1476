"""A stream's points in the panels that its chart asks for."""

from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from spccharts import Design
from spccharts.contract.panels import STATISTIC, Line, Panel, list_lines
from spcstream.reports.drawing import DATA, FAINT, LIMIT, SIGNAL, as_svg, figure

_COLOURS = {"data": DATA, "expected": FAINT, "check": LIMIT}


class _Points:
    """Columns of the points, against time if that always moves on, else against their number."""

    def __init__(self, points: list[dict[str, Any]], named_by: tuple[str, ...]) -> None:
        # A model's `value` is the reading, which is all that a point from learning has.
        self.rows = [{"value": p["reading"], **(p["detail"] or {}), **p} for p in points]
        times = [
            point["time"] and datetime.fromisoformat(point["time"]).replace(tzinfo=None)
            for point in points
        ]
        timed = (
            all(times)
            and len(times) > 1
            and times[0] < times[-1]
            and all(a <= b for a, b in pairwise(times))
        )
        self.label = "/".join(named_by) or ("" if timed else "observation")
        numbers = [point["observation"] for point in points]
        self.x = np.array(range(len(points)) if named_by else times if timed else numbers)
        self.names = ["/".join(str(row.get(f)) for f in named_by) for row in self.rows if named_by]
        self.unmarked = self["signal"] > 0
        steps = np.diff(self.x)
        self.pauses = (
            1 + np.flatnonzero(steps > 5 * np.sort(steps)[len(steps) * 3 // 4])
            if len(steps)
            else steps.astype(int)
        )

    def __getitem__(self, name: str) -> Any:
        return np.array([row.get(name) for row in self.rows], float)

    def of(self, line: Line) -> Any:
        """NaN where a point has no such number, as one that another design judged may not."""
        cells = [row.get(line.field) for row in self.rows]
        if line.item is not None:
            cells = [
                c[line.item] if isinstance(c, list) and line.item < len(c) else None for c in cells
            ]
        return np.array([None if isinstance(cell, list) else cell for cell in cells], float)

    def limit(self, limit: str | float | None) -> Any:
        return self[limit] if isinstance(limit, str) else np.full(len(self.rows), limit, float)

    def line(self, axis: Any, y: Any, breaks: Any = None, **style: Any) -> Any:
        """Broken at gaps and pauses."""
        breaks = self.pauses if breaks is None else breaks
        style = {"lw": 1, "marker": ".", "ms": 4 if len(y) <= 300 else 1.5, **style}
        return axis.plot(
            np.insert(self.x, breaks, self.x[breaks]), np.insert(y, breaks, np.nan), **style
        )[0]

    def mark(self, axis: Any, y: Any, where: Any) -> None:
        """A signal shows in the panel whose limit it passed."""
        if (where := where & (self["signal"] > 0)).any():
            axis.plot(self.x[where], y[where], "D", ms=6, color=SIGNAL, label="signal")
        self.unmarked &= ~where

    def draw_limits(self, axis: Any, limits: list[Any], label: str | None, colour: str) -> None:
        for limit in limits:
            if (known := ~np.isnan(limit)).any():
                style = {"color": colour, "ls": "--", "lw": 1, "label": label}
                if len(set(limit[known])) == 1:
                    axis.axhline(limit[known][0], **style)
                else:
                    axis.step(self.x[known], limit[known], where="mid", **style)
                label = None


def chart_svg(points: list[dict[str, Any]], design: Design | None) -> Markup:
    if not points:
        return Markup('<p class="faint">No points yet.</p>')
    asked = design.build().panels() if design else _without_a_design(points[-1])
    data = _Points(points, max(panel.bars_named_by for panel in asked))
    # Release 0.1 kept no readings.
    panels = [p for p in asked if p.lines == STATISTIC or not np.isnan(data.of(p.lines[0])).all()]
    if not panels:
        return Markup('<p class="faint">No readings yet.</p>')
    drawing = figure(1.1 + 2.1 * len(panels) + 0.3 * (len(panels) == 1))
    axes = drawing.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    # The statistic comes last, since it shows the signals that no other panel has claimed.
    for axis, panel in sorted(
        zip(axes, panels, strict=True), key=lambda p: p[1].lines == STATISTIC
    ):
        _draw(axis, data, panel)
    for axis in axes:
        if axis.get_legend_handles_labels()[0]:
            axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    if data.names:
        step = 1 + len(points) // 20
        axes[-1].set_xticks(data.x[::step], data.names[::step])
    elif data.label:
        axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        # The default shows bare seconds and bare days, which read like counts.
        formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
        ticks = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
        axes[-1].xaxis.set_major_locator(ticks)
        labels = ConciseDateFormatter(ticks, formats=formats)  # type: ignore[no-untyped-call]
        axes[-1].xaxis.set_major_formatter(labels)
    axes[-1].set_xlabel(data.label)
    return as_svg(drawing)


def _without_a_design(point: dict[str, Any]) -> list[Panel]:
    if point["statistic"] is not None:
        return [Panel("Statistic", STATISTIC)]
    if isinstance(point["reading"], list):
        names = [str(place) for place in range(1, len(point["reading"]) + 1)]
        return [Panel("Readings, by their place in the list", list_lines("reading", names))]
    return [Panel("Readings", (Line("reading"),))]


def _draw(axis: Any, data: _Points, panel: Panel) -> None:
    axis.set_title(panel.title)
    breaks = 1 + np.flatnonzero(np.diff(data[panel.segments]) != 0) if panel.segments else None
    for line in panel.lines:
        y, limits = data.of(line), [data.limit(line.lower), data.limit(line.upper)]
        for place, field in enumerate(line.moved or ()):
            limits[place] = np.where(np.isnan(data[field]), limits[place], data[field])
        style: dict[str, Any] = {"label": line.label}
        style |= {"color": _COLOURS[line.role]} if line.item is None else {}
        style |= {} if line.role == "data" else {"marker": ""}
        colour = LIMIT
        if panel.bars_named_by:
            axis.bar(data.x, y, 0.5, **style)
        else:
            drawn = data.line(axis, y, breaks, **style)
            colour = LIMIT if line.item is None else drawn.get_color()
        data.draw_limits(axis, limits, line.limit_label, colour)
        if line.signals:
            unclaimed = data.unmarked & (panel.lines == STATISTIC)
            data.mark(axis, y, unclaimed | (y < limits[0]) | (y > limits[1]))
    data.draw_limits(axis, list(map(data.limit, panel.specification)), "specification", SIGNAL)
    if panel.centre is not None:
        axis.axhline(panel.centre, color=FAINT, lw=0.8, zorder=1)
    if panel.logarithmic:
        axis.set_yscale("symlog", linthresh=10)
        axis.yaxis.set_major_formatter("{x:,.0f}")
        axis.set_ylim(0, 2 * axis.get_ylim()[1])
    if panel.lines == STATISTIC:
        _interruptions(axis, data, shows_pauses=not panel.segments)
    changes = [n + 1 for n, (a, b) in enumerate(pairwise(data.rows)) if a["design"] != b["design"]]
    for number, place in enumerate(changes):
        axis.axvline(data.x[place], color="#6d28d9", ls=":", label=None if number else "new design")


def _interruptions(axis: Any, data: _Points, *, shows_pauses: bool) -> None:
    # A skipped sample has limits, and a gap has none.
    gaps = np.isnan(data["statistic"]) & np.isnan(data["ucl"])
    gaps &= np.array([row["reading"] is None for row in data.rows])
    if gaps.any():
        axis.plot(
            data.x[gaps],
            [0.03] * gaps.sum(),
            "x",
            color=FAINT,
            transform=axis.get_xaxis_transform(),
            label="gap",
        )
    for number, place in enumerate(data.pauses if shows_pauses else ()):
        axis.axvspan(
            data.x[place - 1],
            data.x[place],
            color=FAINT,
            alpha=0.15,
            lw=0,
            label=None if number else "no points",
        )
