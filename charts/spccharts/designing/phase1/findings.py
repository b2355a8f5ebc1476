"""A study in plain words. Only what calls for attention is said."""

from collections.abc import Iterator

import numpy as np

from spccharts.designing.phase1.study import Study
from spccharts.numerics.arrays import Array


def findings(study: Study) -> list[str]:
    checks = (_stability, _dependence, _shape if study.history.measure == "value" else _counts)
    return [finding for check in checks for finding in check(study)]


def rows_in_words(rows: Array) -> str:
    listed = ", ".join(str(row) for row in rows[:8])
    return f"row{'s' * (len(rows) > 1)} {listed}" + (
        f" and {len(rows) - 8} more" if len(rows) > 8 else ""
    )


def _stability(study: Study) -> Iterator[str]:
    rows = study.history.rows
    if study.n < 50:
        yield f"{study.n} samples are too few to test the assumptions behind any chart; aim for 100 or more."
    low, _, high = study.individuals_limits
    outside = int(((study.levels < low) | (study.levels > high)).sum())
    if study.shape in ("values", "lists") and outside > 0.0027 * study.n + 0.16 * np.sqrt(study.n):
        yield (
            f"A plain 3-sigma individuals chart flags {outside:,} of the {study.n:,} samples "
            f"({outside / study.n:.1%}); a stable, independent process would give 0.3%."
        )
    if shift := study.level_shift:
        place, before, after = shift
        yield (
            f"The level moves from about {before:.5g} to {after:.5g} near row {rows[place]}. If "
            "only one part is normal running, choose it with --rows."
        )
    if len(study.outliers):
        yield (
            f"Far from the rest: {rows_in_words(rows[study.outliers])}. They are kept, and widen "
            "the limits; --exclude ROWS or --exclude-outliers leaves them out."
        )


def _dependence(study: Study) -> Iterator[str]:
    if study.is_autocorrelated:
        model = study.autoregression
        yield (
            f"Each sample depends on earlier ones (lag-1 correlation {model.partials[0]:.2f}), "
            f"which explain {1 - model.unexplained[-1]:.0%} of the variance."
        )


def _shape(study: Study) -> Iterator[str]:
    if study.shape == "lists" and not study.subgroups.columns_differ:
        if excess := study.subgroups.excess_between:
            yield f"The subgroup means vary {excess:.2f} times as much as the spread within them explains."
        if not study.subgroups.are_normal:
            yield "Within subgroups the values are not normal, or are coarsely resolved."
    if study.is_coarse:
        yield f"The resolution is coarse: values come in steps of {study.step:.3g}, near their noise."
    if not study.is_normal:
        skew, kurtosis = study.skew_and_kurtosis
        tails = "longer" if kurtosis > 0 else "shorter"
        form = (
            "skewed"
            if abs(skew) > min(0.5, abs(kurtosis) / 2)
            else f"spread with {tails} tails than normal"
        )
        yield f"The data are {form} (skewness {skew:.2f}, excess kurtosis {kurtosis:.2f})."


def _counts(study: Study) -> Iterator[str]:
    if study.is_overdispersed:
        law = "binomial" if study.shape == "proportions" else "Poisson"
        ratio = study.dispersion[0]
        yield f"The counts are over-dispersed: their variance is {ratio:,.1f} times the {law}'s."
    if study.shape != "units" and (zeros := study.excess_zeros):
        yield f"There are excess zeros: {zeros[0]:,} where Poisson counts would have {zeros[1]:,.0f}."
