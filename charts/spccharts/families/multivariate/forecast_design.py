"""Fitting the forecast of several sensors, with limits from stretches that the fit has not seen."""

import numpy as np
from scipy.special import chdtrc, chdtri

from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.multivariate.forecast import Matrix, VectorForecast, moving_averages
from spccharts.numerics.arrays import Array
from spccharts.numerics.plausible import seeded
from spccharts.numerics.tails import has_longer_tail, upper_limit

_BLOCKS = 5
_RIDGE = 0.001  # a row, and of each error's variance
_WEIGHT = 0.1
_PAUSE = 10  # intervals
_RESAMPLES = 200
_DFS = np.geomspace(0.5, 5000, 200)
_RATIOS = chdtri(_DFS, 0.05) / chdtri(_DFS, 0.5)


def rows_needed(variables: int) -> int:
    return max(50, 4 * variables)


def fit_forecast(task: DesignTask, rows: Array) -> tuple[VectorForecast, float]:
    """The forecast of these standardised rows, with NaN at gaps, and the limit for its errors' T²."""
    history = task.need_history()
    pause = _PAUSE * history.interval if history.interval else None
    paired = ~np.isnan(rows[1:, 0] + rows[:-1, 0]) & ~(np.diff(history.times) > (pause or np.inf))
    before, after = rows[:-1][paired], rows[1:][paired]
    if len(after) < (needed := rows_needed(rows.shape[1])):
        raise DesignError(
            f"a forecast of {rows.shape[1]} variables needs {needed} rows that follow each other"
        )
    fast, slow, plain = [], [], []
    for block in np.array_split(np.arange(len(after)), _BLOCKS):
        others = np.setdiff1d(np.arange(len(after)), block)
        earlier, later = before - (mean := after[others].mean(axis=0)), after - mean
        transition, whitening = _fitted(earlier[others], later[others])
        white = (later[block] - earlier[block] @ transition) @ whitening
        averages = moving_averages(white, np.zeros(white.shape[1]), _WEIGHT)
        settled = (
            _WEIGHT / (2 - _WEIGHT) * (1 - (1 - _WEIGHT) ** (2 * np.arange(1, len(block) + 1)))
        )
        fast.append((white**2).sum(axis=1))
        slow.append((averages**2).sum(axis=1) / settled)
        plain.append(((later[block] @ _whitening(later[others])) ** 2).sum(axis=1))
    ucl, slow_ucl, plain_ucl = (_limit(task, np.concatenate(each)) for each in (fast, slow, plain))
    transition, whitening = _fitted(before, after)
    forecast = VectorForecast(
        transition=_rounded(transition),
        whitening=_rounded(whitening),
        xi=_WEIGHT,
        # With independent errors the two have one distribution, and the fast shows it far better.
        slow_ucl=max(slow_ucl, ucl),
        first_scale=ucl / plain_ucl,
        pause=pause,
    )
    return forecast, ucl


def _fitted(before: Array, after: Array) -> tuple[Array, Array]:
    ridge = _RIDGE * len(before) * np.eye(before.shape[1])
    transition = np.linalg.solve(before.T @ before + ridge, before.T @ after)
    return transition, _whitening(after - before @ transition)


def _whitening(errors: Array) -> Array:
    covariance = errors.T @ errors / len(errors)
    variances = np.diag(covariance)
    # A variable that never moved gets a variance too, and its errors are 0.
    covariance += np.diag(np.where(variances > 1e-20, _RIDGE * variances, 1.0))
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def _limit(task: DesignTask, statistics: Array) -> float:
    """For half of the false alarms. The guarantee comes from resampling stretches of the statistics."""
    rate = 1 / (2 * task.arl0)
    scale, df = _scaled_chi_squared(statistics)
    limit = scale * chdtri(df, rate)
    if task.guarantee:
        length = max(1, min(20, len(statistics) // 10))
        starts = seeded().integers(
            len(statistics) - length + 1, size=(_RESAMPLES, len(statistics) // length, 1)
        )
        fits = (_scaled_chi_squared(statistics[each + np.arange(length)]) for each in starts)
        limit = max(limit, np.quantile([s * chdtri(d, rate) for s, d in fits], task.guarantee))
    if has_longer_tail(statistics[::3], lambda statistic: float(chdtrc(df, statistic / scale))):
        limit = max(limit, upper_limit(statistics, rate))
    return float(f"{limit:.7g}")


def _scaled_chi_squared(statistics: Array) -> tuple[float, float]:
    """Through the median and the 95% point, since moments follow a few wild values."""
    median, high = np.maximum(np.quantile(statistics, [0.5, 0.95]), 1e-12)
    df = float(np.interp(-high / median, -_RATIOS, _DFS))
    return float(high / chdtri(df, 0.05)), df


def _rounded(matrix: Array) -> Matrix:
    return tuple(tuple(float(f"{entry:.8g}") for entry in row) for row in matrix)
