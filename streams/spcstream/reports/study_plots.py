"""A Phase I study in four plots."""

from typing import Any

import numpy as np
from markupsafe import Markup
from scipy.special import ndtri

from spccharts.designing.phase1.shape import resolution
from spccharts.designing.phase1.study import Study
from spccharts.numerics.arrays import Array
from spcstream.reports.drawing import DATA, FAINT, LIMIT, SIGNAL, as_svg, figure


def study_svg(study: Study) -> Markup:
    drawing = figure(5.6)
    axes = drawing.subplot_mosaic([["run"] * 3, ["histogram", "lags", "quantiles"]])
    _run(axes["run"], study)
    levels = study.levels[study.history.present]
    axes["histogram"].hist(levels, _bar_edges(levels).tolist(), color=DATA)
    axes["histogram"].set(title="Distribution", ylabel="samples")
    axes["histogram"].locator_params("x", nbins=5)
    _lags(axes["lags"], study)
    _quantiles(axes["quantiles"], study)
    return as_svg(drawing)


def _bar_edges(levels: Array) -> Array:
    """Whole steps of the resolution to a bar, or rounded data would look like a comb."""
    step, span = resolution(levels) or 1, np.ptp(levels)
    width = step * max(1, np.ceil(span / 40 / step))
    edges: Array = levels.min() - step / 2 + width * np.arange(int((span + step) / width) + 2)
    return edges


def _run(axis: Any, study: Study) -> None:
    places, levels, rows = np.arange(len(study.levels)), study.levels, study.history.rows
    x = rows if (np.diff(rows) > 0).all() else places + 1
    low, centre, high = study.individuals_limits
    axis.plot(x, levels, color=DATA, lw=0.7, marker="." if study.n <= 300 else "")
    axis.axhline(centre, color=FAINT, lw=0.8)
    lines = [high] if low < 0 and study.history.measure != "value" else [low, high]
    axis.hlines(lines, x[0], x[-1], LIMIT, "--", lw=1, label="plain 3-sigma limits")
    if len(far := study.outliers):
        axis.plot(x[far], levels[far], "o", mfc="none", color=SIGNAL, label="far from the rest")
    if (change := study.change) and change.kind == "step":
        axis.axvline(
            x[study.history.present][change.place], color=SIGNAL, ls=":", label="change of level"
        )
    axis.set(title="The history", xlabel="row" if x is rows else "sample")
    axis.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3)


def _lags(axis: Any, study: Study) -> None:
    centred = np.nan_to_num(study.series - np.nanmean(study.series))
    lags = np.arange(1, max(2, min(40, study.n // 3)))
    axis.bar(
        lags,
        [centred[lag:] @ centred[:-lag] / (centred @ centred or 1) for lag in lags],
        color=DATA,
    )
    axis.axhspan(-2 / np.sqrt(study.n), 2 / np.sqrt(study.n), color=FAINT, alpha=0.3, lw=0)
    axis.set(title="Autocorrelation (grey: chance)", xlabel="lag", ylim=(-1, 1))


def _quantiles(axis: Any, study: Study) -> None:
    values = np.sort(study.innovations[~np.isnan(study.innovations)])
    scores = ndtri((np.arange(len(values)) + 0.5) / len(values))
    shown = (np.abs(scores) > 2.3) | (np.arange(len(values)) % (1 + len(values) // 300) == 0)
    axis.plot(scores[shown], values[shown], ".", ms=3, color=DATA)
    axis.axline((0, values.mean()), slope=values.std(), color=FAINT, lw=0.8)
    subject = "Residuals" if study.is_autocorrelated else "Deviations"
    axis.set(title=f"{subject} against normal (the line)", xlabel="normal score")
