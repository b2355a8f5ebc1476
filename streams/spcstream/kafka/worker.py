"""The order in which a worker judges input, sends output and saves state."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from faust.types import TP

from spcstream.engine.alarms import system_alarm
from spcstream.engine.silence import silent_streams
from spcstream.kafka.checkpoints import Checkpoints, keep_latest
from spcstream.kafka.clients import Outgoing, open_tail
from spcstream.kafka.control import Control, Follower
from spcstream.kafka.faust_hooks import Consumer, Fetched
from spcstream.kafka.health import Health
from spcstream.kafka.ledger import FormatError, record
from spcstream.kafka.partition import Partition
from spcstream.kafka.points import PointBudget, drop_headers
from spcstream.messages.events import AlarmEvent, DeadLetter, Event, Point, Request
from spcstream.settings import Settings

log = logging.getLogger(__name__)

_EVENTS_HELD = 1000
_NAMES_A_RECORD = 500  # of up to 1.5 kB each


class Worker:
    """Owns some input partitions. After its first failure it judges and saves nothing more."""

    def __init__(
        self,
        settings: Settings,
        consumer: Consumer,
        control: Control,
        follower: Follower,
        health: Health,
    ) -> None:
        self.failure: Exception | None = None
        self.stopping = asyncio.Event()
        self._settings, self._consumer, self._health = settings, consumer, health
        self._control, self._follower, self._names = control, follower, control.names
        self._topics = {
            AlarmEvent: self._names.alarms,
            Request: self._names.schedule,
            DeadLetter: self._names.dead_letters,
        }
        self._points = PointBudget(settings.worker.points_per_second)
        self._partitions: dict[TP, Partition] = {}
        # Batches and checkpoints take turns, so a checkpoint never sees undelivered output.
        self._turn = asyncio.Lock()

    async def process(self, fetches: list[Fetched]) -> None:
        """Fetch, then read the orders, then judge, then deliver."""
        async with self._turn:
            if self.stopping.is_set():
                return
            with self.guard():
                await self._follower.settle(self._partitions)
                events: list[Event] = []
                for fetched in fetches:
                    partition = self._partitions.get(fetched.place)
                    if partition is None or fetched.start > partition.offset:
                        self._consumer.rewind()  # a rebalance came between the fetch and now
                        continue
                    events += await self._losses(fetched)
                    await self._judge(partition, fetched.records, fetched.end, events)
                await self._deliver(events)

    async def tick(self) -> None:
        """Carry out orders on partitions that have no input to bring them up."""
        await self.process(
            [Fetched(place, p.offset, p.offset, []) for place, p in self._partitions.items()]
        )

    async def checkpoint(self) -> None:
        """Output was delivered in `process`. Now state is saved, and then offsets are committed."""
        offsets: dict[TP, int] = {}
        async with self._turn:
            if self.failure:
                return
            with self.guard():
                for partition in self._partitions.values():
                    await self._announce(partition)
                    await self._control.writer.deliver(
                        Outgoing(self._names.points, None, b"[]", None, headers)
                        for headers in drop_headers(partition.engine.take_drops())
                    )
                obsolete: list[Outgoing] = []
                await self._control.writer.deliver(self._saved_states(obsolete, offsets))
                await self._control.writer.deliver(obsolete)
                self._health.saved()
        if not self.failure:
            with self.guard():  # input need not wait for this
                await self._consumer.report(offsets)

    async def watch(self) -> None:
        """Measure the lag, and order a check for silence if a partition that is current needs one."""
        async with self._turn:
            if self.stopping.is_set():
                return
            with self.guard():
                now, ends = time.time(), await self._control.probe.ends(self._partitions)
                self._health.report(self._partitions.values(), ends)
                # The order's mark lies after all input so far, so lag cannot make it fire. Looking
                # only as far as a partition has come spares the log orders that would do nothing.
                reached = (
                    (p, now if p.offset >= ends[p.place] else min(now, p.now or 0))
                    for p in self._partitions.values()
                )
                if any(
                    not p.has_marks_ahead and silent_streams(p.engine, until)
                    for p, until in reached
                ):
                    await self._control.order([record("silence", time=now)])

    async def release(self) -> None:
        await self.checkpoint()
        async with self._turn:
            self._partitions.clear()
            self._health.ready = False

    async def resume_offsets(self, places: set[TP]) -> dict[TP, int]:
        async with self._turn:
            if self.stopping.is_set():
                return {}
            with self.guard():
                for place in sorted(places - self._partitions.keys()):
                    self._partitions[place] = await self._restore(place)
                await self._follower.settle(self._partitions)
                self._health.ready = True
                return {place: self._partitions[place].offset for place in places}
        return {}

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Stop the worker on an exception, which Faust would only log before going on."""
        try:
            yield
        except Exception as error:
            self.failure = self.failure or error
            self.stopping.set()
        except asyncio.CancelledError:
            self.failure = self.failure or RuntimeError("the worker was interrupted in mid-step")
            self.stopping.set()
            raise

    def _saved_states(self, obsolete: list[Outgoing], offsets: dict[TP, int]) -> Iterator[Outgoing]:
        """Encoded a partition at a time, since all at once would set the worker's peak memory."""
        for place, partition in self._partitions.items():
            records, keys = partition.checkpoint()
            changelog = self._names.changelogs[place.topic]
            obsolete += [Outgoing(changelog, key, None, place.partition) for key in keys]
            offsets |= {place: partition.offset} if records else {}
            yield from (Outgoing(changelog, *each, place.partition) for each in records)

    async def _judge(
        self, partition: Partition, records: list[Any], end: int, events: list[Event]
    ) -> None:
        engine = partition.engine
        engine.reporter.signal_points = self._points.wanted
        for part in partition.judge(records, end, self._points.allows):
            events += part
            if len(events) >= _EVENTS_HELD:
                await self._deliver(events)
        self._health.count(engine.judged, engine.duplicates)
        engine.judged = engine.duplicates = 0

    async def _deliver(self, events: list[Any]) -> None:
        if events:
            points = [event for event in events if isinstance(event, Point)]
            others = (event for event in events if not isinstance(event, Point))
            outgoing = [Outgoing(self._topics[type(e)], e.stream, e.to_json()) for e in others]
            outgoing += [
                Outgoing(self._names.points, None, part) for part in self._points.spend(points)
            ]
            await self._control.writer.deliver(outgoing)
            self._health.sent(events)
            events.clear()

    async def _restore(self, place: TP) -> Partition:
        # Faust's own table recovery drops what it fetched during a rebalance, then waits for ever.
        records: dict[str, bytes] = {}
        changelog = self._names.changelogs[place.topic]
        if place not in self._names.places:
            raise FormatError(f"{place.topic} has gained partitions, so its streams may have moved")
        async with open_tail(self._settings.kafka, changelog, partition=place.partition) as tail:
            async for each in tail.to_end():
                keep_latest(records, each.key, each.value)
        checkpoints = Checkpoints.read(records)
        await self._follower.settle([place])
        end = (await self._control.probe.ends([place]))[place]
        if checkpoints.step[0] > end or checkpoints.step[1] > self._follower.ledger.position:
            raise FormatError(
                f"the saved state of {place.topic} partition {place.partition} lies past the end of "
                "that topic or of the commands; if one was made anew, use a new topics.prefix"
            )
        log.info("Reading %s partition %d from offset %d", *place, checkpoints.step[0])
        mapping = self._settings.mapping_of(place.topic)
        return Partition(place, checkpoints, self._follower.ledger, mapping)

    async def _losses(self, fetched: Fetched) -> list[Event]:
        """Transactions and compaction leave gaps too, so a gap is checked against the log's start."""
        first = fetched.records[0].offset if fetched.records else fetched.end
        name = "{} partition {}".format(*fetched.place)
        if first < fetched.start:
            raise FormatError(
                f"{name} has shrunk below offset {fetched.start}; use a new topics.prefix"
            )
        # What had gone before we first saw the topic is no loss of ours.
        due = fetched.start or self._follower.ledger.backlogs.get(fetched.place, first)
        if due < first and await self._control.probe.beginning(fetched.place) > due:
            reason = f"input from offset {due} was deleted unjudged, so alarms may be missing."
            return [system_alarm(name, "input-lost", reason)]
        return []

    async def _announce(self, partition: Partition) -> None:
        """Tell the other workers which streams live here, so that a split one is noticed."""
        names, (topic, number) = iter(partition.newcomers()), partition.place
        parts = iter(lambda: list(islice(names, _NAMES_A_RECORD)), [])
        await self._control.write(
            record("seen", topic=topic, partition=number, streams=part) for part in parts
        )
