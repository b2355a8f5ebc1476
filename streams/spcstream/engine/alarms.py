"""An alarm's life, apart from its detection: raised once, joined, cleared after a quiet spell."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import orjson

from spccharts import Design
from spccharts.contract import Reading, Signal
from spcstream.engine.events import AlarmEvent
from spcstream.engine.times import format_time


@dataclass(slots=True)
class Moment:
    """Where a stream stands: its latest observation's number and time."""

    stream: str
    observation: int
    time: str | None


@dataclass(slots=True)
class OpenAlarm:
    raised: AlarmEvent
    signals: int = 1
    calm: int = 0

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        return cls(**{**saved, "raised": AlarmEvent(**saved["raised"])})

    def follow_up(
        self, event: Literal["cleared", "acknowledged"], now: Moment, message: str
    ) -> AlarmEvent:
        return replace(
            self.raised,
            event=event,
            time=now.time,
            observation=now.observation,
            message=f"{now.stream}: {message}",
            detail={"signals": self.signals},
        )


OpenAlarms = dict[str, OpenAlarm]  # by cause


def advance(
    alarms: OpenAlarms, reading: Reading, now: Moment, design: Design, quiet: int
) -> list[AlarmEvent]:
    """Move a stream's alarms on by one point."""
    events = []
    signalled = {signal.cause for signal in reading.signals}
    for cause, alarm in list(alarms.items()):
        if cause in signalled:
            alarm.signals += 1
            alarm.calm = 0
        elif reading.statistic is not None and not (reading.building and cause == "control"):
            alarm.calm += 1
            if alarm.calm >= quiet:
                del alarms[cause]
                message = f"back to normal after {_plural(alarm.signals, 'signal')}."
                events.append(alarm.follow_up("cleared", now, message))
    for signal in reading.signals:
        if signal.cause not in alarms:
            alarms[signal.cause] = OpenAlarm(_raised(signal, now, design))
            events.append(alarms[signal.cause].raised)
    return events


def clear_all(alarms: OpenAlarms, now: Moment, message: str) -> list[AlarmEvent]:
    events = [alarm.follow_up("cleared", now, message) for alarm in alarms.values()]
    alarms.clear()
    return events


def _raised(signal: Signal, now: Moment, design: Design) -> AlarmEvent:
    identity = orjson.dumps([now, design.id, signal.cause, signal.statistic])
    return AlarmEvent(
        id=hashlib.sha256(identity).hexdigest()[:20],
        event="raised",
        stream=now.stream,
        time=now.time,
        design=design.id,
        chart=design.chart,
        statistic=signal.statistic,
        limit=signal.limit,
        direction=signal.direction,
        severity=signal.severity,
        message=f"{now.stream}: {signal.reason}",
        cause=signal.cause,
        observation=now.observation,
        detail=signal.detail
        if signal.began is None
        else {**(signal.detail or {}), "began": format_time(signal.began)},
    )


def _plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
