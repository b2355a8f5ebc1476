"""What a new design would have said about recent readings."""

from typing import Any

from spccharts import Design
from spcstream.designs.making import Readings
from spcstream.engine.batch import Batch
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.messages.events import AlarmEvent, Point
from spcstream.messages.observations import Observation
from spcstream.messages.times import format_time


def trial(
    design: Design, history: Readings, recent: Readings, zone: str | None
) -> tuple[dict[str, Any], str | None]:
    """In figures, and as HTML together with the study if a zone is given for that."""
    batch = Batch()
    for place, each in enumerate(recent.samples):
        batch.add(Observation(each.measure, each.data, each.size, each.time, design.stream), place)
    outcomes = Engine(Catalog([design.changed(states=None)]), points=True, requests=False).judge(
        batch.runs
    )
    for place, event in outcomes:
        if isinstance(event, Point | AlarmEvent):
            event.observation = recent.numbers[place]
    points = [event.to_dict() for _, event in outcomes if isinstance(event, Point)]
    alarms = [e.to_dict() for _, e in outcomes if isinstance(e, AlarmEvent) and e.event == "raised"]
    said = {
        "readings": len(recent.samples),
        "from": format_time(min(recent.moments, default=None)),
        "to": format_time(max(recent.moments, default=None)),
        "signals": sum(point["signal"] for point in points),
        "alarms": alarms,
    }
    if zone is None:
        return said, None
    from spcstream.reports.study_report import proposal_html

    return said, proposal_html(design, history.history(), said, points, zone)
