"""How far a mean and sd from Phase I may be off, and how likely a chart is to do well anyway."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import scipy
from scipy.special import gammaincc, gammainccinv, gammaincinv, ndtr, poch

from spccharts.contract.fields import Side
from spccharts.numerics.arrays import Array
from spccharts.numerics.quadrature import hermite, legendre, normal_density

# The in-control ARL, given the true mean's distance above the estimate (in true sd) and the
# ratio of the estimated sd to the true one.
ConditionalArl = Callable[[float, float], float]

_FAR = 6.0  # standard deviations; no probability worth counting lies beyond


@dataclass(frozen=True)
class EstimationError:
    """The mean errs by `mean_se` times a normal; the sd is `bias` times a root mean chi-square."""

    mean_se: float = 0.0
    df: float = math.inf
    bias: float = 1.0

    @classmethod
    def of_sample(cls, m: float) -> "EstimationError":
        """For the mean and standard deviation of `m` independent values."""
        return cls(1 / math.sqrt(m), m - 1)

    @classmethod
    def of_unbiased(cls, values: float, variance: float) -> "EstimationError":
        """For an unbiased sd with this relative variance, as a scaled chi (Patnaik's fit)."""
        df = 1 / (2 * variance) + 1 / 4
        return cls(1 / math.sqrt(values), df, 1 / (math.sqrt(2 / df) * poch(df / 2, 0.5)))

    def __bool__(self) -> bool:
        return self.mean_se > 0 or math.isfinite(self.df)

    def sd_ratio(self, score: float) -> float:
        """The quantile of estimated over true sd that lies at this normal score."""
        if math.isinf(self.df):
            return 1.0
        inverse = gammaincinv if score < 0 else gammainccinv
        return self.bias * math.sqrt(2 * inverse(self.df / 2, ndtr(-abs(score))) / self.df)

    def chance_of(self, target: float, arl: ConditionalArl, side: Side) -> float:
        """The share of Phase I samples that give an in-control ARL of `target` or more."""
        toward_safety = 1 if side == "lower" else -1

        def excess(mean_score: float, sd_score: float) -> float:
            error = toward_safety * mean_score * self.mean_se
            ratio = max(self.sd_ratio(sd_score), 1e-9)
            return math.log(min(arl(error, ratio), 1e300) / target)

        def along(start: tuple[float, float], direction: tuple[float, float]) -> float:
            return _share_above(
                lambda t: excess(start[0] + t * direction[0], start[1] + t * direction[1])
            )

        if side != "both":
            # Both errors push one way, so the boundary is smooth across the diagonal.
            unit = math.sqrt(0.5)
            nodes, weights = hermite(10)
            shares = [along((unit * node, -unit * node), (unit, unit)) for node in nodes]
        elif math.isinf(self.df):
            return max(0.0, 2 * _share_above(lambda t: excess(min(t, 0), 0)) - 1)
        else:
            nodes, weights = _mean_scores()
            shares = [along((node, 0), (0, 1)) for node in nodes]
        return float(np.average(shares, weights=weights))

    def chance_by_limit(self, target: float, arl: Callable[..., float]) -> Callable[[float], float]:
        """`chance_of` for each limit, of a two-sided chart that goes by `arl(limit in true sd, mean)`.

        The limit that each error of the mean needs is then found once, which is far quicker.
        """
        nodes, weights = _mean_scores()
        errors = (-nodes * self.mean_se).tolist()
        needed = np.array([_least_limit(partial(arl, mean=e), target) for e in errors])

        def chance(limit: float) -> float:
            shares = gammaincc(self.df / 2, self.df / 2 * (needed / limit / self.bias) ** 2)
            return float(np.average(shares, weights=weights))

        return chance


def _mean_scores() -> tuple[Array, Array]:
    """Errors of the mean on one side, and their weights."""
    nodes, weights = legendre(20, 0, 4.5)
    return nodes, weights * normal_density(nodes)


def _least_limit(arl: Callable[[float], float], target: float) -> float:
    def excess(limit: float) -> float:
        return math.log(min(arl(limit), 1e300) / target)

    high = 4.0
    while excess(high) < 0:
        high *= 2
    return float(scipy.optimize.brentq(excess, 1e-9, high, xtol=1e-9))


def _share_above(rising: Callable[[float], float]) -> float:
    """The chance that a rising function of a standard normal variable is positive."""
    rising = cache(rising)
    far = -_FAR if rising(0.0) >= 0 else _FAR
    for inner, outer in ((0.0, far / 3), (far / 3, far)):
        if (rising(outer) >= 0) == (far > 0):
            return float(ndtr(-scipy.optimize.brentq(rising, inner, outer, xtol=1e-6)))
    return float(far < 0)
