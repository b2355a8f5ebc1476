"""Which readings lie outside their specification or class limits."""

import numpy as np

from spccharts.contract.panels import Line, Panel
from spccharts.numerics.arrays import Array
from spcstream.series import Series


def values_of(series: Series, line: Line) -> Array:
    return series[line.field if line.item is None else f"{line.field}.{line.item}"]


def limits_of(series: Series, line: Line) -> list[Array]:
    """The lower and the upper, with NaN where there is none."""
    found = []
    for limit, moved in zip((line.lower, line.upper), line.moved or ("", ""), strict=True):
        fixed = series[limit] if isinstance(limit, str) else np.full(len(series), limit, float)
        found.append(np.where(np.isnan(series[moved]), fixed, series[moved]))
    return found


def reading_ends(series: Series) -> list[Array]:
    """The least and the greatest value of each reading, which differ for a subgroup."""
    return [
        np.fmin(series["reading"], series["reading.low"]),
        np.fmax(series["reading"], series["reading.high"]),
    ]


def out_of_specification(series: Series, panel: Panel, *, per_size: bool) -> list[Array]:
    """Those below it, and those above."""
    low, high = (end / (series["size"] if per_size else 1) for end in reading_ends(series))
    lsl, usl = np.array(panel.specification, float)
    return [low < lsl, high > usl]


def out_of_class(series: Series, line: Line) -> Array:
    return np.asarray(values_of(series, line) > limits_of(series, line)[1] * (1 + 1e-12))


def requirement(series: Series, panel: Panel, *, per_size: bool) -> tuple[str, Array] | None:
    """Which kind of limits a first panel has, and the points that breach them."""
    if any(limit is not None for limit in panel.specification):
        return "specification", np.any(
            out_of_specification(series, panel, per_size=per_size), axis=0
        )
    if classed := [out_of_class(series, line) for line in panel.lines if not line.signals]:
        return "class", np.any(classed, axis=0)
    return None
