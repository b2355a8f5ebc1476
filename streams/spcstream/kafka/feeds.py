"""The two ends of the pipeline: observations in, alarms out."""

import logging
from collections import OrderedDict
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing
from itertools import chain, islice
from typing import Any

import orjson

from spcstream.kafka.clients import Clients
from spcstream.kafka.subscription import Bookmark, Subscription
from spcstream.kafka.writer import Outgoing
from spcstream.messages.events import AlarmEvent
from spcstream.messages.observations import Observation
from spcstream.settings import Settings

log = logging.getLogger(__name__)


async def send_observations(
    settings: Settings, observations: Iterable[Observation], chunk: int
) -> int:
    """Send them in order, `chunk` between waits for Kafka's receipt, and give their number."""
    async with Clients(settings) as clients:
        names, sent, known = clients.names, 0, set[str]()
        topics = {"value": names.measurements, "count": names.counts, "bins": names.counts}
        records = (
            Outgoing(topics[each.measure], each.stream, orjson.dumps(each.to_dict()))
            for each in observations
        )
        while batch := list(islice(records, chunk)):
            if new := {record.topic for record in batch} - known:
                await clients.ensure(new, "Write")
                known |= new
            await clients.writer.deliver(batch)
            sent += len(batch)
    return sent


class Repeats:
    """Remembers the latest alarm events."""

    def __init__(self, capacity: int = 200_000) -> None:
        self._capacity = capacity
        self._seen: OrderedDict[str, None] = OrderedDict()

    def is_new(self, event: AlarmEvent) -> bool:
        identity = f"{event.id} {event.event}"
        if identity in self._seen:
            return False
        self._seen[identity] = None
        if len(self._seen) > self._capacity:
            self._seen.popitem(last=False)
        return True


async def read_alarms(
    settings: Settings, *, from_start: bool, follow: bool
) -> AsyncGenerator[AlarmEvent]:
    """Each alarm event once, in order within its stream."""
    repeats = Repeats()
    async with (
        Clients(settings) as clients,
        aclosing(_records(clients, from_start, follow)) as records,
    ):
        async for record in records:
            try:
                event = AlarmEvent.from_dict(orjson.loads(record.value))
            except (ValueError, LookupError, TypeError):
                place = (record.topic, record.partition, record.offset)
                log.warning("Skipping %s partition %d offset %d: not an alarm event", *place)
                continue
            if repeats.is_new(event):
                yield event


async def _records(clients: Clients, from_start: bool, follow: bool) -> AsyncGenerator[Any]:
    """Once it has reached Kafka, it outlasts any outage."""
    await clients.ensure(topics := [clients.names.alarms], "Read")
    places = await clients.link.places(topics)
    if not follow:
        for place in places:
            async for record in clients.reader.to_end(place):
                yield record
        return
    ends = {} if from_start else await clients.link.ends(places)
    subscription = Subscription(
        clients.link, topics, {at: Bookmark(end) for at, end in ends.items()}
    )
    async with aclosing(subscription.deliveries()) as deliveries:
        async for delivery in deliveries:
            for record in chain.from_iterable(delivery.records.values()):
                yield record
