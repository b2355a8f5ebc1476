"""Events as lines that a person can read."""

import logging
import sys

from spccharts.errors import printable
from spcstream.engine.condition import Condition
from spcstream.messages.events import AlarmEvent, DeadLetter, Event, Point, Request
from spcstream.messages.status import Status

_MOST_SOUND = 10


def alarm_line(event: AlarmEvent, row: int | None = None) -> str:
    label: str = event.event
    if event.event == "raised":
        label = "CRITICAL" if event.severity == "critical" else "ALARM"
    return _line(event, row, label, event.message)


def event_line(event: Event, row: int | None = None) -> str:
    if isinstance(event, AlarmEvent):
        return alarm_line(event, row)
    if isinstance(event, Request):
        return _line(event, row, "next", f"{event.stream}: {event.message}")
    if isinstance(event, Point):
        return _line(event, row, "SIGNAL" if event.signal else "", _plotted(event))
    assert isinstance(event, DeadLetter)
    return refusal_line(event)


def refusal_line(letter: DeadLetter) -> str:
    return printable(f"refused: {letter.summary()}")


def status_lines(statuses: dict[str, tuple[Status, Condition]]) -> list[str]:
    """A line for each stream, but only one for all the sound ones if there are many."""
    sound = [name for name, (status, _) in statuses.items() if status == "ok"]
    lines = [f"status: {len(sound):,} streams are ok"] if len(sound) > _MOST_SOUND else []
    for name, (status, condition) in statuses.items():
        line = f"status: {name} is {'in alarm' if status == 'alarm' else status}"
        if drift := condition.get("drift"):
            since = (
                _clock(drift["since"])
                if drift["since"]
                else f"observation {drift['observation']:,}"
            )
            line += f"{', and drifted' * (status != 'drifted')} since {since}: {drift['message']}"
        if status == "weak":
            line += ". {misses} {cause} {cure}".format(**condition["weak"])
        if status != "ok" or len(sound) <= _MOST_SOUND:
            lines.append(printable(line))
    return lines


def note(text: str) -> None:
    print(printable(f"note: {text}"), file=sys.stderr)


def start_log() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    logging.getLogger("spcstream").setLevel(logging.INFO)


def _line(event: AlarmEvent | Request | Point, row: int | None, label: str, text: str) -> str:
    when = [_clock(event.time)] if event.time else []
    if row is not None:
        when.append(f"row {row:<5}")
    elif not when:
        when.append(f"observation {event.observation}")
    return printable("  ".join([*when, f"{label:<8}", text]))


def _clock(time: str) -> str:
    return time[:19].replace("T", " ")


def _plotted(point: Point) -> str:
    if point.statistic is None:
        return f"{point.stream}: no value"
    limits = ("-" if limit is None else f"{limit:.6g}" for limit in (point.lcl, point.ucl))
    return f"{point.stream}: {point.statistic:.6g}  [{', '.join(limits)}]"
