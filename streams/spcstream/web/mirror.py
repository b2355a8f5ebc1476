"""The server in front of Kafka: the workers' output copied into SQLite, and commands sent to them."""

import asyncio
import logging
import time
from functools import partial
from typing import Any

import orjson
from aiokafka import TopicPartition

from spcstream.engine.commands import Command
from spcstream.kafka.clients import open_consumer
from spcstream.kafka.control import Control, changes_so_far
from spcstream.kafka.ledger import change_in, change_record
from spcstream.kafka.points import DROPS_HEADER
from spcstream.messages.events import AlarmEvent, DeadLetter, Event, Point, Request
from spcstream.messages.versions import Change, Version, in_force
from spcstream.settings import Settings
from spcstream.sources import SourceState
from spcstream.store import versions
from spcstream.store.database import Store
from spcstream.store.queries import Queries

log = logging.getLogger(__name__)

_RELAYED = (
    "kafka relayed"  # the cursor for the latest design that was copied from the designs topic
)


class Mirror:
    def __init__(self, settings: Settings, store: Store, control: Control) -> None:
        self._settings, self._store, self._control = settings, store, control
        self._names = names = control.names
        self.state = SourceState("Kafka", connected=True)
        self._kinds: dict[str, type[Event]] = {
            names.points: Point,
            names.alarms: AlarmEvent,
            names.schedule: Request,
            names.dead_letters: DeadLetter,
        }

    async def command(self, command: Command) -> None:
        """It reaches the trail by way of the commands topic, as do those from other senders."""
        await self._control.command(command)

    async def put_in_force(self, changes: list[Change]) -> None:
        """The commands topic decides, so this waits until it has seen them come back from there."""
        position = await self._control.order(map(change_record, changes))
        commands = _cursor(TopicPartition(self._names.commands, 0))
        async with asyncio.timeout(self._settings.kafka.timeout):
            while (await self._store.outside(self._store.cursors)).get(commands, 0) < position:
                await asyncio.sleep(0.02)
        await self._control.show(await asyncio.to_thread(self._in_force, changes))

    def _in_force(self, changes: list[Change]) -> list[Change]:
        def holds(version: Version) -> bool:
            present = in_force(Queries(self._store.path).versions(version.stream), version.state)
            return present is not None and present.id == version.id

        return [change for change in changes if holds(change.version)]

    async def follow(self) -> None:
        """Offsets are saved with what they brought, so a restart neither skips nor repeats."""
        cursors = await self._store.write(self._store.cursors)
        if await self._store.outside(partial(versions.has_guesses, self._store.database)):
            copied = cursors.get(_cursor(TopicPartition(self._names.commands, 0)), 0)
            known = await changes_so_far(self._settings, copied)
            await self._store.write(partial(versions.replace_guesses, self._store.database, known))
        topics = (self._names.commands, *self._kinds)
        async with open_consumer(
            self._settings.kafka, *topics, auto_offset_reset="earliest"
        ) as consumer:
            for place in consumer.assignment():
                if _cursor(place) in cursors:
                    consumer.seek(place, cursors[_cursor(place)])
            while True:
                if fetched := await consumer.getmany(timeout_ms=500, max_records=2000):
                    await self._store.write(partial(self._copy, fetched))
                    self.state.last_message = time.time()
                    self.state.messages += sum(map(len, fetched.values()))

    def _copy(self, fetched: dict[TopicPartition, list[Any]]) -> None:
        cursors = self._store.cursors()
        for place, records in fetched.items():
            done = cursors.get(_cursor(place), 0)  # a new assignment starts at the beginning again
            for record in (record for record in records if record.offset >= done):
                try:
                    self._take(
                        place.topic, orjson.loads(record.value or b""), record.timestamp / 1000
                    )
                    if drops := dict(record.headers).get(DROPS_HEADER):
                        self._store.record_drops(orjson.loads(drops))
                except (ValueError, LookupError, TypeError, AttributeError):
                    log.warning(
                        "Skipping offset %d of %s, which is not ours", record.offset, place.topic
                    )
            self._store.move_cursor(_cursor(place), max(done, records[-1].offset + 1))

    def _take(self, topic: str, content: Any, written: float) -> None:
        if topic == self._names.commands:
            if content["kind"] in ("design", "version") and self._is_new(content.get("relayed")):
                self._store.add_version(*change_in(content, written))
            elif content["kind"] == "command":
                self._store.add_to_trail(Command.model_validate(content["command"]))
            return
        events = [
            self._kinds[topic].from_dict(each)
            for each in (content if isinstance(content, list) else [content])
        ]
        # A worker's replay sends points again.
        fresh = [
            e
            for e in events
            if not isinstance(e, Point) or e.observation > self._store.last_observation(e.stream)
        ]
        self._store.record(fresh, time.time(), {})

    def _is_new(self, relayed: int | None) -> bool:
        """Several workers may copy the same design."""
        if relayed is None:
            return True
        if is_new := relayed > self._store.cursors().get(_RELAYED, -1):
            self._store.move_cursor(_RELAYED, relayed)
        return is_new


def _cursor(place: TopicPartition) -> str:
    return f"kafka {place.topic} {place.partition}"
