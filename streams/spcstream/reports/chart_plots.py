"""A stream's points as the chart that its users know."""

from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from spccharts import Design
from spccharts.families.particles.sizes import bin_names
from spcstream.reports.drawing import DATA, FAINT, LIMIT, SIGNAL, as_svg, figure

_TITLES = {
    "individuals": "Value",
    "xbar": "Subgroup mean",
    "cusum": "Cumulative sum (a fall plots below zero)",
    "ewma": "Moving average",
    "zigp-ewma": "Moving average of the counts",
    "zigp-cusum": "Evidence of a rise",
    "sprt": "Each test's evidence of a change: it ends quietly below one line, and signals above the other",
    "nbe": "Units inspected in each lot: below the limit, defects came too soon",
    "particle-cusum": "Evidence of a change, as a share of the limit",
    "mnp": "Weighted count",
    "class-limits": "All particles per m³",
    **dict.fromkeys(("generalized-p", "likelihood-ratio"), "Distance from the usual size mix"),
    **dict.fromkeys(("multivariate-poisson", "bivariate-zip", "bivariate-zinb"), "Total count"),
    "hotelling": "T² distance from the usual",
    **dict.fromkeys(("c", "np", "zigp-c"), "Count"),
    **dict.fromkeys(("p", "laney-p", "two-component-p"), "Proportion"),
    **dict.fromkeys(("u", "laney-u", "two-component-u"), "Rate"),
}


class _Points:
    """Columns of the points, against time if that always moves on, else against their number."""

    def __init__(self, points: list[dict[str, Any]], by_lot: bool) -> None:
        self.rows = [{**(point["detail"] or {}), **point} for point in points]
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
        self.label = "run/lot" if by_lot else "" if timed else "observation"
        numbers = [point["observation"] for point in points]
        self.x = np.array(range(len(points)) if by_lot else times if timed else numbers)
        self.unmarked = self["signal"] > 0
        steps = np.diff(self.x)
        self.pauses = (
            1 + np.flatnonzero(steps > 5 * np.sort(steps)[len(steps) * 3 // 4])
            if len(steps)
            else steps.astype(int)
        )

    def __getitem__(self, name: str) -> Any:
        return np.array([row.get(name) for row in self.rows], float)

    def has(self, name: str) -> bool:
        return any(name in row for row in self.rows)

    def lists(self, name: str) -> Any:
        """A column for each entry, as wide as the latest point's."""
        width = len(next(row[name] for row in reversed(self.rows) if name in row))
        return np.array(
            [row[name] if len(row.get(name, ())) == width else [None] * width for row in self.rows],
            float,
        ).T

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

    def limits(self, axis: Any, *names: str) -> None:
        for number, name in enumerate(name for name in names if not np.isnan(self[name]).all()):
            known = ~np.isnan(self[name])
            style = {"color": LIMIT, "ls": "--", "lw": 1, "label": None if number else "limit"}
            if len(set(self[name][known])) == 1:
                axis.axhline(self[name][known][0], **style)
            else:
                axis.step(self.x[known], self[name][known], where="mid", **style)


def chart_svg(points: list[dict[str, Any]], design: Design | None) -> Markup:
    if not points:
        return Markup('<p class="faint">No points yet.</p>')
    kind = design.chart if design else ""
    data = _Points(points, by_lot="lot" in (points[-1]["detail"] or ()))
    panels = [
        draw
        for name, draw in (("value", _values), ("spread", _spread), ("bins", _bins))
        if data.has(name)
    ]
    drawing = figure(3 + 1.9 * len(panels))
    axes = drawing.subplots(
        1 + len(panels), sharex=True, squeeze=False, height_ratios=[3, *[2] * len(panels)]
    )[:, 0]
    for axis, draw in zip(axes[1:], panels, strict=True):
        draw(axis, data, design)
    _statistic(axes[0], data)
    given = design.parameters if design and kind not in ("cusum", "sprt", "np", "hotelling") else {}
    if (centre := given.get("centre", given.get("mean"))) is not None:
        axes[0].axhline(centre, color=FAINT, lw=0.8, zorder=1)
    title = _TITLES.get(kind, "Statistic")
    axes[0].set_title(
        "Difference from what was expected, as a normal score"
        if data.has("value") and kind in ("individuals", "xbar")
        else title
    )
    for axis in axes:
        if axis.get_legend_handles_labels()[0]:
            axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    if data.label == "run/lot":
        step = 1 + len(points) // 20
        axes[-1].set_xticks(
            data.x[::step], [f"{row.get('run')}/{row.get('lot')}" for row in data.rows[::step]]
        )
    elif data.label:
        axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        # The default shows bare seconds and bare days, which read like counts.
        formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
        ticks = AutoDateLocator(maxticks=9)  # type: ignore[no-untyped-call]
        axes[-1].xaxis.set_major_locator(ticks)
        labels = ConciseDateFormatter(ticks, formats=formats)  # type: ignore[no-untyped-call]
        axes[-1].xaxis.set_major_formatter(labels)
    axes[-1].set_xlabel(data.label)
    return as_svg(drawing)


def _statistic(axis: Any, data: _Points) -> None:
    y = data["statistic"]
    if data.label == "run/lot":
        axis.bar(data.x, y, 0.5, color=DATA)
    else:
        data.line(
            axis,
            y,
            1 + np.flatnonzero(np.diff(data["test"]) != 0) if data.has("test") else None,
            color=DATA,
        )
    data.limits(axis, "ucl", "lcl")
    data.mark(axis, y, data.unmarked | (y > data["ucl"]) | (y < data["lcl"]))
    gaps = np.isnan(y) & ~np.array([row.get("decision") == "skip" for row in data.rows])
    if gaps.any():
        axis.plot(
            data.x[gaps],
            [0.03] * gaps.sum(),
            "x",
            color=FAINT,
            transform=axis.get_xaxis_transform(),
            label="gap",
        )
    for number, place in enumerate(() if data.has("test") else data.pauses):
        axis.axvspan(
            data.x[place - 1],
            data.x[place],
            color=FAINT,
            alpha=0.15,
            lw=0,
            label=None if number else "no points",
        )
    changes = [n + 1 for n, (a, b) in enumerate(pairwise(data.rows)) if a["design"] != b["design"]]
    for number, place in enumerate(changes):
        axis.axvline(data.x[place], color="#6d28d9", ls=":", label=None if number else "new design")


def _values(axis: Any, data: _Points, design: Design | None) -> None:
    data.line(axis, data["value"], color=DATA, label="reading")
    data.line(axis, data["expected"], color=FAINT, marker="", label="expected")
    if data.has("level") and design and design.model:
        data.line(axis, data["level"], color=LIMIT, marker="", label="level")
        bounds = np.array([design.model.get("level", {}).get(n) for n in ("lcl", "ucl")], float)
        low, high = bounds if design.model["takes"] == "value" else np.expm1(np.maximum(bounds, 0))
        for number, bound in enumerate(bound for bound in (low, high) if not np.isnan(bound)):
            axis.axhline(bound, color=LIMIT, ls="--", lw=1, label=None if number else "its limit")
        data.mark(axis, data["level"], (data["level"] < low) | (data["level"] > high))
    axis.set_title(
        "Readings, and their level, which signals too" if data.has("level") else "Readings"
    )


def _spread(axis: Any, data: _Points, design: Design | None) -> None:
    data.line(axis, data["spread"], color=DATA)
    data.limits(axis, "spread_ucl", "spread_lcl")
    outside = (data["spread"] > data["spread_ucl"]) | (data["spread"] < data["spread_lcl"])
    data.mark(axis, data["spread"], outside)
    axis.set_title(
        "Subgroup range" if design and design.parameters.get("spread") == "R" else "Subgroup sd"
    )


def _bins(axis: Any, data: _Points, design: Design | None) -> None:
    basis = next((name for name in ("class-limit", "class-limit-rolling") if data.has(name)), None)
    if basis and design and design.class_limits:
        for column, each in zip(data.lists(basis), design.class_limits["thresholds"], strict=False):
            colour = data.line(axis, column, label=f"≥{each['size']:g} µm").get_color()
            axis.axhline(
                each["per_m3"], color=colour, ls="--", lw=1, label=f"{each['standard']} limit"
            )
        axis.set_title("Particles per m³" + " over the last m³" * basis.endswith("rolling"))
    else:
        columns, edges = data.lists("bins"), design.parameters.get("edges") if design else None
        for column, name in zip(columns[:8], bin_names(edges, len(columns)), strict=False):
            data.line(axis, column, label=name)
        axis.set_title("Particles in each size bin")
    axis.set_yscale("symlog", linthresh=10)
    axis.yaxis.set_major_formatter("{x:,.0f}")
    axis.set_ylim(0, 2 * axis.get_ylim()[1])
