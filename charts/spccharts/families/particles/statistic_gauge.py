"""The gauge of a statistic whose distribution is not known. A level is out only beyond its limits."""

import math
from typing import Any

from spccharts.contract.fields import Side
from spccharts.contract.gauge import Deviations, Gauge, watched
from spccharts.contract.results import Results
from spccharts.contract.samples import Run

_AT_LIMIT = 4.0  # the deviation of a statistic that lies on a limit


class StatisticGauge(Gauge):
    """With an upper limit alone, the statistic is like a square, so its root is taken."""

    near_share = 1.0

    def __init__(self, subject: str, lcl: float | None, ucl: float) -> None:
        side: Side = "upper" if lcl is None else "both"
        super().__init__(side, _AT_LIMIT)
        self.noun, self.limits, self.noise = (
            f"the {subject}",
            watched(side, _AT_LIMIT, _AT_LIMIT),
            1.0,
        )
        self._is_square, self._centre = lcl is None, 0.0 if lcl is None else (lcl + ucl) / 2
        self._reach = ucl - self._centre if ucl > self._centre else 1.0

    def read(self, run: Run, results: Results, start: int, state: list[Any]) -> Deviations:
        shares = [(each - self._centre) / self._reach for each in results.statistics]
        if self._is_square:
            shares = [math.sqrt(max(each, 0.0)) for each in shares]
        scores = [_AT_LIMIT * min(each, 1e100) for each in shares]
        return Deviations(scores, scores)

    def reading_at(self, deviation: float) -> float:
        share = deviation / _AT_LIMIT
        return self._centre + self._reach * (share * abs(share) if self._is_square else share)
