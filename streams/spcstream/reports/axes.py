"""The horizontal axis of a chart: local time where the points have any, and else their numbers."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np

from spccharts.numerics.arrays import Array
from spcstream.series import Series

_QUARTER = 900  # seconds; clocks change only at whole quarters of an hour
_FIRST, _LAST = -3e10, 1e11


@dataclass
class Axis:
    places: Array  # of each point: seconds by the local clock, or a number
    is_time: bool
    title: str
    zone: tzinfo = UTC

    @classmethod
    def of(cls, series: Series, zone: tzinfo, numbered: str, *, insists: bool = False) -> "Axis":
        """`insists` on time even if the points all came at once."""
        moments, timed = series["moment"], series["timed"] > 0
        if timed.any() and not timed.all():  # an arrival may lie far from its neighbours' own times
            moments = np.interp(np.arange(len(series)), np.flatnonzero(timed), moments[timed])
        # Readings that were sent in a few batches would pile up at their arrivals.
        needed = 2 if timed.any() else max(2, min(len(series) / 2, 100))
        if np.isnan(moments).any() or not (
            insists or len(np.unique(moments)) >= min(needed, len(series))
        ):
            return cls(series["observation"], False, numbered)
        return cls(
            local(moments, zone), True, f"{'time' if timed.any() else 'arrival'} ({zone})", zone
        )

    def labels(self, places: Array) -> list[Any]:
        """Times go as text, since plotly would read a number in the zone of whoever looks."""
        if not self.is_time:
            return list(places.tolist())
        return list(np.datetime_as_string(np.rint(places * 1000).astype("datetime64[ms]")).tolist())

    def layout(self) -> dict[str, Any]:
        kind = (
            {"type": "date", "hoverformat": "%a %Y-%m-%d %H:%M:%S"}
            if self.is_time
            else {"type": "linear"}
        )
        if not self.is_time:
            kind |= {"tickformat": ",d"} | ({"dtick": "1"} if np.ptp(self.places) < 8 else {})
        return {**kind, "title": {"text": self.title, "standoff": 4, "font": {"size": 11}}}


def local(moments: Array, zone: tzinfo) -> Array:
    quarters, which = np.unique(np.clip(moments, _FIRST, _LAST) // _QUARTER, return_inverse=True)
    offsets = [
        datetime.fromtimestamp(each * _QUARTER, zone).utcoffset() for each in quarters.tolist()
    ]
    return np.asarray(
        moments + np.array([each.total_seconds() if each else 0 for each in offsets])[which]
    )
