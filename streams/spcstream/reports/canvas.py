"""Lines, limits and marks on a chart's figure, each thinned to what a screen can show."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spccharts.contract.panels import Panel
from spccharts.numerics.arrays import Array
from spcstream.reports.axes import Axis
from spcstream.reports.figures import axis_name, figure, label, numbers, text
from spcstream.series import Series, extremes

_COLUMNS = 1000  # of pixels, roughly
_MOST_MARKS = 10_000
_MOST_DOTS = 300


class Canvas:
    def __init__(self, series: Series, axis: Axis, panels: list[Panel]) -> None:
        self.series, self.axis = series, axis
        self.figure = figure([each.title for each in panels], [1.35, *[0.85] * (len(panels) - 1)])
        self.figure["layout"]["xaxis"] |= axis.layout()
        self.figure["layout"]["meta"] = {"points": series.points, "timed": axis.is_time}
        self.breaks = series.breaks(axis.places) if axis.is_time else np.zeros(len(series), bool)
        column = (axis.places - axis.places.min()) * _COLUMNS // (np.ptp(axis.places) or 1)
        self._edges = np.append(np.flatnonzero(np.diff(column, prepend=-1)), len(series))
        self._panels, self._named = panels, set[str]()
        for row, panel in enumerate(panels):
            if panel.logarithmic:
                self.figure["layout"][axis_name(row).replace("y", "yaxis")] |= _logarithmic_ticks()

    def row(self, number: int, own: Array, *, is_labelled: bool) -> "Row":
        """For the points of one design in one panel."""
        return Row(self, axis_name(number), own, is_labelled, self._panels[number].logarithmic)

    def shown(self, values: Array) -> Array:
        """The places worth drawing: all of a few, or each column's extremes and the ends of each run."""
        if len(values) <= 2 * _COLUMNS:
            return np.arange(len(values))
        ends = np.flatnonzero(np.diff(np.isnan(values)) | self.breaks[1:])
        ends = ends[:: 1 + len(ends) // _COLUMNS]
        return np.unique(
            np.concatenate([extremes(values, self._edges), ends, ends + 1, [0, len(values) - 1]])
        )

    def sparse(self, places: Array) -> Array:
        """One for each column, if there are too many to draw."""
        if len(places) <= _MOST_MARKS:
            return places
        return np.asarray(
            places[np.diff(np.searchsorted(self._edges, places, "right"), prepend=-1) > 0]
        )

    def in_legend(self, name: str | None) -> dict[str, Any]:
        is_new = name is not None and name not in self._named
        self._named.add(name or "")
        return {"showlegend": is_new} | (
            {"name": text(name), "legendgroup": text(name)} if name else {}
        )

    def ticks(self, places: Array, name: str, colour: str) -> None:
        """Along the foot of the first panel."""
        if len(places):
            layout, x = (
                self.figure["layout"],
                self.axis.labels(places[:: 1 + len(places) // _COLUMNS]),
            )
            layout["yaxis99"] = {
                "overlaying": "y",
                "range": [0, 1],
                "visible": False,
                "fixedrange": True,
            }
            marker = {"symbol": "line-ns-open", "color": colour, "size": 9}
            style = {
                "mode": "markers",
                "marker": marker,
                "hoverinfo": "name",
                **self.in_legend(name),
            }
            self.figure["data"].append({"x": x, "y": [0.02] * len(x), "yaxis": "y99", **style})

    def band(self, start: float, end: float, name: str, colour: str) -> None:
        self._shape("rect", start, end, name, fillcolor=colour, opacity=0.15, line={"width": 0})

    def rule(self, place: float, name: str, colour: str) -> None:
        self._shape("line", place, place, name, line={"color": colour, "dash": "dot", "width": 1.5})

    def _shape(self, kind: str, start: float, end: float, name: str, **style: Any) -> None:
        x0, x1 = self.axis.labels(np.array([start, end]))
        place = {
            "type": kind,
            "x0": x0,
            "x1": x1,
            "y0": 0,
            "y1": 1,
            "yref": "paper",
            "layer": "below",
        }
        self.figure["layout"]["shapes"].append(place | style | self.in_legend(name))


@dataclass
class Row:
    canvas: Canvas
    axis: str
    own: Array
    is_labelled: bool
    is_logarithmic: bool

    def line(
        self,
        values: Array,
        name: str | None,
        meaning: str,
        colour: str,
        breaks: Array | None,
        *,
        has_dots: bool,
    ) -> None:
        canvas, values = self.canvas, np.where(self.own, values, np.nan)
        is_short = len(values) <= _MOST_DOTS
        cuts = canvas.breaks if breaks is None or len(values) > _COLUMNS else breaks
        style: dict[str, Any] = {
            "line": {"color": colour, "width": 1.3 if is_short else 1},
            "marker": {"size": 4 if is_short else 2},
        }
        has_lone_points = (np.isnan(values) | cuts)[self.own].mean() > 0.02
        mode = "lines+markers" if has_dots and (is_short or has_lone_points) else "lines"
        style |= {} if has_dots or is_short else {"opacity": 0.5}  # or it would hide the readings
        self._add(
            values, canvas.shown(values), name, cuts, {"name": text(meaning), "mode": mode, **style}
        )

    def bars(self, values: Array, named_by: tuple[str, ...], colour: str) -> None:
        series, places = (
            self.canvas.series,
            self.canvas.shown(values := np.where(self.own, values, np.nan)),
        )
        names = [
            ", ".join(f"{field} {series[field][n]:g}" for field in named_by)
            for n in places.tolist()
        ]
        stems = {
            "type": "data",
            "symmetric": False,
            "array": [0] * len(places),
            "width": 0,
            "thickness": 4,
        }
        stems |= {"arrayminus": numbers(values[places]), "color": colour}
        style = {"mode": "markers", "marker": {"color": colour, "size": 7}, "error_y": stems}
        self._add(values, places, None, None, {"name": "", "hovertext": names, **style})

    def dots(self, values: Array, name: str, colour: str) -> None:
        values, marker = (
            np.where(self.own, values, np.nan),
            {"symbol": "line-ew-open", "color": colour, "size": 5},
        )
        self._add(
            values, self.canvas.shown(values), name, None, {"mode": "markers", "marker": marker}
        )

    def marks(self, values: Array, where: Array, name: str, symbol: str, colour: str) -> None:
        if len(places := self.canvas.sparse(np.flatnonzero(where & self.own & ~np.isnan(values)))):
            marker = {
                "symbol": symbol,
                "color": colour,
                "size": 9 if len(places) < _MOST_DOTS else 6,
            }
            self._add(
                values, places, name, None, {"mode": "markers", "marker": marker, "zorder": 1}
            )

    def flags(self, values: Array, words: dict[int, str], name: str, colour: str) -> None:
        """Rings round some points, each with its own words, as markup."""
        places = np.array(
            [n for n in sorted(words) if self.own[n] and not np.isnan(values[n])], int
        )
        if len(places):
            marker = {"symbol": "circle-open", "color": colour, "size": 16, "line": {"width": 2.5}}
            hover = {"hovertext": [words[n] for n in places.tolist()], "hoverinfo": "text"}
            self._add(
                values,
                places,
                name,
                None,
                {"mode": "markers", "marker": marker, "zorder": 2, **hover},
            )

    def limit(
        self, values: Array, name: str, colour: str, dash: str = "dash", side: str = "right"
    ) -> None:
        """It goes on over gaps. A label gives its latest value."""
        known = np.flatnonzero(self.own & ~np.isnan(values))
        if not len(known):
            return
        held = np.where(
            self.own,
            values[
                known[np.maximum(np.searchsorted(known, np.arange(len(values)), "right") - 1, 0)]
            ],
            np.nan,
        )
        steps = np.flatnonzero(np.diff(np.nan_to_num(held, nan=1e300)))
        places = (
            self.canvas.shown(held)
            if len(steps) > _COLUMNS
            else np.unique([0, *steps, *(steps + 1), len(held) - 1])
        )
        line = {
            "color": colour,
            "width": 1,
            "dash": dash if len(steps) < _MOST_DOTS else "solid",
            "shape": "hvh",
        }
        self._add(
            held,
            places,
            None,
            None,
            {"name": text(name), "mode": "lines", "line": line, "hoverinfo": "skip"},
        )
        if self.is_labelled and name not in ("centre", "band"):
            self._label(name, float(held[known[-1]]), colour, side)

    def _label(self, name: str, limit: float, colour: str, side: str) -> None:
        """On the right it stands in the margin, where it hides none of the latest points."""
        digits = f"{limit:,.0f}" if abs(limit) >= 1e5 else f"{limit:,.6g}"
        layout, height = self.canvas.figure["layout"], float(self._heights(np.array(limit)))
        style: dict[str, Any] = {
            "font": {"color": colour, "size": 11},
            "borderpad": 0,
            "align": "left",
        }
        if side == "left":
            words = label(f"{text(name)} {digits}", 0, height, self.axis, "left", **style)
        else:
            name = " ".join(name.split()[:2])  # such as "grade B"
            words = label(
                f"{text(name)}<br>{digits}", 1, height, self.axis, "left", yanchor="middle", **style
            )
            layout["margin"]["r"] = max(layout["margin"]["r"], 7.3 * max(len(name), len(digits)))
        layout["annotations"].append(words)

    def _add(
        self,
        values: Array,
        places: Array,
        name: str | None,
        breaks: Array | None,
        style: dict[str, Any],
    ) -> None:
        x, y = self.canvas.axis.places[places], values[places]
        if breaks is not None:
            cuts = np.flatnonzero(breaks[places])
            x, y = np.insert(x, cuts, x[cuts]), np.insert(y, cuts, np.nan)
        trace = {
            "x": self.canvas.axis.labels(x),
            "y": numbers(self._heights(y)),
            "yaxis": self.axis,
        }
        if self.is_logarithmic and "hoverinfo" not in style:
            trace |= {"customdata": numbers(y), "hovertemplate": "%{customdata:,.7~r}"}
        self.canvas.figure["data"].append(trace | style | self.canvas.in_legend(name))

    def _heights(self, values: Array) -> Array:
        """A plain logarithm has no place for a count of 0."""
        return np.log10(1 + np.maximum(values, 0)) if self.is_logarithmic else values


def _logarithmic_ticks() -> dict[str, Any]:
    counts = [0, 3, 10, 30, *(10**power for power in range(2, 13))]
    return {
        "tickvals": np.log10(1 + np.array(counts)).tolist(),
        "ticktext": [f"{n:,}" for n in counts],
        "rangemode": "tozero",
    }
