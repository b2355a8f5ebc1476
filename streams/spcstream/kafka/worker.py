"""The order in which a worker judges input, sends output and saves state."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager

from spcstream.engine.alarm_events import system_alarm
from spcstream.kafka.changelogs import Changelog, find_changelog, read_state
from spcstream.kafka.clients import Clients
from spcstream.kafka.control import Control
from spcstream.kafka.decoding import Decoding
from spcstream.kafka.errors import FormatError, OutageError
from spcstream.kafka.faust_hooks import Consumer, Fetched
from spcstream.kafka.health import Health
from spcstream.kafka.orders import Place, record
from spcstream.kafka.outbox import Outbox
from spcstream.kafka.partition import Partition
from spcstream.kafka.points import PointBudget
from spcstream.kafka.writer import Outgoing
from spcstream.messages.events import Event
from spcstream.settings import Settings

log = logging.getLogger(__name__)


class Worker:
    """Owns some input partitions.

    In an outage it drops them, and later goes on from the saved state as if it had crashed. After
    any other failure it judges and saves nothing more.
    """

    def __init__(self, settings: Settings, clients: Clients, health: Health) -> None:
        self.failure: Exception | None = None
        self.stopping = asyncio.Event()
        self.consumer: Consumer | None = None
        self.control = Control(clients, ())  # an input gets its first mark only once it has records
        self.partitions: dict[Place, Partition] = {}
        self.decoding = Decoding(settings, self.control)
        self.interrupted: float | None = None  # when the latest outage was noticed
        self._settings, self._clients, self._health = settings, clients, health
        self._points = PointBudget(settings.worker.points_per_second)
        self._changelogs: dict[Place, Changelog] = {}
        # Batches and checkpoints take turns, so a checkpoint never sees undelivered output.
        self._turn = asyncio.Lock()

    async def process(self, fetches: list[Fetched]) -> None:
        """Fetch, then read the orders, then judge, then deliver."""
        async with self.turn():
            if self.stopping.is_set():
                return
            fetches = [each for each in fetches if await self._is_readable(each)]
            await self._settle(each.place for each in fetches if each.end > each.start)
            outbox = Outbox(self._clients, self._points, self._health)
            for fetched in fetches:
                partition = self.partitions.get(fetched.place)
                if partition is None or fetched.start > partition.offset:
                    self._rewind(fetched.place)  # a rebalance came between the fetch and now
                elif fetched.place in self.control.ledger.marks:
                    await self._judge(partition, fetched, outbox)
            await outbox.deliver()
            self._health.worked()

    async def tick(self) -> None:
        """Carry out orders on partitions that have no input to bring them up."""
        async with self.turn():
            await self.control.relay()
        await self.process(
            [Fetched(at, p.offset, p.offset, []) for at, p in self.partitions.items()]
        )

    async def checkpoint(self) -> None:
        """Output was delivered in `process`. Now state is saved, and then offsets are committed."""
        offsets: dict[Place, int] = {}
        async with self.turn():
            if self.failure or not self.partitions:
                return
            await self.announce()
            outbox = Outbox(self._clients, self._points, self._health)
            for partition in self.partitions.values():
                outbox.add_tallies(partition.place, partition.engine)
            await outbox.deliver()
            obsolete: list[Outgoing] = []
            await self._clients.writer.deliver(self._saved_states(obsolete, offsets))
            await self._clients.writer.deliver(obsolete)
            saved = self.control.ledger.saved
            ahead = [
                (*at, p.position)
                for at, p in self.partitions.items()
                if p.position > saved.get(at, 0)
            ]
            await self.control.write([record("saved", positions=ahead)] if ahead else [])
            self._health.saved()
        if self.consumer and self.partitions and not self.failure:  # input need not wait for this
            await self.consumer.report(offsets)

    async def announce(self) -> None:
        """Tell the others which streams live here, so that one that moved or is split is noticed."""
        if any(partition.has_newcomers() for partition in self.partitions.values()):
            await self.control.follower.catch_up()
            self._clients.link.forget()
            await self.control.mark()  # first, in case partitions were added
            await self.control.write(
                [
                    each
                    for partition in self.partitions.values()
                    for each in partition.announcements()
                ]
            )

    async def release(self) -> None:
        await self.checkpoint()
        async with self._turn:
            self.partitions.clear()

    async def resume_offsets(self, places: set[Place]) -> dict[Place, int]:
        async with self.turn():
            if not self.stopping.is_set():
                for place in sorted(places - self.partitions.keys()):
                    await self._restore(place)
                await self._settle(())
        return {place: self.partitions[place].offset for place in places & self.partitions.keys()}

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """For whatever changes the partitions or the ledger."""
        async with self._turn:
            with self.guard():
                try:
                    yield
                except BaseException:  # a step that is cut short leaves state and output apart
                    self.partitions.clear()
                    self._rewind()
                    raise

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Stop the worker on an exception, which Faust would only log before going on."""
        try:
            yield
        except OutageError as error:
            self._clients.link.outage.goes_on(error)
            self.interrupted = time.monotonic()
        except Exception as error:
            self.failure = self.failure or error
            self.stopping.set()

    async def _settle(self, with_input: Iterable[Place]) -> None:
        """Afterwards every order that was written before this call has a mark in our partitions."""
        ledger, topics = await self.control.follower.catch_up(), {place[0] for place in with_input}
        if topics - (marked := ledger.sizes).keys():
            await self.control.relay()
        watched = [place for place in self.partitions if place[0] in topics or place[0] in marked]
        if not all(map(self.control.ledger.is_settled, watched)):
            due = self.control.ledger.needs_mark
            await self.control.mark(topics)
            if not all(self.control.ledger.is_settled(place, due) for place in watched):
                raise OutageError("a broker does not know of the new partitions yet")
        for place in [at for at, p in self.partitions.items() if p.is_behind(self.control.ledger)]:
            del self.partitions[place]
            self._rewind(place)

    async def _is_readable(self, fetched: Fetched) -> bool:
        is_readable = not await self._went_astray(fetched) and await self.decoding.prepare(fetched)
        if not is_readable:
            self._rewind(fetched.place, after=1)
        return is_readable

    async def _went_astray(self, fetched: Fetched) -> bool:
        """A former leader lacks the newest offsets, and sends the consumer back to the start."""
        if fetched.first >= fetched.start:
            return False
        if await self._clients.link.end(fetched.place) < fetched.start:
            raise FormatError(
                "{} partition {} has shrunk below offset {}; use a new topics.prefix".format(
                    *fetched.place, fetched.start
                )
            )
        return True

    async def _judge(self, partition: Partition, fetched: Fetched, outbox: Outbox) -> None:
        engine, place = partition.engine, fetched.place
        engine.reporter.signal_points, engine.clock = self._points.wanted, time.time()
        if losses := await self._losses(fetched):
            await outbox.add(place, losses)
        for events in partition.judge(
            self.decoding.records(fetched), fetched.end, self._points.allows
        ):
            await outbox.add(place, events)
        self._health.count(engine.judged, engine.duplicates)
        engine.judged = engine.duplicates = 0

    def _saved_states(
        self, obsolete: list[Outgoing], offsets: dict[Place, int]
    ) -> Iterator[Outgoing]:
        """Encoded a partition at a time, since all at once would set the worker's peak memory."""
        for place, partition in self.partitions.items():
            (records, keys), changelog = partition.checkpoint(), self._changelogs[place]
            obsolete += [changelog.record(key, None) for key in keys]
            offsets |= {place: partition.offset} if records else {}
            yield from (changelog.record(*each) for each in records)

    async def _restore(self, place: Place) -> None:
        # Faust's own table recovery drops what it fetched during a rebalance, then waits for ever.
        await self.control.follower.catch_up()
        self._changelogs[place] = changelog = await find_changelog(self.control, place)
        checkpoints = await read_state(self.control, place, changelog)
        log.info("Reading %s partition %d from offset %d", *place, checkpoints.step[0])
        mapping = self._settings.mapping_of(place[0])
        self.partitions[place] = Partition(place, checkpoints, self.control.ledger, mapping)
        if not self._clients.writer.trouble:
            self._health.progressed()

    def _rewind(self, place: Place | None = None, after: float = 0) -> None:
        if self.consumer:
            self.consumer.rewind(place, after)

    async def _losses(self, fetched: Fetched) -> list[Event]:
        """Transactions and compaction leave gaps too, so a gap is checked against the log's start."""
        first, name = fetched.first, "{} partition {}".format(*fetched.place)
        # What had gone before we first saw the topic is no loss of ours.
        due = fetched.start or self.control.ledger.backlogs.get(fetched.place, first)
        if due < first and await self._clients.link.beginning(fetched.place) > due:
            reason = f"input from offset {due} was deleted unjudged, so alarms may be missing."
            return [system_alarm(name, "input-lost", reason)]
        return []
