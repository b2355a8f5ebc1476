"""An alarm's life, apart from its detection: raised once, joined, cleared after a quiet spell."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import orjson
from msgspec import Struct

from spccharts.contract.results import CONTROL, Signal
from spcstream.engine.catalog import ActiveDesign
from spcstream.messages.events import AlarmEvent
from spcstream.messages.times import format_time

NO_DATA = "no-data"


class Moment(Struct):
    """Where a stream stands: its latest observation's number, time and data."""

    stream: str
    observation: int
    time: float | None
    reading: Any = None


@dataclass(slots=True)
class OpenAlarm:
    raised: AlarmEvent
    signals: int = 1
    calm: int = 0
    acknowledged: bool = False

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        return cls(**{**saved, "raised": AlarmEvent(**saved["raised"])})

    def follow_up(
        self, event: Literal["cleared", "acknowledged"], now: Moment, message: str
    ) -> AlarmEvent:
        return replace(
            self.raised,
            event=event,
            time=format_time(now.time),
            observation=now.observation,
            message=f"{now.stream}: {message}",
            detail={"signals": self.signals},
        )


OpenAlarms = dict[str, OpenAlarm]  # by cause


def count_calm(alarms: OpenAlarms, mounting: bool) -> int:
    """Count a point towards each alarm's quiet spell, and give the longest of those."""
    longest = 0
    for cause, alarm in alarms.items():
        alarm.calm += not (mounting and cause == CONTROL)
        if alarm.calm > longest:
            longest = alarm.calm
    return longest


def advance(
    alarms: OpenAlarms, signals: Sequence[Signal], now: Moment, active: ActiveDesign, shelved: bool
) -> list[AlarmEvent]:
    """Raise, join and clear alarms at a point that was counted. While it is shelved, none is raised."""
    events = []
    for signal in signals:
        if alarm := alarms.get(signal.cause):
            alarm.signals, alarm.calm = alarm.signals + 1, 0
        elif not shelved:
            events.append(open_alarm(alarms, signal, now, active))
    for cause in [cause for cause, alarm in alarms.items() if alarm.calm >= active.quiet]:
        alarm = alarms.pop(cause)
        message = f"back to normal after {_plural(alarm.signals, 'signal')}."
        events.append(alarm.follow_up("cleared", now, message))
    return events


def clear_all(alarms: OpenAlarms, now: Moment, message: str) -> list[AlarmEvent]:
    events = [alarm.follow_up("cleared", now, message) for alarm in alarms.values()]
    alarms.clear()
    return events


def acknowledge(
    alarms: OpenAlarms, only: str | None, now: Moment, message: str, said: dict[str, Any]
) -> list[AlarmEvent]:
    """Once per alarm, since an id and an event together name one message."""
    events = []
    for alarm in alarms.values():
        if not alarm.acknowledged and only in (None, alarm.raised.id):
            alarm.acknowledged = True
            events.append(replace(alarm.follow_up("acknowledged", now, message), detail=said))
    return events


def open_alarm(alarms: OpenAlarms, signal: Signal, now: Moment, active: ActiveDesign) -> AlarmEvent:
    explanation = signal.explain()
    detail = explanation.detail
    if explanation.began is not None:
        detail = {**(detail or {}), "began": format_time(explanation.began)}
    # The id comes from the input alone. A statistic's last digit may differ between machines.
    given = signal.limit if signal.cause == NO_DATA else repr(now.reading)
    moment = {"stream": now.stream, "observation": now.observation, "time": format_time(now.time)}
    raised = AlarmEvent(
        id=_identity(moment, active.id, signal.cause, given),
        event="raised",
        stream=now.stream,
        time=format_time(now.time),
        design=active.id,
        chart=active.kind,
        statistic=signal.statistic,
        limit=signal.limit,
        direction=signal.direction,
        severity=signal.severity,
        message=f"{now.stream}: {explanation.reason}",
        cause=signal.cause,
        observation=now.observation,
        detail=detail,
    )
    alarms[signal.cause] = OpenAlarm(raised)
    return raised


def system_alarm(subject: str, cause: str, reason: str) -> AlarmEvent:
    """A fault of the pipeline. It is said once, and no later event follows it."""
    unknown: dict[str, Any] = dict.fromkeys(("time", "statistic", "limit", "direction", "detail"))
    said: dict[str, Any] = {"stream": subject, "cause": cause, "message": f"{subject}: {reason}"}
    return AlarmEvent(
        _identity(said),
        "raised",
        design="",
        chart="",
        severity="critical",
        observation=0,
        **said,
        **unknown,
    )


def _identity(*facts: object) -> str:
    return hashlib.sha256(orjson.dumps(facts)).hexdigest()[:20]


def _plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
