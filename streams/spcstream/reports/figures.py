"""One look for every plot. A figure is the plain JSON that plotly draws, in a page or a notebook."""

import textwrap
from html import escape
from typing import Any

import numpy as np
import orjson
from markupsafe import Markup

from spccharts.numerics.arrays import Array
from spcstream.reports.failures import Failure

Figure = dict[str, Any]

DATA, LIMIT, SIGNAL, FAINT, CHANGE, CHECK = (
    "#1f5f8b",
    "#b45309",
    "#c81e1e",
    "#7a8490",
    "#6d28d9",
    "#0f766e",
)
ALARM = "#1c2530"  # it must stand out among signals
# They differ in brightness too, and none is the colour of a limit or a signal.
ITEMS = "#1f5f8b", "#2a9d8f", "#8e6bbf", "#7a8c1e", "#56b4e9", "#444c55", "#cc79a7", "#a6761d"

_PANEL, _BETWEEN, _BELOW = 170, 42, 52  # pixels
_TITLE = 42  # characters, which fit on a phone
_ENTITIES = str.maketrans({"$": "&#36;", "%": "&#37;"})


def text(words: str) -> str:
    """plotly takes markup and formulas in its labels, and users' words must stay words."""
    return escape(words, quote=False).translate(_ENTITIES)


def numbers(values: Array) -> list[float | None]:
    return [x if x == x else None for x in np.asarray(values, float).tolist()]


def figure(titles: list[str], heights: list[float] | None = None) -> Figure:
    """Panels above each other, on one horizontal axis. Their vertical axes are `y`, `y2` and so on."""
    pixels = [_PANEL * each for each in heights or [1] * len(titles)]
    total = sum(pixels) + _BETWEEN * (len(titles) - 1)
    axis = {"gridcolor": "#e8ebee", "zeroline": False, "automargin": True, "linecolor": FAINT}
    layout: dict[str, Any] = {
        "height": total + _BELOW + 78,
        "margin": {"l": 48, "r": 10, "t": 38, "b": _BELOW},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2530"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "x unified",
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
        "xaxis": axis | {"anchor": axis_name(len(titles) - 1), "showline": True},
        "annotations": [],
        "shapes": [],
    }
    top = total
    for row, (title, height) in enumerate(zip(titles, pixels, strict=True)):
        domain = [max(0, (top - height) / total), top / total]
        own = {
            "domain": domain,
            "fixedrange": True,
            "hoverformat": ".7~g",
            "exponentformat": "none",
        }
        layout[axis_name(row).replace("y", "yaxis")] = axis | own
        lines = "<br>".join(map(text, textwrap.wrap(title, _TITLE, max_lines=2)))
        layout["annotations"].append(
            label(f"<b>{lines}</b>", 0, top / total, "paper", "left", align="left")
        )
        top -= height + _BETWEEN
    return {"data": [], "layout": layout}


def axis_name(row: int) -> str:
    return f"y{row + 1}" if row else "y"


def label(markup: str, x: float, y: float, yref: str, side: str, **more: Any) -> dict[str, Any]:
    """It stands on `y`, at a share `x` of the width."""
    place = {"x": x, "xref": "paper", "xanchor": side, "y": y, "yref": yref, "yanchor": "bottom"}
    return {"text": markup, "showarrow": False, **place, **more}


def as_html(drawn: Figure | Failure | None, description: str) -> Markup:
    """`charts.js` draws it."""
    if isinstance(drawn, Failure):
        return Markup(drawn)
    if drawn is None:
        return Markup('<p class="faint">No readings.</p>')
    content = Markup(orjson.dumps(drawn).decode().replace("<", "\\u003c"))
    template = (
        '<figure class="chart" aria-label="{}"><script type="application/json">{}</script></figure>'
    )
    return Markup(template).format(description, content)
