"""The two ends of the pipeline: observations in, alarms out."""

import logging
from collections import OrderedDict
from collections.abc import AsyncIterator, Iterable
from itertools import islice

import orjson

from spcstream.kafka.clients import Outgoing, open_tail, open_writer
from spcstream.kafka.topics import prepare_topics
from spcstream.messages.events import AlarmEvent
from spcstream.messages.observations import Observation
from spcstream.settings import Settings

log = logging.getLogger(__name__)


async def send_observations(
    settings: Settings, observations: Iterable[Observation], chunk: int
) -> int:
    """Send them in order, `chunk` between waits for Kafka's receipt, and give their number."""
    names = await prepare_topics(settings)
    topics = {"value": names.measurements, "count": names.counts, "bins": names.counts}
    records = (
        Outgoing(topics[each.measure], each.stream, orjson.dumps(each.to_dict()))
        for each in observations
    )
    sent = 0
    async with open_writer(settings.kafka) as writer:
        while batch := list(islice(records, chunk)):
            await writer.deliver(batch)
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
) -> AsyncIterator[AlarmEvent]:
    """Each alarm event once, in order within its stream."""
    topic, repeats = (await prepare_topics(settings)).alarms, Repeats()
    async with open_tail(settings.kafka, topic, from_start=from_start) as tail:
        async for record in tail.follow() if follow else tail.to_end():
            try:
                event = AlarmEvent.from_dict(orjson.loads(record.value))
            except (ValueError, LookupError, TypeError):
                place = (topic, record.partition, record.offset)
                log.warning("Skipping %s partition %d offset %d: not an alarm event", *place)
                continue
            if repeats.is_new(event):
                yield event
