"""Following topics for good: through outages, added partitions, and topics that are made anew."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator
from dataclasses import dataclass, field
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from spcstream.kafka.errors import OutageError, RightsError
from spcstream.kafka.link import Link
from spcstream.kafka.orders import Place
from spcstream.kafka.reader import assign_paused, start_consumer, stop_consumer

log = logging.getLogger(__name__)

_SURVEY_SECONDS = 3


@dataclass
class Bookmark:
    offset: int = 0  # of the next record
    first: tuple[int, int] | None = None  # the oldest record's offset and timestamp, when last seen

    def fits(self, first: tuple[int, int] | None, end: int) -> bool:
        """Retention only ever moves the oldest record on, so any other change is another topic."""
        is_same = not (first and self.first) or first == self.first or first[0] > self.first[0]
        return is_same and self.offset <= end


@dataclass
class Delivery:
    records: dict[Place, list[Any]] = field(default_factory=dict)
    anew: list[Place] = field(default_factory=list)  # these start again from their beginning
    skipped: dict[Place, range] = field(default_factory=dict)  # deleted before they were read


class Subscription:
    def __init__(self, link: Link, topics: list[str], bookmarks: dict[Place, Bookmark]) -> None:
        """A partition without a bookmark is read from its beginning."""
        self.bookmarks = bookmarks
        self._link, self._topics = link, topics
        self._consumer: Any = None

    async def deliveries(self) -> AsyncGenerator[Delivery]:
        """The bookmarks stand after the latest. One comes every few seconds, unless in an outage."""
        surveyed = 0.0
        try:
            while True:
                try:
                    if not surveyed or time.monotonic() - surveyed > _SURVEY_SECONDS:
                        yield await self._survey()
                        surveyed = time.monotonic()
                    if records := await self._fetch():
                        yield Delivery(records)
                except (OutageError, KafkaError) as error:
                    if isinstance(error, OutageError):
                        self._link.outage.goes_on(error)
                    consumer, self._consumer, surveyed = self._consumer, None, 0
                    await stop_consumer(consumer)
                    await asyncio.sleep(0.5)
        finally:
            await stop_consumer(self._consumer)

    async def _fetch(self) -> dict[Place, list[Any]]:
        try:
            fetched = await self._consumer.getmany(timeout_ms=500, max_records=2000)
        except TopicAuthorizationFailedError as error:
            raise RightsError("Read", error.args[0]) from None
        for place, records in fetched.items():
            self.bookmarks[place].offset = records[-1].offset + 1
        return {tuple(place): records for place, records in fetched.items()}

    async def _survey(self) -> Delivery:
        link, found = self._link, Delivery()
        if not (places := await link.places(self._topics)):
            raise OutageError(f"the topic {self._topics[0]} does not exist")
        if is_new := self._consumer is None:
            self._consumer = await link.patiently(lambda: start_consumer(link, 200, places))
        ends, firsts = await link.ends(places), await link.firsts(places)
        beginnings = {
            place: await link.beginning(place)
            for place in places
            if is_new or place not in self.bookmarks
        }
        for place in places:
            bookmark = self.bookmarks.setdefault(place, Bookmark())
            if not bookmark.fits(firsts.get(place), ends[place]):
                log.warning("%s partition %d was made anew, so it is read from its start", *place)
                found.anew.append(place)
                bookmark.offset = 0
            bookmark.first = firsts.get(place)
            if bookmark.offset < beginnings.get(place, 0):
                found.skipped[place] = range(bookmark.offset, beginnings[place])
                bookmark.offset = beginnings[place]
        if is_new or found.anew or set(places) != self._consumer.assignment():
            assign_paused(self._consumer, places)
            for place in places:
                self._consumer.seek(TopicPartition(*place), self.bookmarks[place].offset)
            self._consumer.resume(*self._consumer.assignment())
        return found
