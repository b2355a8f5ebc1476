"""The server in front of Kafka: the workers' output copied into SQLite, and commands sent to them."""

import asyncio
import math
import time
from contextlib import aclosing, suppress
from functools import partial

from spcstream.engine.commands import Command
from spcstream.engine.learning import Admissions
from spcstream.kafka import designs_topic
from spcstream.kafka.clients import Clients
from spcstream.kafka.control import Control, changes_so_far
from spcstream.kafka.errors import OutageError
from spcstream.kafka.orders import change_record, record
from spcstream.kafka.subscription import Delivery, Subscription
from spcstream.messages.versions import Change, Version, in_force
from spcstream.sources import SourceState
from spcstream.store import backlogs, versions
from spcstream.store.database import Store
from spcstream.store.queries import Queries
from spcstream.web.copier import Copier

_AT_ONCE = 2000  # records
_FOR_ANOTHER_SERVER = 300  # seconds, in which one that has all of a backlog may send it


class Mirror:
    def __init__(self, store: Store, clients: Clients, admissions: Admissions | None) -> None:
        """`admissions` are for the workers, if this server decides what they learn."""
        self.state = SourceState("Kafka")
        self._store, self._clients, self._admissions = store, clients, admissions
        self._copier = Copier(store, clients.names)
        self._control, self._turn = Control(clients, clients.names.inputs), asyncio.Lock()
        self._commands = clients.names.commands, 0
        self._topics = [clients.names.commands, *clients.names.outputs]

    async def command(self, *commands: Command) -> None:
        """It reaches the trail by way of the commands topic, as do those from other senders."""
        async with asyncio.timeout(self._clients.link.kafka.timeout), self._turn:
            await self._control.prepare()
            await self._control.command(*commands)

    async def put_in_force(self, changes: list[Change]) -> None:
        """The commands topic decides, so this waits until it has seen them come back from there."""
        async with self._turn:
            await self._control.prepare()
            await self._clients.ensure([self._clients.names.designs], "Write")
            position = await self._control.order(map(change_record, changes))
        async with asyncio.timeout(self._clients.link.kafka.timeout):
            while (
                await self._store.outside(partial(self._copier.offset, self._commands)) < position
            ):
                await asyncio.sleep(0.02)
        await designs_topic.show(self._clients, await asyncio.to_thread(self._in_force, changes))

    async def send_backlogs(self) -> None:
        """For ever. Workers take each once, so one may be sent again after a restart."""
        due: dict[str, float] = {}  # by design, when to send even what is not whole
        while True:
            await asyncio.sleep(1)
            awaited, now = (
                await asyncio.to_thread(backlogs.awaited, self._store.path),
                time.monotonic(),
            )
            due = {each: due.get(each, now + _FOR_ANOTHER_SERVER) for each in sorted(awaited)}
            for identity in (each for each in due if due[each] < math.inf):
                with suppress(OutageError):
                    if await self._send_backlog(identity, insists=now > due[identity]):
                        due[identity] = math.inf

    async def _send_backlog(self, identity: str, *, insists: bool) -> bool:
        path = self._store.path
        design = await asyncio.to_thread(Queries(path).design, identity)
        if not design or not (
            insists or await asyncio.to_thread(backlogs.has_backlog_of, design, path)
        ):
            return False
        parts = await asyncio.to_thread(backlogs.backlog_of, design, path)
        async with self._turn:
            await self._control.prepare()
            await self._control.order(
                record("backlog", backlog=each.model_dump()) for each in parts
            )
        return True

    async def prepare(self) -> None:
        clients, store = self._clients, self._store
        await clients.ensure(self._topics, "Read")
        alarms = await clients.link.ends(await clients.link.places([clients.names.alarms]))
        await store.write(partial(self._copier.note_history, alarms))
        if self._admissions:
            async with self._turn:
                await self._control.prepare()
                await self._control.admit(self._admissions)
        if await store.outside(partial(versions.has_guesses, store.database)):
            copied = await store.outside(partial(self._copier.offset, self._commands))
            known = await changes_so_far(clients, range(copied))
            await store.write(partial(versions.replace_guesses, store.database, known))
        self.state.connected = True

    async def follow(self) -> None:
        """Bookmarks are saved with what they brought, so a restart neither skips nor repeats."""
        reporting = asyncio.create_task(self._report())
        try:
            while True:
                try:
                    await self.prepare()
                    await self._copy_history()
                    await self._copy_news()
                except OutageError as error:
                    self._clients.link.outage.goes_on(error)
                    await asyncio.sleep(1)
        finally:
            reporting.cancel()

    async def _report(self) -> None:
        while True:
            if (problem := self._clients.link.outage.reason) != self.state.problem:
                self.state.problem, self.state.connected = problem, problem is None
            await asyncio.sleep(0.5)

    async def _copy_history(self) -> None:
        """The alarms from before this folder are shown, and go to no receiver."""
        for place, offsets in (await self._store.outside(self._copier.history)).items():
            if offsets.stop <= await self._clients.link.end(place):
                records = []
                async for each in self._clients.reader.to_end(place, offsets.start):
                    records += [each] * (each.offset in offsets)
                    if len(records) == _AT_ONCE:
                        await self._store.write(partial(self._copier.copy_history, place, records))
                        records = []
                await self._store.write(partial(self._copier.copy_history, place, records))
        await self._store.write(self._copier.end_history)

    async def _copy_news(self) -> None:
        """Until the topics are made anew, and so need preparing again."""
        bookmarks = await self._store.outside(self._copier.bookmarks)
        subscription = Subscription(self._clients.link, self._topics, bookmarks)
        async with aclosing(subscription.deliveries()) as deliveries:
            async for delivery in deliveries:
                missed = await self._missed(delivery)
                await self._store.write(partial(self._copier.copy, delivery, missed, bookmarks))
                if delivery.records:
                    self.state.last_message = time.time()
                    self.state.messages += sum(map(len, delivery.records.values()))
                if self._commands in delivery.anew:
                    self._control = Control(self._clients, self._clients.names.inputs)
                    return

    async def _missed(self, delivery: Delivery) -> list[Change]:
        """The designs among commands that have given way to a summary."""
        skipped = delivery.skipped.get(self._commands)
        return await changes_so_far(self._clients, skipped) if skipped else []

    def _in_force(self, changes: list[Change]) -> list[Change]:
        def holds(version: Version) -> bool:
            present = in_force(Queries(self._store.path).versions(version.stream), version.state)
            return present is not None and present.id == version.id

        return [change for change in changes if holds(change.version)]
