"""The messages that tell of an alarm. `alarms.py` decides when each is sent."""

import hashlib
from dataclasses import replace
from typing import Any, Literal

import orjson
from msgspec import Struct

from spccharts.contract.results import CHART, CONTROL, Breach, Signal
from spcstream.engine.catalog import ActiveDesign
from spcstream.messages.events import AlarmEvent
from spcstream.messages.times import format_time

NO_DATA = "no-data"

_RECOVERIES = {CONTROL: "this check is quiet again", "stuck": "the readings move again"}


class Moment(Struct, gc=False):
    """Where a stream stands: its latest observation's number, time and data."""

    stream: str
    observation: int
    time: float | None
    reading: Any = None
    arrived: float | None = None  # by the clock


def raised_event(signal: Signal, now: Moment, active: ActiveDesign, *, follows: bool) -> AlarmEvent:
    explanation = signal.explain()
    detail = explanation.detail
    if active.rules and signal.check != CHART:
        detail = {**(detail or {}), "check": signal.check}
    if explanation.began is not None:
        detail = {**(detail or {}), "began": format_time(explanation.began)}
    # The id comes from the input alone. A statistic's last digit may differ between machines.
    given = signal.limit if signal.cause == NO_DATA else repr(now.reading)
    moment = {"stream": now.stream, "observation": now.observation, "time": format_time(now.time)}
    # One observation may raise several alarms of one cause.
    apart = (
        [signal.topic, follows and signal.direction]
        if active.rules and (signal.topic or follows)
        else []
    )
    return AlarmEvent(
        id=_identity(moment, active.id, signal.cause, given, *apart),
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


def later_event(
    raised: AlarmEvent,
    event: Literal["cleared", "acknowledged"],
    now: Moment,
    message: str,
    detail: dict[str, Any],
) -> AlarmEvent:
    return replace(
        raised,
        event=event,
        time=format_time(now.time),
        observation=now.observation,
        message=f"{now.stream}: {message}",
        detail=detail,
    )


def recovery(cause: str, signals: int, peaks: list[Breach], *, is_normal: bool) -> str:
    """For an alarm whose trouble is over. `is_normal` if nothing else is wrong with the stream."""
    words = "back to normal" if is_normal else _RECOVERIES.get(cause, "back within the limit")
    words += f" after {signals:,} signal{'s' * (signals != 1)}"
    readings = dict.fromkeys(
        f"{each.reading:{',.0f' if each.unit else '.6g'}}{each.unit}"
        for each in peaks
        if each.reading is not None
    )
    return f"{words}; it reached {', '.join(readings)}." if readings else f"{words}."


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
