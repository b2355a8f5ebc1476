"""How a stream stands against its design, whether or not an alarm is open."""

from typing import Any

from spccharts.news.announcer import Announcer
from spccharts.news.memory import Memory
from spccharts.news.tolerance import tolerance_in_words
from spcstream.engine.alarms import OpenAlarm, track_name
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.stream_state import StreamState
from spcstream.engine.tracks import InForce
from spcstream.messages.times import format_time

Condition = dict[
    str, Any
]  # with those of `drift`, `tolerates`, `weak`, `idle`, `backlogs` that it has

_LASTING = 3  # signals


def condition_of(known: StreamState, in_force: InForce) -> Condition:
    """It is empty for a stream that runs within a sound design, and tolerates nothing."""
    if not (active := in_force(known.design_state)) or active.id != known.design:
        return {"backlogs": list(known.backlogs)} if known.backlogs else {}
    mode = known.alarms.mode
    drift = _drift(active.announcer_of(mode), known.news, known.alarms.open)
    designs = {active.id: active}
    for parked in (known.parked or {}).values():
        if (design := in_force(parked.state)) and design.id == parked.design:
            designs[design.id] = design
            drift = drift or _drift(design.announcer_of(parked.mode), parked.news, parked.alarms)
    parts = {
        "drift": drift,
        "tolerates": [each for design in designs.values() for each in _tolerated(known, design)],
        "weak": active.weak,
        "idle": mode in active.idle,
        "backlogs": list(known.backlogs or ()),
    }
    return {name: part for name, part in parts.items() if part}


def _drift(announcer: Announcer, news: Memory | None, alarms: list[OpenAlarm]) -> Condition | None:
    if drift := announcer.drift(news):
        return drift | {"since": format_time(drift["since"])}
    if not (lasting := [each for each in alarms if each.topic and each.signals >= _LASTING]):
        return None
    raised = lasting[0].raised  # of a check that has no level, such as that of the size mix
    return {
        "since": raised.time,
        "observation": raised.observation,
        **dict.fromkeys(("level", "usual", "distance", "spread")),
        "message": raised.message.removeprefix(f"{raised.stream}: ").removesuffix("."),
    }


def _tolerated(known: StreamState, design: ActiveDesign) -> list[str]:
    if not (verdicts := known.alarms.verdicts):
        return []
    return [
        phrase
        for mode in (None, *range(len(design.mode_announcers)))
        if (sizes := verdicts.tolerated_on(track_name(design.id, mode)))
        for phrase in tolerance_in_words(design.announcer_of(mode).gauge, sizes)
    ]
