"""The SPRT chart's performance over all the Phase I samples that its estimates might come from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import ndtr

from spccharts.contract.chart import Figures
from spccharts.families.measurements.sprt_run_length import SprtPlan
from spccharts.numerics.arrays import Array
from spccharts.numerics.estimation_error import EstimationError
from spccharts.numerics.quadrature import legendre, normal_density

_HUGE = 1e150  # squares of a time to signal stay finite


@dataclass(frozen=True)
class Estimated:
    """`rough` is for searches: fewer nodes, and tails cut so that every mean is finite."""

    plan: SprtPlan
    error: EstimationError
    rough: bool = False

    def tail_index(self, moment: int) -> float:
        """This moment of the conditional time to signal is finite only below 1 (leading order)."""
        reach = moment * self.plan.h
        # With both sides watched, an error in the mean brings false alarms sooner, not later.
        drift = self.plan.gamma + (self.plan.side != "both") * reach * self.error.mean_se**2
        return 4 * reach * drift / self.error.df

    def aasn(self, shift: float = 0) -> float:
        return self._mean(shift, 0)[0]

    def tests_to_signal(self, shift: float = 0) -> float:
        return self._mean(shift, 1)[1]

    def figures(self, shift: float, d: float) -> Figures:
        """AASN, AATS, the SD of the conditional ATS, and the total SD of the time to signal."""
        length, tests, _ = self._mean(shift, 1)
        square, shifted = self._mean(shift, 2)[2], shift != 0
        between = within = math.inf
        if math.isfinite(square):
            between, within = max(0, square - tests**2), square - tests + shifted / 12
        return {
            "aasn": length,
            "aats": d * (tests - shifted / 2),
            "sdats": d * math.sqrt(between),
            "asdts": d * math.sqrt(between + within),
        }

    def loss(self, low: float, high: float) -> float:
        """The mean of shift² times the intervals to signal: AAEQL over d, or AEQL if no error."""
        if self._diverges(1):
            return math.inf
        upward, total = (
            replace(self.plan, side="both" if self.plan.side == "both" else "upper"),
            0.0,
        )
        for ratio, weight in self._ratios(1):
            # The shift and the error of the mean act only through their sum.
            shifts, weights = _loss_rule(
                low, high, self.error.mean_se, self._reach(1, ratio), self.rough
            )
            total += weight * float(weights @ (1 / upward.scaled(ratio).test(shifts)[0] - 0.5))
        return total

    def exceedance(self, tests: float) -> float:
        """The chance that the chart in hand runs this many tests, on average, to a false alarm."""

        def conditional(mean: float, ratio: float) -> float:
            return float(1 / self.plan.scaled(ratio).test(np.array([mean]))[0][0])

        return self.error.chance_of(tests, conditional, self.plan.side)

    def quantile(self, share: float) -> float:
        """The in-control tests to signal that this share of Phase I samples falls short of."""
        found = scipy.optimize.brentq(
            lambda x: 1 - self.exceedance(math.exp(x)) - share, -1, 300, xtol=1e-4
        )
        return math.exp(found)

    def _diverges(self, moment: int) -> bool:
        return not self.rough and self.tail_index(moment) >= 1

    def _mean(self, shift: float, moment: int) -> tuple[float, float, float]:
        """Means of the ASN, of 1/P and of 1/P², on nodes that reach far enough for `moment`."""
        if self._diverges(moment):
            return self.aasn(shift), math.inf, math.inf
        totals = np.zeros(3)
        toward_safety = 1 if self.plan.side == "lower" else -1
        for ratio, weight in self._ratios(moment):
            scores = np.zeros(1)
            if self.error.mean_se:
                step = (1.0 if self.rough else 0.7) / max(1, self.plan.h * self.error.mean_se / 2)
                reach = self._reach(moment, ratio)
                back = reach if self.plan.side == "both" else self._reach(0, ratio)
                scores = np.arange(-back, reach + step, step)
            shifts = shift + toward_safety * self.error.mean_se * scores
            chance, length = self.plan.scaled(ratio).test(shifts)
            tests, weights = np.minimum(1 / chance, _HUGE), normal_density(scores)
            totals += weight * (np.array([length, tests, tests**2]) @ weights) / weights.sum()
        return float(totals[0]), float(totals[1]), float(totals[2])

    def _reach(self, moment: int, ratio: float) -> float:
        """How many standard errors of the mean matter: high moments live far out."""
        return (5 if self.rough else 7) + 2 * moment * self.plan.h * ratio * self.error.mean_se

    def _ratios(self, moment: int) -> Iterator[tuple[float, float]]:
        """A trapezoid rule in the log of estimated over true sd."""
        df = self.error.df
        if math.isinf(df):
            return iter([(1.0, 1.0)])
        unit, width = 1 / math.sqrt(2 * df), 4.5 if self.rough else 6.5
        peak = -math.log(1 - min(self.tail_index(moment), 0.6 if self.rough else 0.9)) / 2
        count = math.ceil((2 * width + peak / unit) / (1.3 if self.rough else 0.85)) + 1
        logs = np.linspace(-width * unit * (1 + 2 * unit), peak + width * unit, count)
        weights = np.exp(df * (logs - np.expm1(2 * logs) / 2))
        return zip(np.exp(logs).tolist(), (weights / weights.sum()).tolist(), strict=True)


def _loss_rule(
    low: float, high: float, se: float, reach: float, rough: bool
) -> tuple[Array, Array]:
    """Nodes and weights for the mean of shift² f(shift + normal error), shift uniform."""
    if se == 0:
        nodes, weights = legendre(48, low, high)
        return nodes, weights * nodes**2 / (high - low)
    middle = (low + high) / 2
    edges = (low - reach * se, min(low + 4 * se, middle), max(high - 4 * se, middle), high + 5 * se)
    counts = (14, 8, 6) if rough else (32, 24, 16)
    panels = [legendre(n, a, b) for n, a, b in zip(counts, edges, edges[1:], strict=False)]
    nodes, weights = (np.concatenate(parts) for parts in zip(*panels, strict=True))
    a, b = (low - nodes) / se, (high - nodes) / se
    inside = np.where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a))
    square = (nodes**2 + se**2) * inside
    square += se * ((nodes + low) * normal_density(a) - (nodes + high) * normal_density(b))
    return nodes, weights * square / (high - low)
