"""Alarms to people, by e-mail, Slack, Teams and whatever else apprise reaches."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from spcstream.messages.events import AlarmEvent
from spcstream.outputs.channel import Channel, Lookup, RefusedError, UndeliveredError
from spcstream.outputs.services import Service, services_in
from spcstream.outputs.wording import Message, Wording
from spcstream.settings import Notification
from spcstream.store.alarms import Selection


class NotificationChannel(Channel):
    """All the recipients that a notification's address names."""

    def __init__(self, receiver: Notification, url: str, dashboard: str) -> None:
        self.receiver, services = receiver, services_in(url, receiver.url_env)
        self._recipients: list[Channel] = []
        for number, service in enumerate(services, 1):
            # Another service's target may be a secret, as an ntfy topic is.
            who = f" to {service.mailbox or f'recipient {number}'}" * (len(services) > 1)
            self._recipients.append(_Recipient(receiver, receiver.name + who, service, dashboard))

    def recipients(self) -> list[Channel]:
        return self._recipients

    async def send(self, events: list[AlarmEvent]) -> None:
        failures = []
        for each in self._recipients:
            try:
                await each.send(events)
            except UndeliveredError as error:
                failures.append(str(error) if each.name == self.name else f"{each.name}: {error}")
        if failures:
            raise UndeliveredError("; ".join(failures))


class _Recipient(Channel):
    receiver: Notification

    def __init__(self, receiver: Notification, name: str, service: Service, dashboard: str) -> None:
        self.receiver, self.repeats_every = receiver, receiver.remind_every
        self._name, self._service = name, service
        self._wording = Wording(dashboard, not service.is_mail, service.longest_title, service.fits)
        self._thread = ThreadPoolExecutor(1)  # so that one that hangs holds up no other

    @property
    def name(self) -> str:
        return self._name

    @property
    def key(self) -> str:
        return f"{self.receiver.name} {self._service.identity}"

    async def send(self, events: list[AlarmEvent]) -> None:
        await self._notify(self._wording.news(events))

    async def repeat(self, lookup: Lookup) -> float | None:
        standing = await lookup(Selection(state="unacknowledged", severity="critical"))
        waiting, every = [each for each in standing if not each.is_history], self.repeats_every or 0
        age = max((each.age for each in waiting), default=0)
        if not (due := [each.raised for each in waiting if each.age >= every]):
            return every - age
        try:
            await self._notify(self._wording.reminder(due, age))
        except RefusedError:  # one alarm's words must not cost the others their reminder
            await self._notify(self._wording.reminder(due, age, is_bare=True))
        return None

    async def _notify(self, message: Message) -> None:
        loop = asyncio.get_running_loop()
        try:
            # Python 3.11's wait_for can swallow a cancellation, and the server would never stop.
            async with asyncio.timeout(self.receiver.timeout):
                if not await loop.run_in_executor(self._thread, self._service.notify, message):
                    raise RefusedError("the service refused, or could not be reached")
        except TimeoutError:
            raise UndeliveredError("no answer in time") from None
