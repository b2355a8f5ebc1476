"""Alarms as Prometheus Alertmanager's alerts. It forgets one that is not sent again, so the open ones are."""

import asyncio
import time
from dataclasses import dataclass, field
from typing import Any

import orjson

from spcstream.messages.events import AlarmEvent
from spcstream.messages.links import chart_address
from spcstream.messages.times import format_time
from spcstream.outputs.delivery import Channel
from spcstream.outputs.posting import post
from spcstream.settings import Alertmanager
from spcstream.store.alarms import Selection
from spcstream.store.queries import Queries

_REPEAT = 60.0  # seconds
_BRIEF = 120.0  # for an alarm that cleared before it could be sent, so that it still pages
_MOST = 100_000


@dataclass
class AlertmanagerChannel(Channel):
    receiver: Alertmanager
    token: str | None = field(repr=False)
    dashboard: str
    repeats_every = _REPEAT

    async def send(self, events: list[AlarmEvent]) -> None:
        raised = {each.id: each for each in events if each.event == "raised"}
        cleared = {each.id: each for each in events if each.event == "cleared"}
        alerts = [
            self._alert(each, _BRIEF if each.id in cleared else 4 * _REPEAT)
            for each in raised.values()
        ]
        await self._post(
            alerts + [self._alert(each, 0) for each in cleared.values() if each.id not in raised]
        )

    async def repeat(self, queries: Queries, since: float) -> bool:
        rows = await asyncio.to_thread(queries.matching_alarms, Selection(state="open"), _MOST)
        standing = filter(
            self.receiver.admits, (AlarmEvent.from_dict(row["raised"]) for row in rows)
        )
        await self._post(alerts := [self._alert(each, 4 * _REPEAT) for each in standing])
        return bool(alerts)

    def _alert(self, event: AlarmEvent, lasts: float) -> dict[str, Any]:
        now, named = (
            time.time(),
            {name: getattr(event, name) for name in ("stream", "cause", "severity", "id")},
        )
        return {
            "labels": {"alertname": "spcstream", **named},
            "annotations": {"summary": event.message},
            "startsAt": format_time(now),  # it keeps the first that it was given
            "endsAt": format_time(now + lasts),
            "generatorURL": self.dashboard + chart_address(event.stream, event.time),
        }

    async def _post(self, alerts: list[dict[str, Any]]) -> None:
        url = self.receiver.url.rstrip("/").removesuffix("/api/v2/alerts") + "/api/v2/alerts"
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        if alerts:
            await post(url, orjson.dumps(alerts), headers, self.receiver.timeout)
