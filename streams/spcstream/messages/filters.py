"""Which alarm events a subscriber wants."""

from fnmatch import fnmatchcase
from typing import Literal

from spccharts.contract.chart import Parameters
from spccharts.contract.results import Severity
from spcstream.messages.events import AlarmEvent


def matches(stream: str, pattern: str) -> bool:
    """A name matches itself, even if it holds the marks of a pattern."""
    return stream == pattern or fnmatchcase(stream, pattern)


class AlarmFilter(Parameters):
    """An empty list admits all. Streams are patterns such as `line2/*`."""

    stream: tuple[str, ...] = ()
    severity: tuple[Severity, ...] = ()
    event: tuple[Literal["raised", "cleared", "acknowledged"], ...] = ()
    cause: tuple[str, ...] = ()

    def admits(self, alarm: AlarmEvent) -> bool:
        named = not self.stream or any(matches(alarm.stream, each) for each in self.stream)
        pairs = (
            (alarm.severity, self.severity),
            (alarm.event, self.event),
            (alarm.cause, self.cause),
        )
        return named and all(not wanted or found in wanted for found, wanted in pairs)
