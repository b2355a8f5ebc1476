"""Alarms in words for people, in as many as a service takes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from spccharts.contract.fields import format_duration
from spccharts.errors import printable
from spcstream.messages.events import AlarmEvent
from spcstream.messages.links import chart_address

_LISTED = 15  # events in one message; the rest are counted
# What makes a mention, a link or a tag in a chat. A space of no width after it keeps it text.
_MARKUP = re.compile(r"[<@\]]")


class Message(NamedTuple):
    title: str
    body: str
    kind: str  # apprise's type, which chooses a colour


@dataclass(frozen=True)
class Wording:
    dashboard: str
    has_markup: bool
    longest_title: int
    fits: Callable[[str, str], bool]  # a title and a body

    def news(self, events: list[AlarmEvent]) -> Message:
        raised = [each for each in events if each.event == "raised"]
        critical = sum(each.severity == "critical" for each in raised)
        if len(events) == 1:
            title = f"{_label(events[0])}: {events[0].stream}"
        elif raised:
            title = _alarms(len(raised)) + f", {critical:,} critical" * bool(critical)
        else:
            title = f"{len(events):,} alarms cleared or acknowledged"
        kind = "failure" if critical else "warning" if raised else "success"
        return self._message(title, events, kind)

    def reminder(self, events: list[AlarmEvent], age: float, *, is_bare: bool = False) -> Message:
        """A bare one only counts the alarms, so it holds nothing that a sender wrote."""
        what = events[0].stream if len(events) == 1 and not is_bare else _alarms(len(events))
        title = f"Reminder, critical and not acknowledged for {format_duration(age)}: {what}"
        return self._message(title, [] if is_bare else events, "failure")

    def _message(self, title: str, events: list[AlarmEvent], kind: str) -> Message:
        """It lists fewer events until it fits, and cuts the words only when one is too many."""
        title = _cut(f"[spcstream] {self._inert(title)}", self.longest_title)
        gravest = sorted(
            range(len(events)),
            key=lambda at: (events[at].event != "raised", events[at].severity != "critical"),
        )
        body = f"{self.dashboard}/alarms"
        for count in range(min(len(events), _LISTED), 0, -1):
            paragraphs = [self._paragraph(events[at]) for at in sorted(gravest[:count])]
            if more := len(events) - count:
                paragraphs.append(f"There are {more:,} more: {self.dashboard}/alarms")
            if self.fits(title, body := "\n\n".join(paragraphs)):
                break
        while len(body) > 1 and not self.fits(title, body):
            body = _cut(body, len(body) * 19 // 20)
        return Message(title, body, kind)

    def _paragraph(self, event: AlarmEvent) -> str:
        when = f" at {event.time[:19].replace('T', ' ')} UTC" if event.time else ""
        link = self.dashboard + chart_address(event.stream, event.time)
        return f"{_label(event)}{when}. {self._inert(event.message)}\n{link}"

    def _inert(self, words: str) -> str:
        words = printable(words)
        return _MARKUP.sub(lambda found: f"{found[0]}\u200b", words) if self.has_markup else words


def _label(event: AlarmEvent) -> str:
    return (event.severity if event.event == "raised" else event.event).capitalize()


def _alarms(count: int) -> str:
    return f"{count:,} alarm{'s' * (count > 1)}"


def _cut(words: str, length: int) -> str:
    """It marks the cut with a plain dot, since `…` would halve what an SMS holds."""
    return words if len(words) <= length else words[: length - 1] + "."
