"""The server in front of Kafka: the workers' output copied into SQLite, and commands sent to them."""

import logging
import time
from functools import partial
from typing import Any

import orjson
from aiokafka import TopicPartition

from spccharts import Design
from spcstream.engine.commands import Command
from spcstream.kafka.clients import open_consumer
from spcstream.kafka.control import open_control
from spcstream.kafka.topics import Names
from spcstream.messages.events import AlarmEvent, DeadLetter, Event, Point, Request
from spcstream.settings import Settings
from spcstream.store.database import Store

log = logging.getLogger(__name__)


class Mirror:
    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings, self._store, names = settings, store, Names(settings)
        self._names = names
        self._kinds: dict[str, type[Event]] = {
            names.points: Point,
            names.alarms: AlarmEvent,
            names.schedule: Request,
            names.dead_letters: DeadLetter,
        }

    async def command(self, command: Command) -> None:
        """It reaches the trail by way of the commands topic, as do those from other senders."""
        async with open_control(self._settings) as control:
            await control.command(command)

    async def follow(self) -> None:
        """Offsets are saved with what they brought, so a restart neither skips nor repeats."""
        cursors = await self._store.write(self._store.cursors)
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

    def _copy(self, fetched: dict[TopicPartition, list[Any]]) -> None:
        cursors = self._store.cursors()
        for place, records in fetched.items():
            done = cursors.get(_cursor(place), 0)  # a new assignment starts at the beginning again
            for record in (record for record in records if record.offset >= done):
                try:
                    self._take(place.topic, orjson.loads(record.value or b""))
                except (ValueError, LookupError, TypeError, AttributeError):
                    log.warning(
                        "Skipping offset %d of %s, which is not ours", record.offset, place.topic
                    )
            self._store.move_cursor(_cursor(place), max(done, records[-1].offset + 1))

    def _take(self, topic: str, content: Any) -> None:
        if topic == self._names.commands:
            if content.get("design"):
                self._store.add_designs([Design.from_dict(content["design"], check_chart=False)])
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


def _cursor(place: TopicPartition) -> str:
    return f"kafka {place.topic} {place.partition}"
