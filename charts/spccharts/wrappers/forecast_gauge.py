"""The gauge of a model. Its deviations are the centred readings, in the model's own units."""

import math
from typing import Any

from msgspec.structs import replace
from scipy.special import ndtri

from spccharts.contract.fields import Side
from spccharts.contract.gauge import NEVER, Deviations, Gauge, watched
from spccharts.contract.results import Results
from spccharts.contract.samples import Run
from spccharts.wrappers.level_check import MOUNTING, LevelCheck
from spccharts.wrappers.residual_scores import Scorer
from spccharts.wrappers.scale import Scale

_SCORES = ndtri([(n + 0.5) / 100 for n in range(100)]).tolist()
_NORMAL_ERROR = 0.8  # the mean size of a standard normal value
# A history with a few wild values has limits far beyond its noise, which may then grow a long
# way before it explains a reading beyond them.
_MOST_NOISES = 18
_MOST_GAIN = 3  # of the level's noise over that of independent readings


class ForecastGauge(Gauge):
    def __init__(
        self,
        scorer: Scorer,
        scale: Scale,
        sd: float,
        level: LevelCheck | None,
        side: Side,
        jump: float,
        *,
        is_forecast: bool,
    ) -> None:
        super().__init__(side, jump)
        self._scale, self.sd = scale, sd
        self.noun = "the count" if scale.is_log else self.noun
        fall, rise = -scorer.residual_with(-jump), scorer.residual_with(jump)
        errors = [abs(scorer.residual_with(score)) for score in _SCORES]
        error_sd = math.fsum(errors) / len(errors) / _NORMAL_ERROR
        self.jumps = watched(side, fall, rise)
        self.noise = max(self.noise * error_sd, (fall + rise) / 2 / _MOST_NOISES)
        share = self.wobble / jump  # of a reading's noise that is left in the level
        self.wobble *= error_sd / max(1 - scorer.persistence, 1 / _MOST_GAIN)
        if level:
            low, high = level.lcl, level.ucl
            self.near_share = MOUNTING
            self.limits = (
                NEVER if low is None else scale.mean - low,
                NEVER if high is None else high - scale.mean,
            )
            self.wobble = min(self.wobble, *self.limits)
        elif is_forecast:  # the user has turned the level check off
            self.limits = NEVER, NEVER
        else:
            self.limits = watched(
                side, max(self.wobble, share * fall), max(self.wobble, share * rise)
            )

    def read(self, run: Run, results: Results, start: int, state: list[Any]) -> Deviations:
        found: Deviations = results.working
        errors: Any = found.errors
        return found if type(errors) is list else replace(found, errors=errors.tolist())

    def reading_at(self, deviation: float) -> float:
        return self._scale.natural(deviation)

    def grown(self, level: float, factor: float) -> float:
        if self._scale.is_log and level > 0:
            return level + math.log(factor - (factor - 1) * math.exp(-level))
        return abs(level) * factor
