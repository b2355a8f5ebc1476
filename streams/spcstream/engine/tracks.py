"""Changing what judges a stream. Each state and each mode is a track, with its own chart and alarms.

A track that the stream leaves is parked, and goes on when it comes back. One whose design has been
replaced is closed. Alarms about the feed itself belong to no track.
"""

from collections.abc import Callable

from spccharts.contract.results import CONTROL
from spcstream.engine.alarm_events import NO_DATA, Moment
from spcstream.engine.alarms import track_name
from spcstream.engine.catalog import LEARNING, ActiveDesign
from spcstream.engine.drops import DROPPED
from spcstream.engine.stream_state import Parked, StreamState
from spcstream.messages.events import AlarmEvent

InForce = Callable[[str | None], ActiveDesign | None]  # a stream's design for a state


def change_mode(known: StreamState, active: ActiveDesign, mode: int | None) -> None:
    if known.alarms.mode is not None:
        parked = _park(known, active, lambda cause: cause == CONTROL)
        if parked.news or parked.alarms:
            _keep(known, parked)
    known.alarms.mode = mode
    _resume(known, track_name(active.id, mode) if mode is not None else None)


def change_design(
    known: StreamState, active: ActiveDesign, in_force: InForce, now: Moment, keep: str = ""
) -> list[AlarmEvent]:
    """For a switch of state, or a new design. An alarm of the cause `keep` stays open."""
    leaving, events = in_force(known.design_state), list[AlarmEvent]()
    is_switch = leaving is not None and leaving.id == known.design
    # Designs from before states kept their charts start afresh at each switch.
    if leaving and is_switch and leaving.kind != LEARNING and (leaving.states or active.states):
        park_design(known, leaving)
    else:
        events = known.alarms.clear_all(now, _taken_over(active), but=keep)
    events += close_replaced(known, in_force, now)
    known.restart(active)
    known.design_state = known.state
    resume_design(known)
    return events


def park_design(known: StreamState, active: ActiveDesign) -> None:
    change_mode(known, active, None)
    parked = _park(known, active, lambda cause: cause not in (NO_DATA, DROPPED))
    parked.chart = known.chart
    _keep(known, parked)


def resume_design(known: StreamState) -> None:
    if parked := _resume(known, known.design):
        known.chart = parked.chart


def has_alarms_elsewhere(known: StreamState) -> bool:
    """Those of another state, whose design may be withdrawn without a word."""
    return any(
        each.alarms and each.design != known.design for each in (known.parked or {}).values()
    )


def close_replaced(known: StreamState, in_force: InForce, now: Moment) -> list[AlarmEvent]:
    """The parked tracks whose design no longer serves their state."""
    events = []
    for name, parked in list((known.parked or {}).items()):
        if not (active := in_force(parked.state)) or active.id != parked.design:
            why = _taken_over(active) if active else "closed because its design was withdrawn."
            events += [alarm.close(now, why) for alarm in parked.alarms]
            _take(known, name)
    return events


def close_all(known: StreamState, now: Moment, message: str) -> list[AlarmEvent]:
    parked, known.parked = (known.parked or {}).values(), None
    events = [alarm.close(now, message) for each in parked for alarm in each.alarms]
    return known.alarms.clear_all(now, message) + events


def _taken_over(active: ActiveDesign) -> str:
    return f"closed because design {active.id} took over."


def _park(known: StreamState, active: ActiveDesign, is_own: Callable[[str], bool]) -> Parked:
    """Take the present track's memory and alarms from the stream. `is_own` picks those by cause."""
    alarms, verdicts = known.alarms, known.alarms.verdicts
    own = [each for each in alarms.open if is_own(each.raised.cause)]
    parked = Parked(active.id, known.design_state, alarms.mode, [], known.news, own)
    parked.is_away, parked.owes_news = alarms.is_away, alarms.owes_news
    if verdicts and verdicts.main:  # so that a verdict on it need not wait for the stream's return
        parked.main = verdicts.main
        verdicts.close_main(active.announcer_of(alarms.mode).sizes_so_far(known.news))
    alarms.open = [each for each in alarms.open if not is_own(each.raised.cause)]
    known.news, alarms.is_away, alarms.owes_news = None, False, False
    return parked


def _keep(known: StreamState, parked: Parked) -> None:
    known.parked = known.parked or {}
    known.parked[track_name(parked.design, parked.mode)] = parked


def _take(known: StreamState, name: str | None) -> Parked | None:
    if not (known.parked and name):
        return None
    parked = known.parked.pop(name, None)
    known.parked = known.parked or None
    return parked


def _resume(known: StreamState, name: str | None) -> Parked | None:
    alarms = known.alarms
    if parked := _take(known, name):
        alarms.open += parked.alarms
        known.news, alarms.is_away, alarms.owes_news = parked.news, parked.is_away, parked.owes_news
    if alarms.verdicts:
        alarms.verdicts.main = parked.main if parked else None
        alarms.verdicts.apply_to(track_name(known.design, alarms.mode))
    return parked
