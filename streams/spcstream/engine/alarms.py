"""An alarm's life, apart from its detection: raised once, joined, cleared after a quiet spell."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import orjson
from msgspec import Struct

from spccharts.contract.results import CHART, CONTROL, Signal
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.episode import JUMP, Episode
from spcstream.messages.events import AlarmEvent
from spcstream.messages.times import format_time

NO_DATA = "no-data"
ON_TOP = "control on top"  # the key of an alarm for new trouble while the control alarm stands


class Moment(Struct, gc=False):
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
    is_real: bool = False  # by an operator's verdict
    episode: Episode | None = None

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        episode = Episode(**saved["episode"]) if saved.get("episode") else None
        return cls(**{**saved, "raised": AlarmEvent(**saved["raised"]), "episode": episode})

    @property
    def check(self) -> str:
        """The one whose limit it widens. That of an alarm on top must not move the chart's."""
        return str((self.raised.detail or {}).get("check", CHART)) if self.episode else JUMP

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


OpenAlarms = dict[str, OpenAlarm]  # by cause, or ON_TOP


def count_calm(alarms: OpenAlarms, mounting: bool) -> int:
    """Count a point towards each alarm's quiet spell, and give the longest of those."""
    longest = 0
    for cause, alarm in alarms.items():
        alarm.calm += not (mounting and cause == CONTROL)
        if alarm.calm > longest:
            longest = alarm.calm
    return longest


def take_signals(
    alarms: OpenAlarms,
    keyed: dict[str, Signal],
    now: Moment,
    active: ActiveDesign,
    shelved: bool,
) -> list[AlarmEvent]:
    """Each joins the alarm under its key, or raises one unless the stream is shelved."""
    events = []
    for key, signal in keyed.items():
        if alarm := alarms.get(key):
            alarm.signals, alarm.calm = alarm.signals + 1, 0
        elif not shelved:
            events.append(open_alarm(alarms, signal, now, active, key))
    return events


def clear(alarms: OpenAlarms, key: str, now: Moment) -> tuple[OpenAlarm, AlarmEvent]:
    alarm = alarms.pop(key)
    message = f"back to normal after {_plural(alarm.signals, 'signal')}."
    if key == ON_TOP and CONTROL in alarms:
        message = "no longer new; the earlier alarm still stands."
    return alarm, alarm.follow_up("cleared", now, message)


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


def open_alarm(
    alarms: OpenAlarms, signal: Signal, now: Moment, active: ActiveDesign, key: str
) -> AlarmEvent:
    explanation = signal.explain()
    detail = explanation.detail
    if active.rules and signal.check != CHART:
        detail = {**(detail or {}), "check": signal.check}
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
    alarms[key] = OpenAlarm(
        raised, episode=Episode([signal.check]) if active.rules and key == CONTROL else None
    )
    return raised


def system_alarm(subject: str, cause: str, reason: str, severity: str = "critical") -> AlarmEvent:
    """A fault of the pipeline. It is said once, and no later event follows it."""
    unknown: dict[str, Any] = dict.fromkeys(("time", "statistic", "limit", "direction", "detail"))
    said: dict[str, Any] = {"stream": subject, "cause": cause, "message": f"{subject}: {reason}"}
    return AlarmEvent(
        _identity(said),
        "raised",
        design="",
        chart="",
        severity=severity,
        observation=0,
        **said,
        **unknown,
    )


def _identity(*facts: object) -> str:
    return hashlib.sha256(orjson.dumps(facts)).hexdigest()[:20]


def _plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
