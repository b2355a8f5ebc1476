"""Alarms as Prometheus Alertmanager's alerts. It forgets one that is not sent again, so the open ones are.

It also pages nobody for an alert that resolves before its group's next turn. So a critical alert is
held: it fires for the receiver's `hold`, however soon its alarm clears.
"""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from typing import Any

import orjson

from spcstream.messages.events import AlarmEvent
from spcstream.messages.links import chart_address
from spcstream.messages.times import format_time
from spcstream.outputs.channel import Channel, Lookup
from spcstream.outputs.posting import post
from spcstream.settings import Alertmanager
from spcstream.store.alarms import Selection

_REPEAT = 60.0  # seconds
_LASTS = 4 * _REPEAT  # unless it is sent again
_BRIEF = 120.0  # for an alarm that cleared before it could be sent, so that it still shows
_REMEMBERED = 3600.0  # after an alert would have lapsed, in case its end is yet to be sent
_CLOCKS_AGREE = 3.0
_AT_ONCE = 1000  # alerts

Alerts = list[tuple[AlarmEvent, float]]  # each with the seconds for which it is to fire


@dataclass
class _Hold:
    ends: float  # on the monotonic clock
    forgotten: float
    cleared: AlarmEvent | None = None


@dataclass
class AlertmanagerChannel(Channel):
    receiver: Alertmanager
    token: str | None = field(repr=False)
    dashboard: str
    repeats_every = _REPEAT
    _holds: dict[str, _Hold] = field(default_factory=dict)  # by the alarm's id
    # From our monotonic clock to its own, by which it ends alerts. Its answers correct this.
    _offset: float = field(default_factory=lambda: time.time() - time.monotonic())

    async def send(self, events: list[AlarmEvent]) -> None:
        raised = {each.id: each for each in events if each.event == "raised"}
        cleared = {each.id: each for each in events if each.event == "cleared"}
        await self._fire(
            [(each, _BRIEF if each.id in cleared else _LASTS) for each in raised.values()]
            + [(each, 0) for each in cleared.values() if each.id not in raised]
        )
        for each in cleared.keys() & self._holds.keys():
            if self._holds[each].ends > time.monotonic():
                self._holds[each].cleared = raised.get(each, cleared[each])

    async def repeat(self, lookup: Lookup) -> float | None:
        alerts = [(each.raised, _LASTS) for each in await lookup(Selection(state="open"))]
        now = time.monotonic()
        # It takes no earlier end for an alert that fires, so the end of a hold must be told.
        alerts += [(hold.cleared, 0) for hold in self._holds.values() if hold.cleared]
        await self._fire(alerts)
        self._holds = {
            alarm: hold
            for alarm, hold in self._holds.items()
            if now < (hold.ends if hold.cleared else hold.forgotten)
        }
        return None if alerts else self.repeats_every

    async def _fire(self, alerts: Alerts) -> None:
        for start in range(0, len(alerts), _AT_ONCE):
            part, offset = alerts[start : start + _AT_ONCE], self._offset
            await self._post(part)
            if self._offset != offset:  # their times were wrong by its clock
                await self._post(part)
            self._note_holds(part)

    def _note_holds(self, alerts: Alerts) -> None:
        """A hold begins once Alertmanager has the alert."""
        now = time.monotonic()
        for event, _ in alerts:
            if event.severity == "critical":
                hold = self._holds.setdefault(event.id, _Hold(now + self.receiver.hold, now))
                hold.forgotten = max(hold.ends, now + _LASTS) + _REMEMBERED

    def _held_for(self, event: AlarmEvent) -> float:
        if event.severity != "critical":
            return 0
        hold = self._holds.get(event.id)
        return hold.ends - time.monotonic() if hold else self.receiver.hold

    def _alert(self, event: AlarmEvent, lasts: float) -> dict[str, Any]:
        now, lasts = time.monotonic() + self._offset, max(lasts, self._held_for(event))
        if not lasts:
            now -= _CLOCKS_AGREE  # an end counts only if it has passed by its clock
        named = {name: getattr(event, name) for name in ("stream", "cause", "severity", "id")}
        return {
            "labels": {"alertname": "spcstream", **named},
            "annotations": {"summary": event.message},
            "startsAt": format_time(now),  # it keeps the first that it was given
            "endsAt": format_time(now + lasts),
            "generatorURL": self.dashboard + chart_address(event.stream, event.time),
        }

    async def _post(self, alerts: Alerts) -> None:
        url = self.receiver.url.rstrip("/").removesuffix("/api/v2/alerts") + "/api/v2/alerts"
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        body = orjson.dumps([self._alert(*each) for each in alerts])
        answer = await post(url, body, headers, self.receiver.timeout)
        with suppress(KeyError, ValueError):
            offset = parsedate_to_datetime(answer["Date"]).timestamp() - time.monotonic()
            if abs(offset - self._offset) > _CLOCKS_AGREE:
                self._offset = offset
