"""The run lengths of an SPRT chart whose mean and sd are right."""

import math
from dataclasses import dataclass

import numpy as np

from spccharts.contract.chart import Figures
from spccharts.contract.fields import Side
from spccharts.numerics.arrays import Array
from spccharts.numerics.walk import sequential_test, shared_length

MAX_H = 150.0  # the work grows with the cube of h - g


@dataclass(frozen=True)
class SprtPlan:
    gamma: float
    g: float
    h: float
    side: Side = "upper"

    def scaled(self, ratio: float) -> "SprtPlan":
        """The plan in true sd, when the estimated sd is `ratio` times the true one."""
        return SprtPlan(self.gamma * ratio, self.g * ratio, self.h * ratio, self.side)

    def test(self, shifts: Array) -> tuple[Array, Array]:
        """For each shift: the chance that a test signals, and its mean number of observations."""
        if self.side != "both":
            toward = shifts if self.side == "upper" else -shifts
            return sequential_test(toward - self.gamma, self.g, self.h)
        # The two sums add up to less than 0, so one has accepted before the other can signal.
        chances, lengths = sequential_test(np.append(shifts, -shifts) - self.gamma, self.g, self.h)
        together = np.array([shared_length(shift, self.gamma, self.g) for shift in shifts])
        n = len(shifts)
        return np.minimum(chances[:n] + chances[n:], 1), lengths[:n] + lengths[n:] - together

    def arl(self, shift: float) -> float:
        chance, length = self.test(np.array([shift]))
        return float(length[0] / chance[0])

    def figures(self, shift: float, d: float | None) -> Figures:
        """A shift comes at a random moment between tests, which saves half an interval."""
        chance, length = (float(figure[0]) for figure in self.test(np.array([shift])))
        figures = {"arl": length / chance, "ats": length / chance, "asn": length, "oc": 1 - chance}
        if d is not None:
            shifted = shift != 0
            figures["ats"] = d * (1 / chance - shifted / 2)
            figures["sdts"] = d * math.sqrt(1 - chance + shifted * chance**2 / 12) / chance
        return figures
