"""Alarms in words, to e-mail, Slack, Teams and whatever else apprise reaches."""

import asyncio
import logging
import re
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from spccharts.contract.fields import format_duration
from spccharts.errors import InputError, printable
from spcstream.messages.events import AlarmEvent
from spcstream.messages.links import chart_address
from spcstream.outputs.delivery import Channel, UndeliveredError
from spcstream.settings import Notification
from spcstream.store.alarms import Selection
from spcstream.store.queries import Queries

_LISTED = 15  # events in one message; the rest are counted
_MOST = 10_000
# What makes a mention, a link or a tag in a chat. A space of no width after it keeps it text.
_MARKUP = re.compile(r"[<@\]]")


class NotificationChannel(Channel):
    receiver: Notification

    def __init__(self, receiver: Notification, url: str, dashboard: str) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError(
                "notifications need an extra: pip install 'spcstream[notify]'"
            ) from None
        logging.getLogger("apprise").disabled = True  # its lines may hold the address
        self.receiver, self.repeats_every, self._dashboard = (
            receiver,
            receiver.remind_every,
            dashboard,
        )
        self._apprise: Any = apprise.Apprise(
            asset=apprise.AppriseAsset(app_id="spcstream", async_mode=False)
        )
        if not self._apprise.add(url) or not len(self._apprise):
            raise InputError(
                f"{receiver.url_env} holds no address that apprise knows, such as "
                "mailtos://USER:PASSWORD@HOST?to=ADDRESS"
            )
        self._is_mail = all(each.service_name == "E-Mail" for each in self._apprise)
        self._thread = ThreadPoolExecutor(1)  # so that one that hangs holds up no other

    async def send(self, events: list[AlarmEvent]) -> None:
        raised = [each for each in events if each.event == "raised"]
        critical = sum(each.severity == "critical" for each in raised)
        if len(events) == 1:
            title = f"{_label(events[0])}: {events[0].stream}"
        elif raised:
            title = (
                f"{len(raised):,} alarm{'s' * (len(raised) > 1)}"
                + f", {critical:,} critical" * bool(critical)
            )
        else:
            title = f"{len(events):,} alarms cleared or acknowledged"
        await self._notify(
            title, events, "failure" if critical else "warning" if raised else "success"
        )

    async def repeat(self, queries: Queries, since: float) -> bool:
        waiting = Selection(state="unacknowledged", severity="critical")
        rows, now = await asyncio.to_thread(queries.matching_alarms, waiting, _MOST), time.time()
        due = [row for row in rows if since <= row["arrived"] <= now - (self.repeats_every or 0)]
        if events := list(
            filter(self.receiver.admits, (AlarmEvent.from_dict(row["raised"]) for row in due))
        ):
            what = events[0].stream if len(events) == 1 else f"{len(events):,} alarms"
            age = format_duration(now - min(row["arrived"] for row in due))
            await self._notify(
                f"Reminder, critical and not acknowledged for {age}: {what}", events, "failure"
            )
        return bool(events)

    async def _notify(self, title: str, events: list[AlarmEvent], kind: str) -> None:
        shown = sorted(
            events, key=lambda each: (each.event != "raised", each.severity != "critical")
        )[:_LISTED]
        paragraphs = [self._paragraph(each) for each in sorted(shown, key=events.index)]
        if len(events) > _LISTED:
            paragraphs.append(f"There are {len(events) - _LISTED:,} more: {self._dashboard}/alarms")
        message = {"title": f"[spcstream] {self._inert(title)}", "body": "\n\n".join(paragraphs)}

        def notify() -> bool:
            return bool(self._apprise.notify(**message, notify_type=kind, body_format="text"))

        try:
            sending = asyncio.get_running_loop().run_in_executor(self._thread, notify)
            if not await asyncio.wait_for(sending, self.receiver.timeout):
                raise UndeliveredError("the service refused, or could not be reached")
        except TimeoutError:
            raise UndeliveredError("no answer in time") from None

    def _paragraph(self, event: AlarmEvent) -> str:
        when = f" at {event.time[:19].replace('T', ' ')} UTC" if event.time else ""
        link = self._dashboard + chart_address(event.stream, event.time)
        return f"{_label(event)}{when}. {self._inert(event.message)}\n{link}"

    def _inert(self, words: str) -> str:
        words = printable(words)
        return words if self._is_mail else _MARKUP.sub(lambda found: f"{found[0]}\u200b", words)


def _label(event: AlarmEvent) -> str:
    return (event.severity if event.event == "raised" else event.event).capitalize()
