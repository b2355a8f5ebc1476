"""A steady feed of which every reading causes an alarm event, and how long each reader waits for it."""

import asyncio
import threading
import time
from collections import Counter, defaultdict
from itertools import cycle, pairwise

from confluent_kafka import Consumer

import spccharts
from harness.cluster import Cluster
from spcstream.kafka.clients import Clients
from spcstream.kafka.feeds import read_alarms
from spcstream.kafka.writer import Outgoing

_BEAT, _UNTIMED_BEAT = 0.25, 1  # seconds
_LAG = 2  # seconds of beats that may be outstanding while alarms count as flowing


class Pulse:
    """It goes to every partition. A subscriber reads the alarms, and plain librdkafka the input."""

    def __init__(self, cluster: Cluster, *, is_timed: bool) -> None:
        """Unless it is timed, it only shows that alarms flow: slowly, and with no plain consumer."""
        self._beat, self._sent = _BEAT if is_timed else _UNTIMED_BEAT, Counter[str]()
        self._cluster, self._ending = cluster, threading.Event()
        self._streams = [f"pulse/{n}" for n in range(cluster.settings.kafka.partitions)]
        self._arrivals: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
        known = {"mean": 0, "sd": 1, "k": 99, "usl": 5, "quiet": 1}  # each beat raises or clears
        cluster.publish(spccharts.design(chart="individuals", stream="pulse/*", settings=known))
        self._topics = cluster.names.alarms, cluster.names.measurements
        self._awaited = self._topics if is_timed else self._topics[:1]
        jobs = [lambda: asyncio.run(self._send_and_subscribe())]
        jobs += [self._consume] if is_timed else []
        self._threads = [threading.Thread(target=job, daemon=True) for job in jobs]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._ending.set()
        for thread in self._threads:
            thread.join()

    def is_level(self, since: float) -> bool:
        """Whether every stream has had an alarm event since then, and none lags by much."""
        return all(
            (times := self._arrivals[topic, stream])
            and times[-1] > since
            and len(times) > self._sent[stream] - _LAG / self._beat
            for topic in self._awaited
            for stream in self._streams
        )

    def pauses(self, since: float) -> tuple[float, ...]:
        """The longest on any partition: of the alarms, and of the plain consumer's input."""

        def longest(times: list[float]) -> float:
            inside = [since, *(each for each in times if each > since), time.monotonic()]
            return max(later - earlier for earlier, later in pairwise(inside))

        return tuple(
            max(longest(self._arrivals[t, s]) for s in self._streams) for t in self._awaited
        )

    async def _send_and_subscribe(self) -> None:
        async with Clients(self._cluster.settings) as clients:
            subscriber = asyncio.create_task(self._subscribe())
            await asyncio.gather(*(self._send(clients, n) for n in range(len(self._streams))))
            subscriber.cancel()

    async def _send(self, clients: Clients, partition: int) -> None:
        values = cycle([b'{"value": 9}', b'{"value": 0}'])
        while not self._ending.is_set():
            await clients.writer.deliver(
                [Outgoing(self._topics[1], self._streams[partition], next(values), partition)]
            )
            self._sent[self._streams[partition]] += 1
            await asyncio.sleep(self._beat)

    async def _subscribe(self) -> None:
        async for alarm in read_alarms(self._cluster.settings, from_start=True, follow=True):
            self._arrivals[self._topics[0], alarm.stream].append(time.monotonic())

    def _consume(self) -> None:
        servers = ",".join(self._cluster.settings.kafka.bootstrap_servers)
        options = {"group.id": "plain", "auto.offset.reset": "earliest", "log_level": 0}
        consumer, seen = Consumer({"bootstrap.servers": servers, **options}), set()
        consumer.subscribe([self._topics[1]])
        while not self._ending.is_set():
            for message in consumer.consume(5000, 0.1):
                identity = (message.key() or b"").decode(), message.offset()
                if identity[0] in self._streams and identity not in seen:
                    seen.add(identity)
                    self._arrivals[self._topics[1], identity[0]].append(time.monotonic())
        consumer.close()
