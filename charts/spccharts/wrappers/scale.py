"""From the model's centred levels back to readings."""

import math

from msgspec import Struct


class Scale(Struct):
    mean: float
    is_log: bool  # counts are modelled as log(1 + count)
    offsets: list[float] | None = None  # of the cycle, at each point of a run

    def natural(self, centred: float, point: int = 0) -> float:
        level = self.mean + centred + (self.offsets[point] if self.offsets else 0.0)
        return math.expm1(min(max(level, 0), 300)) if self.is_log else level
