"""Particle designs in a room of the user's choosing: the thesis's, or their own with other sizes."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from spccharts.contract.chart import Chart
from spccharts.errors import DesignError, explain
from spccharts.families.particles.bins_chart import BinsChart
from spccharts.families.particles.room import Room, ThesisRoom
from spccharts.wrappers.wrapper import Wrapper


def room_for(chart: Chart | None, room: Mapping[str, Any] | None, size_shift: float) -> Room:
    """The thesis's generator with these settings, or else the design's own room."""
    if not abs(size_shift) <= 5:
        raise DesignError("a size shift moves the mean log size, by at most 5")
    if room is None:
        own = bins_chart(chart)
        return own.usual.resized(size_shift, own.edges)
    try:
        thesis = ThesisRoom.model_validate(room)
    except ValidationError as error:
        raise DesignError(f"the room is wrong: {explain(error)}") from None
    if chart is None:
        return thesis.room(size_shift)
    own = bins_chart(chart)
    if own.edges and not {"edges", "intervals"} & set(room):
        thesis = thesis.model_copy(update={"edges": own.edges})
    if len(thesis.bin_edges) != own.bins:
        raise DesignError(f"the room has {len(thesis.bin_edges)} bins and the design {own.bins}")
    # `mean` counts particles per sample, so the samples keep the design's usual volume.
    found, litres = (
        thesis.room(size_shift),
        own.room.sizes[len(own.room.sizes) // 2] if own.room else 1,
    )
    return found.model_copy(update={"rate": found.rate / litres, "sizes": (litres,)})


def bins_chart(chart: Chart | None) -> BinsChart:
    while isinstance(chart, Wrapper):
        chart = chart.inner
    if not isinstance(chart, BinsChart) or chart.measure != "bins":
        raise DesignError("a room or a size shift needs a design for particle bins")
    return chart
