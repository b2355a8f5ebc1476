"""The readings that came after a learned design's history, and before the design took over.

The engine has not kept them. Whoever has judges them apart, and hands it the result. If no reading
has come meanwhile, the stream goes on from there as if the design had been ready at once.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, islice
from typing import Any

import msgspec

from spccharts import Design
from spccharts.contract.chart import Parameters
from spccharts.contract.results import CONTROL
from spcstream.engine import tracks
from spcstream.engine.alarm_events import Moment
from spcstream.engine.batch import Batch
from spcstream.engine.catalog import LEARNING, ActiveDesign, Catalog
from spcstream.engine.core import Engine
from spcstream.engine.stream_state import StreamState
from spcstream.engine.verdicts import Verdicts
from spcstream.messages.events import AlarmEvent
from spcstream.messages.observations import Observation, measure_of

Point = dict[str, Any]  # with its `moment`

_CAUSES = CONTROL, "stuck"  # the other limits applied while the stream was learning
_EVENTS_A_PART = 500  # so that it fits in a record
_AT_ONCE = 10_000  # readings


class Backlog(Parameters):
    """One part of the result. The last has the state in which it left the stream."""

    stream: str
    design: str
    part: int
    events: tuple[dict[str, Any], ...]
    state: dict[str, Any] | None = None


def first_after(design: Design) -> int:
    """The first observation after its history."""
    return int(design.phase1["rows"].partition(":")[2]) + 1


def judged(design: Design, points: Iterable[Point], shelved_until: float | None) -> list[Backlog]:
    """`points` are the stream's, from `first_after` on."""
    timeless = design.changed(late_after=None, no_data_after=None)
    catalog, active = Catalog(), replace(ActiveDesign.of(timeless), states=None)
    catalog.put(design.stream, None, active)
    engine, events = Engine(catalog, requests=False), list[dict[str, Any]]()
    known = engine.states[design.stream] = StreamState.new(active, design.state)
    known.alarms.shelved_until = shelved_until
    for first, batch in _batches(design, points):
        known.observations = first - 1
        events += [
            event.to_dict()
            for _, event in engine.judge(batch.runs)
            if isinstance(event, AlarmEvent) and event.cause in _CAUSES
        ]
    known.alarms.open = [each for each in known.alarms.open if each.raised.cause in _CAUSES]
    mode = known.alarms.mode
    tracks.park_design(known, active)
    known.alarms.mode = mode
    starts = range(0, len(events) + 1, _EVENTS_A_PART)
    return [
        Backlog(
            stream=design.stream,
            design=design.id,
            part=part,
            events=tuple(events[start : start + _EVENTS_A_PART]),
            state=msgspec.to_builtins(known) if start == starts[-1] else None,
        )
        for part, start in enumerate(starts)
    ]


def take_up(engine: Engine, backlog: Backlog) -> list[AlarmEvent]:
    """Each part counts once, however often it is handed over."""
    known = engine.states.get(stream := backlog.stream)
    waiting = known.backlogs.get(backlog.design) if known and known.backlogs else None
    if not (known and known.backlogs and waiting) or waiting[1] != backlog.part:
        return []
    waiting[1] += 1
    engine.changed.add(stream)
    events = list(map(AlarmEvent.from_dict, backlog.events))
    if backlog.state is None:
        return events
    known.backlogs = {n: each for n, each in known.backlogs.items() if n != backlog.design} or None
    engine.restless.add(stream)
    ended = StreamState.from_dict(msgspec.to_builtins(backlog.state))
    active = engine.in_force(stream, known)(ended.design_state)
    if active and active.id == backlog.design and known.observations == waiting[0]:
        _go_on_from(ended, known, active)
        return events
    now = Moment(stream, ended.observations, ended.timeline.latest)
    return events + tracks.close_all(
        ended, now, "closed because the chart has started afresh since."
    )


def _go_on_from(ended: StreamState, known: StreamState, active: ActiveDesign) -> None:
    known.parked = (known.parked or {}) | (ended.parked or {})
    if ended.alarms.verdicts:
        known.alarms.verdicts = known.alarms.verdicts or Verdicts()
        known.alarms.verdicts.past += ended.alarms.verdicts.past
    if known.design == active.id:
        tracks.resume_design(known)
        if ended.alarms.mode is not None:
            tracks.change_mode(known, active, ended.alarms.mode)


def _batches(design: Design, points: Iterable[Point]) -> Iterator[tuple[int, Batch]]:
    """Of the readings in the design's state, each with the number of its first."""
    own = (
        point
        for point in points
        if point["design"].startswith(LEARNING)
        and (point["detail"] or {}).get("state") == design.state
    )
    for _, stretch in groupby(enumerate(own), lambda pair: pair[1]["observation"] - pair[0]):
        while some := [point for _, point in islice(stretch, _AT_ONCE)]:
            batch = Batch()
            for place, point in enumerate(some):
                reading, time = point["reading"], point["time"] and point["moment"]
                sample = measure_of(reading), reading, point["size"], time
                batch.add(Observation(*sample, design.stream), place)
            yield some[0]["observation"], batch
