"""What the three rules go by, while one run of one stream is followed."""

import math

from msgspec import Struct

from spccharts.contract.gauge import LEVEL_WEIGHT, Deviations, Gauge
from spccharts.contract.results import Results, Signal
from spccharts.contract.samples import Run
from spccharts.news.memory import Memory, Sizes
from spccharts.news.wording import Wording

# Times, in readings.
REVIEW = 20  # between two looks at what is remembered
SETTLING = 10  # for the level to catch up with a change
REST = 80  # near the centre, after which a fault is over

WORSE = 2.0  # times what has been announced
NOISY = 1.4  # times the usual noise


class News(Struct):
    signal: Signal
    deviation: float  # how far out the readings are; 0 for a wider spread
    sizes: Sizes
    is_sudden: bool = False


class Situation(Struct):
    gauge: Gauge
    holds_rate: bool
    lately: int  # the readings for which a level or a spread stays in mind
    tolerated: Sizes  # by people's verdicts
    memory: Memory
    run: Run
    results: Results
    deviations: Deviations

    def noisiness(self) -> float:
        """The recent noise as a multiple of the usual, and 1 if it is less."""
        ratio = self.memory.noise / self.gauge.noise
        return ratio if ratio > 1 else 1.0

    def wobble(self) -> float:
        """How far the recent noise alone may move the level."""
        return self.gauge.wobble_at(self.memory.level) * self.noisiness()

    def settling(self) -> int:
        """The readings that the level needs to catch up with a change. Sparse data need more."""
        return SETTLING if self.gauge.weight == LEVEL_WEIGHT else math.ceil(3 / self.gauge.weight)

    def is_near(self, deviation: float) -> bool:
        return abs(deviation) <= self.gauge.near_share * self.gauge.limits[deviation > 0]

    def is_known_drift(self, level: float) -> bool:
        return self.memory.ladder(level) is not None and not self.is_near(level)

    def add_to_announced(self, kind: str, size: float) -> None:
        """Count this as part of the trouble that was last announced, for a verdict on that."""
        if (departure := self.memory.departure) and departure.is_announced:
            departure.sizes[kind] = max(departure.sizes.get(kind, 0.0), size)

    def words(self, point: int) -> Wording:
        offsets = self.deviations.offsets
        return Wording(self.gauge, self.run.data[point], offsets[point] if offsets else 0.0)
