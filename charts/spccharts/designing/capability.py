"""Process capability: how the spread of measurements compares with their specification."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy.special import bdtrc, chdtri, ndtr, ndtri

from spccharts.contract.history import History
from spccharts.designing.distribution import FittedDistribution, best_fit
from spccharts.designing.phase1.changes import is_sawtooth
from spccharts.designing.phase1.rows import rows_in_words
from spccharts.designing.phase1.shape import looks_normal
from spccharts.designing.phase1.study import Study
from spccharts.errors import DesignError
from spccharts.families.measurements import moving_range, spread
from spccharts.families.measurements.individuals import moving_range_sd, moving_ranges
from spccharts.families.measurements.xbar import usual_spread, within_sd
from spccharts.numerics.arrays import Array

CONFIDENCE = 0.95
_TAIL = float(ndtr(-3))
_MOST_TESTED = 2000  # any larger sample fails a test of its shape
_BEYOND_DOUBT = 3.7  # standard errors; by chance the largest step of a history seldom reaches that
_LEAST_SD = 1e-50  # as in a design
_FEW = 50  # values
_MOST_STUDIED = 100_000  # samples


@dataclass
class Capability:
    """An index is None where a limit that it needs is missing."""

    lsl: float | None
    usl: float | None
    target: float | None
    n: int
    mean: float
    sd_within: float
    sd_overall: float
    estimator: str  # of the first
    cp: float | None = None
    cpk: float | None = None
    pp: float | None = None
    ppk: float | None = None
    cpm: float | None = None
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    ppm: dict[str, dict[str, float]] = field(default_factory=dict)  # each below, above and total
    normal: bool = True
    percentile: dict[str, Any] | None = None  # if they are not
    stable: bool = True
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def capability(
    history: History,
    lsl: float | None,
    usl: float | None,
    target: float | None = None,
    noun: str = "row",
) -> Capability:
    """`noun` is what the user calls the numbers of the samples."""
    values = _checked_values(history, lsl, usl, target)
    if target is None and lsl is not None and usl is not None:
        target = (lsl + usl) / 2
    mean, overall = float(values.mean()), float(values.std(ddof=1))
    if history.data.ndim > 1:
        within, _, estimator = within_sd(usual_spread(_usual_size(history)), history.data)
    else:
        within, _, estimator = moving_range_sd(history.data)
    if min(within, overall) < max(_LEAST_SD, math.ulp(mean)):
        raise DesignError("the values vary too little for their spread to be calculated")
    found = Capability(lsl, usl, target, len(values), mean, within, overall, estimator)
    found.cp, found.cpk = indices(lsl, usl, mean - 3 * within, mean, mean + 3 * within)
    found.pp, found.ppk = indices(lsl, usl, mean - 3 * overall, mean, mean + 3 * overall)
    if found.cp is not None and target is not None:
        found.cpm = found.cp / math.hypot(1, (mean - target) / within)
    found.intervals = _intervals(found)
    low, high = -math.inf if lsl is None else lsl, math.inf if usl is None else usl
    found.ppm = {
        "observed": _ppm((values < low).mean(), (values > high).mean()),
        "expected_within": _ppm(ndtr((low - mean) / within), ndtr((mean - high) / within)),
        "expected_overall": _ppm(ndtr((low - mean) / overall), ndtr((mean - high) / overall)),
    }
    found.normal = looks_normal(values, min(len(values), _MOST_TESTED))
    fitted = None if found.normal else best_fit(values)
    if fitted:
        found.percentile = _by_percentiles(fitted, lsl, usl)
        found.ppm["expected_percentile"] = _ppm(fitted.below(low), fitted.above(high))
    _add_warnings(found, history, fitted, noun)
    return found


def indices(
    lsl: float | None, usl: float | None, low: float, middle: float, high: float
) -> tuple[float | None, float]:
    """The tolerance over the process's width, and the same for its worse side."""
    sides = [] if lsl is None else [(middle - lsl) / (middle - low)]
    sides += [] if usl is None else [(usl - middle) / (high - middle)]
    return None if lsl is None or usl is None else (usl - lsl) / (high - low), min(sides)


def _checked_values(
    history: History, lsl: float | None, usl: float | None, target: float | None
) -> Array:
    given = [each for each in (lsl, target, usl) if each is not None]
    if lsl is None and usl is None:
        raise DesignError("capability needs a specification limit: give --lsl, --usl or both")
    if not all(map(math.isfinite, given)):
        raise DesignError("the limits and the target must be finite numbers")
    if given != sorted(given) or lsl == usl:
        raise DesignError("lsl must lie below usl, and the target between them")
    if history.measure != "value":
        raise DesignError(
            f"capability is for measurements, and these were read as --{history.measure}"
        )
    values: Array = history.data[~np.isnan(history.data)]
    if len(values) < 2 or values.min() == values.max():
        raise DesignError("the values do not vary, so their spread is unknown; record more digits")
    return values


def _usual_size(history: History) -> int:
    return int(np.median((~np.isnan(history.observed)).sum(axis=1)))


def _intervals(found: Capability) -> dict[str, tuple[float, float]]:
    """By chi-square for Cp and Pp, by Bissell (1990) for Cpk and Ppk, and by Boyles (1991) for Cpm."""
    n, outside, intervals = found.n, (1 - CONFIDENCE) / 2, {}
    off = ((found.mean - (found.target or 0)) / found.sd_within) ** 2
    for name, df in (("cp", n - 1), ("pp", n - 1), ("cpm", n * (1 + off) ** 2 / (1 + 2 * off))):
        if (index := getattr(found, name)) is not None:
            low, high = (index * math.sqrt(chdtri(df, q) / df) for q in (1 - outside, outside))
            intervals[name] = low, high
    for name in ("cpk", "ppk"):
        index = getattr(found, name)
        reach = -float(ndtri(outside)) * math.sqrt(1 / (9 * n) + index**2 / (2 * (n - 1)))
        intervals[name] = index - reach, index + reach
    return intervals


def _ppm(below: Any, above: Any) -> dict[str, float]:
    return {
        "below": 1e6 * float(below),
        "above": 1e6 * float(above),
        "total": 1e6 * float(below + above),
    }


def _by_percentiles(
    fitted: FittedDistribution, lsl: float | None, usl: float | None
) -> dict[str, Any]:
    """The points that would lie three sd from a normal mean take the place of those."""
    low, median, high = fitted.quantiles([_TAIL, 0.5, 1 - _TAIL])
    pp, ppk = indices(lsl, usl, low, median, high)
    return {
        "distribution": fitted.name,
        "low": low,
        "median": median,
        "high": high,
        "pp": pp,
        "ppk": ppk,
    }


def _add_warnings(
    found: Capability, history: History, fitted: FittedDistribution | None, noun: str
) -> None:
    samples = int(history.present.sum())
    study = Study(history) if 10 <= samples <= _MOST_STUDIED else None
    signs = _signs_of_instability(found, history, study, fitted, noun)
    found.stable = not signs
    if signs:
        found.warnings.append(
            f"The process is not stable: {', and '.join(signs)}. These figures describe the past, "
            "and predict little; Pp and Ppk describe it better than Cp and Cpk."
        )
    if study and study.is_autocorrelated:
        found.warnings.append(
            "Neighbouring values are alike, so Cp and Cpk flatter the process, and all the intervals "
            "are too narrow."
        )
    if not found.normal:
        values = history.data[~np.isnan(history.data)]
        advice = "go by the percentile method"
        if not (fitted and looks_normal(fitted.scores(values), min(len(values), _MOST_TESTED))):
            advice = "no distribution that was tried fits them well, so mind what was seen"
        found.warnings.append(
            f"The values are not normal, which the usual indices assume; {advice}."
        )
    if found.n < _FEW:
        found.warnings.append(
            f"{found.n} values are few; mind the intervals, and aim for 100 or more."
        )


def _signs_of_instability(
    found: Capability,
    history: History,
    study: Study | None,
    fitted: FittedDistribution | None,
    noun: str,
) -> list[str]:
    signs, wanders = [], bool(study and study.is_autocorrelated)
    # The moving ranges of such values would flag every swing. Subgroups show their own spread.
    if study and wanders and history.data.ndim == 1:
        rows = history.rows[study.outliers]
    else:
        rows = _out_of_control(found, history, fitted)
    if _is_beyond_chance(len(rows), int(history.present.sum())):
        signs.append(f"its control chart signals at {rows_in_words(rows, noun)}")
    if study and study.change and study.change.strength > _BEYOND_DOUBT:
        signs.append(f"its level has a {study.change.kind}")
    elif study and wanders and is_sawtooth(study.levels[history.present]):
        signs.append("its level creeps and jumps back, as when a tool wears and is changed")
    return signs


def _out_of_control(
    found: Capability, history: History, fitted: FittedDistribution | None
) -> Array:
    """The rows beyond three sigma. Single values that are not normal are made so first."""
    data = history.data
    if data.ndim > 1:
        sizes, kept = (~np.isnan(history.observed)).sum(axis=1), history.observed
        far = np.abs(np.nanmean(kept, axis=1) - found.mean) * np.sqrt(sizes) > 3 * found.sd_within
        if found.normal:
            kind = usual_spread(_usual_size(history))
            widest = np.array(
                [spread.limits(kind, n, 3)[2] if n > 1 else np.inf for n in sizes.tolist()]
            )
            widths = [
                spread.of_values(kind, r[~np.isnan(r)].tolist()) if n > 1 else 0
                for r, n in zip(kept, sizes, strict=True)
            ]
            far |= np.array(widths) > widest * found.sd_within
        return np.asarray(history.rows[history.present][far])
    scores = fitted.scores(data) if fitted else data
    reach = 3 * np.nanmean(moving_ranges(scores)) / moving_range.D2
    return np.asarray(history.rows[np.abs(scores - np.nanmean(scores)) > reach])


def _is_beyond_chance(signals: int, samples: int) -> bool:
    """One signal counts in a short study, but a long one has some by chance."""
    return signals > 0 and bool(
        bdtrc(signals - 1, samples, 0.004) < (0.2 if samples <= 50 else 0.02)
    )
