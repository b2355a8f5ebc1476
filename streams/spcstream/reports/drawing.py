"""One look for every plot, and its form as inline SVG."""

import io
import re

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.figure import Figure

DATA, LIMIT, SIGNAL, FAINT = "#1f5f8b", "#b45309", "#c81e1e", "#8a94a0"

mpl.rcParams.update(
    {
        "svg.fonttype": "none",
        "svg.hashsalt": "spcstream",
        "text.parse_math": False,  # a name may hold a dollar sign
        "font.family": "sans-serif",
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 10,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
        "date.converter": "concise",
    }
)


def figure(height: float) -> Figure:
    return Figure((11, height), layout="constrained")


def as_svg(drawing: Figure) -> Markup:
    text = io.StringIO()
    drawing.savefig(
        text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return Markup(
        re.sub(
            r"^.*?<svg [^>]*?(viewBox=\S+ \S+ \S+ \S+)[^>]*>",
            r'<svg role="img" \1>',
            text.getvalue(),
            flags=re.S,
        )
    )
