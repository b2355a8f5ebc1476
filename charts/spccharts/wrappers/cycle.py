"""What a reading usually adds to its mean at each time of the day or week, by the plant's own clock."""

from datetime import datetime
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import Positive, Real, zone_named

Period = Literal["day", "week"]
SECONDS: dict[Period, int] = {"day": 86_400, "week": 604_800}
ADJECTIVES: dict[Period, str] = {"day": "daily", "week": "weekly"}

_MONDAY = 4 * 86_400  # the first after 1970
_QUARTER_HOUR = 900  # clocks change only on one


def _known(zone: str) -> str:
    zone_named(zone)
    return zone


Zone = Annotated[str, AfterValidator(_known)]


def local_seconds(time: float, zone: str) -> float:
    """Since a Monday's midnight, as the clocks in this zone show it."""
    return time + _offset(int(time // _QUARTER_HOUR), zone) - _MONDAY


@lru_cache(maxsize=4096)
def _offset(quarter: int, zone: str) -> float:
    offset = datetime.fromtimestamp(quarter * _QUARTER_HOUR, zone_named(zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0


class Cycle(Parameters):
    """Its part of a design's `model` section."""

    period: Period
    timezone: Zone
    interval: Positive  # a reading without a time is taken to come this long after the last
    profile: Annotated[tuple[Real, ...], Field(min_length=2)]  # evenly spaced, from midnight

    def filled(self, times: list[float | None], before: float | None) -> list[float | None]:
        found: list[float | None] = []
        for time in times:
            before = before + self.interval if time is None and before is not None else time
            found.append(before)
        return found

    def offsets(self, times: list[float | None]) -> list[float]:
        """Straight between the profile's entries, and 0 where no time is known."""
        profile, zone, period = self.profile, self.timezone, SECONDS[self.period]
        slots, found = len(profile), []
        for time in times:
            if time is None:
                found.append(0.0)
                continue
            slot, part = divmod(local_seconds(time, zone) % period * slots / period, 1)
            first, second = profile[int(slot) % slots], profile[(int(slot) + 1) % slots]
            found.append(first + part * (second - first))
        return found
