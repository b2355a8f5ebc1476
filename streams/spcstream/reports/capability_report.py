"""A capability study for people: as lines of text, and as a histogram."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spccharts.designing.capability import CONFIDENCE, Capability
from spccharts.designing.distribution import best_fit
from spccharts.numerics.arrays import Array
from spccharts.numerics.quadrature import normal_density
from spcstream.reports.figures import (
    CHECK,
    DATA,
    FAINT,
    LIMIT,
    SIGNAL,
    Figure,
    figure,
    label,
    numbers,
)
from spcstream.reports.study_plots import bar_edges

_MEANINGS = {
    "cp": "the tolerance over the short-term spread",
    "cpk": "the same, for the nearer limit",
    "pp": "the tolerance over the whole spread",
    "ppk": "the same, for the nearer limit",
    "cpm": "Cp, less for missing the target",
}
_ONE_SIDED = {
    "cpk": "the room to the limit, over the short-term spread",
    "ppk": "the same, over the whole spread",
}
_PPM = {
    "observed": "seen",
    "expected_within": "expected, short-term",
    "expected_overall": "expected, overall",
    "expected_percentile": "expected, by percentiles",
}
_BAR = 40  # characters


def tables(found: Capability) -> dict[str, Any]:
    """Its sentences, and its tables as rows of text under a row of headings."""
    given = {"LSL": found.lsl, "target": found.target, "USL": found.usl}
    meanings = _MEANINGS | (_ONE_SIDED if found.cp is None else {})
    indices = [
        [
            name.capitalize(),
            f"{getattr(found, name):.3f}",
            "{:.3f} to {:.3f}".format(*found.intervals[name]),
            meaning,
        ]
        for name, meaning in meanings.items()
        if getattr(found, name) is not None
    ]
    if by := found.percentile:
        how = f"by the percentiles of a {by['distribution']} distribution"
        indices += [
            [name.capitalize(), f"{by[name]:.3f}", "", how]
            for name in ("pp", "ppk")
            if by[name] is not None
        ]
    sides = [
        side for side, limit in (("below", found.lsl), ("above", found.usl)) if limit is not None
    ]
    sides += ["total"] * (len(sides) > 1)
    ppm = [
        [words, *(_parts(found.ppm[name][s]) for s in sides)]
        for name, words in _PPM.items()
        if name in found.ppm
    ]
    against = ", ".join(
        f"{name} {limit:.10g}" for name, limit in given.items() if limit is not None
    )
    return {
        "sentences": [
            f"There are {found.n:,} values, against {against}.",
            f"Their mean is {found.mean:.7g}, and their sd is {found.sd_within:.4g} in the short term "
            f"and {found.sd_overall:.4g} overall.",
        ],
        "indices": [["Index", "Value", f"{CONFIDENCE:.0%} interval", "Meaning"], *indices],
        "ppm": [["Parts per million outside", *sides], *ppm],
    }


def text_histogram(found: Capability, values: Array) -> Iterator[str]:
    """From the highest values down, with each limit where it falls."""
    counts, edges = np.histogram(values, bar_edges(values, 14))
    digits = int(np.clip(1 - np.floor(np.log10(edges[1] - edges[0])), 0, 12))
    last, middles = np.flatnonzero(counts)[-1] + 1, (edges[1:] + edges[:-1]) / 2
    lines = [
        (x, f"{'#' * int(np.ceil(_BAR * n / counts.max()))} {n:,}".strip())
        for x, n in zip(middles[:last], counts, strict=False)
    ]
    lines += [
        (x, f"{'-' * _BAR} {name}")
        for name, x in (("LSL", found.lsl), ("USL", found.usl))
        if x is not None
    ]
    width = max(len(f"{x:.{digits}f}") for x, _ in lines)
    return (f"{x:>{width}.{digits}f} | {line}" for x, line in sorted(lines, reverse=True))


def histogram(found: Capability, values: Array) -> Figure:
    counts, edges = np.histogram(values, bar_edges(values))
    marks = {"LSL": found.lsl, "target": found.target, "USL": found.usl}
    reach = [
        edges[0],
        edges[-1],
        found.mean - 4 * found.sd_overall,
        found.mean + 4 * found.sd_overall,
    ]
    x, area = np.linspace(min(reach), max(reach), 200), len(values) * (edges[1] - edges[0])
    curves = {
        f"normal, {name}": (normal_density((x - found.mean) / sd) / sd, colour, dash)
        for name, sd, colour, dash in (
            ("short-term", found.sd_within, LIMIT, "dash"),
            ("overall", found.sd_overall, "#1c2530", "solid"),
        )
    }
    if found.percentile and (fitted := best_fit(values)):
        curves[fitted.name] = np.minimum(fitted.density(x), 2 * counts.max() / area), CHECK, "solid"
    drawn = figure(["Number of values"], [1.2])
    bars = {
        "type": "bar",
        "x": numbers((edges[1:] + edges[:-1]) / 2),
        "y": counts.tolist(),
        "name": "values",
    }
    drawn["data"].append(bars | {"marker": {"color": DATA, "opacity": 0.55}})
    for name, (density, colour, dash) in curves.items():
        line = {
            "line": {"color": colour, "dash": dash, "width": 1.5},
            "mode": "lines",
            "hoverinfo": "skip",
        }
        drawn["data"].append({"x": numbers(x), "y": numbers(area * density), "name": name, **line})
    for name, place in marks.items():
        if place is not None:
            colour, side = (
                FAINT if name == "target" else SIGNAL,
                "left" if name == "LSL" else "right",
            )
            rule = {"type": "line", "x0": place, "x1": place, "y0": 0, "y1": 1, "yref": "paper"}
            drawn["layout"]["shapes"].append(
                rule | {"line": {"color": colour, "dash": "dashdot", "width": 1.5}}
            )
            drawn["layout"]["annotations"].append(
                label(
                    f"{name} {place:.10g}",
                    place,
                    0.92,
                    "paper",
                    side,
                    xref="x",
                    font={"color": colour},
                )
            )
    drawn["layout"] |= {"hovermode": "closest", "bargap": 0.05}
    return drawn


def _parts(ppm: float) -> str:
    return (
        f"{ppm:,.0f}" if ppm >= 100 or not ppm else f"{ppm:.2g}" if ppm >= 0.001 else "under 0.001"
    )
