"""A study in plain words. Only what calls for attention is said."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from spccharts.designing.phase1.cycles import LEAST_CYCLES
from spccharts.designing.phase1.one_offs import OneOff, looks_like_a_code
from spccharts.designing.phase1.operation import Operation
from spccharts.designing.phase1.rows import rows_in_words
from spccharts.designing.phase1.study import Study
from spccharts.wrappers.cycle import ADJECTIVES, SECONDS

_FEW_SWINGS = 50


def findings(study: Study, kept: Operation, *, of_waits: bool = False) -> list[str]:
    """`kept` has the one-offs that are still in the history.

    Waits between events are skewed by nature, so the checks of shape pass them by.
    """
    if of_waits:
        return [*_change(study), *_dependence(study)]
    if study.is_binary:
        return [
            "The values are all 0 or 1, so they are taken as pass/fail data.",
            *_dependence(study),
        ]
    checks = (
        _totals,
        _stability,
        _change,
        partial(_wild_values, kept=kept),
        _dependence,
        _shape if study.history.measure == "value" else _counts,
    )
    return [finding for check in checks for finding in check(study)]


def _stability(study: Study) -> Iterator[str]:
    if study.n < 50:
        yield f"{study.n} samples are too few to test the assumptions behind any chart; aim for 100 or more."
    low, _, high = study.individuals_limits
    outside = int(((study.levels < low) | (study.levels > high)).sum())
    if study.shape in ("values", "lists") and outside > 0.0027 * study.n + 0.16 * np.sqrt(study.n):
        yield (
            f"A plain 3-sigma individuals chart flags {outside:,} of the {study.n:,} samples "
            f"({outside / study.n:.1%}); a stable, independent process would give 0.3%."
        )


def _change(study: Study) -> Iterator[str]:
    if not (change := study.change):
        return
    levels, rows = study.levels[study.history.present], study.history.rows[study.history.present]
    doubt = " A level that wanders by itself could look the same." * change.in_doubt
    if change.kind == "step":
        before, after = levels[: change.place].mean(), levels[change.place :].mean()
        digits = _digits(before, after)
        yield (
            f"There is a step: the level moves from about {before:.{digits}g} to {after:.{digits}g} "
            f"near row {rows[change.place]}.{doubt} If only one part is normal running, "
            "choose it with --rows."
        )
    else:
        before, after = np.polyval(np.polyfit(np.arange(study.n), levels, 1), [0, study.n - 1])
        digits = _digits(before, after)
        yield (
            f"There is a trend: the level drifts from about {before:.{digits}g} to {after:.{digits}g}."
            f"{doubt} Remove its cause, or choose a steady stretch with --rows; if it is normal, "
            "add --set hold_rate=true."
        )


def _digits(first: float, second: float) -> int:
    """Enough to tell the two apart."""
    return int(
        np.clip(3 + np.log10(max(abs(first), 1e-300) / max(abs(first - second), 1e-300)), 5, 12)
    )


def _wild_values(study: Study, kept: Operation) -> Iterator[str]:
    rows, far = study.history.rows, study.outliers
    named = [each for each in kept.one_offs if not each.is_a_spike]
    far = np.setdiff1d(far, np.concatenate([far[:0], *(each.places for each in named)]))
    values = study.levels[far]
    codes = [each for each in np.unique(values).tolist() if looks_like_a_code(each)]
    for each in named + [OneOff("code", far[values == code], code) for code in codes]:
        first, last = rows[each.places[[0, -1]]]
        if each.kind == "code":
            yield (
                f"{each.code:.10g} looks like a code for a missing value, in "
                f"{rows_in_words(rows[each.places])}. If so, add --missing={each.code:.10g}."
            )
        else:
            yield (
                f"Rows {first} to {last} are a run of wild values, like a {each.kind}; "
                f"--exclude {first}:{last} drops it."
            )
    if not len(far):
        return
    runs = [run for run in np.split(far, 1 + np.flatnonzero(np.diff(far) > 1)) if len(run) > 2]
    if runs:
        first, last = rows[max(runs, key=len)[[0, -1]]]
        yield f"Rows {first} to {last} are a run of wild values; --exclude {first}:{last} drops it."
    yield (
        f"Far from the rest: {rows_in_words(rows[far])}. They are kept, and widen "
        "the limits; --exclude ROWS or --exclude-outliers leaves them out."
    )


def _totals(study: Study) -> Iterator[str]:
    steps = np.diff(study.levels[study.history.present])
    falls = int((steps < 0).sum())
    if (steps > 0).sum() >= 15 and falls <= (steps > 0).sum() / 40:
        often = (
            "never falls"
            if not falls
            else f"falls only {'once' if falls == 1 else f'{falls} times'}"
        )
        yield f"It {often}, so it looks like a running total. If so, add --totals to chart its increases."


def _dependence(study: Study) -> Iterator[str]:
    if found := study.cycle:
        cycle = found.cycle
        yield (
            f"There is a {ADJECTIVES[cycle.period]} cycle, by the clock in {cycle.timezone}, which explains "
            f"{max(found.share, 0):.0%} of the variance within a {cycle.period}."
        )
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


def against_specification(study: Study, lsl: float | None, usl: float | None) -> Iterator[str]:
    values = study.history.observed[~np.isnan(study.history.observed)]
    low, high = -np.inf if lsl is None else lsl, np.inf if usl is None else usl
    if study.history.measure == "value" and (
        outside := int(((values < low) | (values > high)).sum())
    ):
        yield f"{outside:,} of the {len(values):,} values are out of specification."


def reason_to_hold_rate(study: Study) -> str | None:
    """Why later data may well lie outside what this history has shown."""
    if study.shape == "units" or study.is_binary or study.n < 50:
        return None
    if study.shape == "lists" and study.subgroups.columns_differ:
        return next(filter(None, map(reason_to_hold_rate, study.columns)), None)
    if study.change or study.swings < min(_FEW_SWINGS, study.n / 3):
        return "The level wanders, so the history may not show its whole range"
    blocks = np.array_split(study.innovations[study.history.present], 5)
    spreads = [float(np.nanmean(np.abs(block))) for block in blocks if not np.isnan(block).all()]
    if study.history.measure == "value" and max(spreads) > (1.3 + 8 / np.sqrt(study.n)) * min(
        spreads
    ):
        return "The spread changes within the history"
    times, interval = study.history.times, study.history.interval
    span = np.nanmax(times) - np.nanmin(times) if interval else np.inf
    if (study.cycle or study.is_autocorrelated) and span < LEAST_CYCLES * SECONDS["week"]:
        unseen = "weekly" if span >= LEAST_CYCLES * SECONDS["day"] else "daily"
        return f"The history is too short to show a {unseen} cycle"
    return None
