"""The gauge of a model. Its deviations are the centred readings, in the model's own units."""

import math
from typing import Any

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
        self._scale = scale
        self.noun = "the count" if scale.is_log else self.noun
        fall, rise = -scorer.residual_with(-jump), scorer.residual_with(jump)
        errors = [abs(scorer.residual_with(score)) for score in _SCORES]
        error_sd = math.fsum(errors) / len(errors) / _NORMAL_ERROR
        self.jumps = watched(side, fall, rise)
        self.noise = max(self.noise * error_sd, (fall + rise) / 2 / _MOST_NOISES)
        share = self.wobble / jump  # of a reading's noise that is left in the level
        # With the level check turned off, only the errors of the forecast are part of the design.
        self._follows_forecast = is_forecast and not level
        self.sd = error_sd if self._follows_forecast else sd
        self.wobble *= error_sd / (max(1 - scorer.persistence, 1 / _MOST_GAIN) if level else 1)
        if level:
            low, high = level.lcl, level.ucl
            self.near_share = MOUNTING
            self.limits = (
                NEVER if low is None else scale.mean - low,
                NEVER if high is None else high - scale.mean,
            )
            self.wobble = min(self.wobble, *self.limits)
        else:
            self.limits = watched(
                side, max(self.wobble, share * fall), max(self.wobble, share * rise)
            )

    def read(self, run: Run, results: Results, start: int, state: list[Any]) -> Deviations:
        found: Deviations = results.working
        errors: Any = found.errors
        errors = errors if type(errors) is list else errors.tolist()
        if not self._follows_forecast:
            return Deviations(found.readings, errors, found.offsets)
        cycle = found.offsets or [0.0] * len(errors)
        parts = zip(found.readings, errors, cycle, strict=True)
        return Deviations(
            errors, errors, [reading - error + usual for reading, error, usual in parts]
        )

    def reading_at(self, deviation: float) -> float:
        return self._scale.natural(deviation)

    def grown(self, level: float, factor: float) -> float:
        if self._scale.is_log and level > 0:
            return level + math.log(factor - (factor - 1) * math.exp(-level))
        return abs(level) * factor
