"""A worker's health, readiness and Prometheus metrics, served on loopback."""

import logging
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    generate_latest,
)
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from spcstream.kafka.ledger import Place
from spcstream.kafka.partition import Partition
from spcstream.messages.events import AlarmEvent, DeadLetter, Event
from spcstream.metrics import drops_metric

log = logging.getLogger(__name__)


class Health(Collector):
    def __init__(self, patience: float) -> None:
        """`patience` is the seconds without a checkpoint after which the worker counts as stuck."""
        self.ready = False
        self._patience, self._saved = patience, time.monotonic()
        registry = self._registry = CollectorRegistry()
        self._judged = Counter("spcstream_observations", "Observations judged", registry=registry)
        self._duplicates = Counter(
            "spcstream_duplicates", "Dropped by sequence number", registry=registry
        )
        self._alarms = Counter(
            "spcstream_alarm_events", "Alarm events sent", ["event"], registry=registry
        )
        self._refused = Counter("spcstream_dead_letters", "Dead letters sent", registry=registry)
        self._streams = Gauge("spcstream_streams", "Streams held", registry=registry)
        self._lag = Gauge(
            "spcstream_lag_records",
            "Records not yet judged",
            ["topic", "partition"],
            registry=registry,
        )
        Gauge(
            "spcstream_checkpoint_age_seconds", "Since state was saved", registry=registry
        ).set_function(self._age)
        self._partitions: list[Partition] = []
        registry.register(self)

    def collect(self) -> Iterable[Metric]:
        states = (pair for each in self._partitions for pair in each.engine.states.items())
        return [drops_metric((name, known.drops.totals()) for name, known in states if known.drops)]

    def count(self, judged: int, duplicates: int) -> None:
        self._judged.inc(judged)
        self._duplicates.inc(duplicates)

    def sent(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, AlarmEvent):
                self._alarms.labels(event.event).inc()
            elif isinstance(event, DeadLetter):
                self._refused.inc()

    def saved(self) -> None:
        self._saved = time.monotonic()

    def report(self, partitions: Iterable[Partition], ends: dict[Place, int]) -> None:
        self._lag.clear()
        self._streams.set(0)
        self._partitions = list(partitions)
        for partition in self._partitions:
            self._lag.labels(*partition.place).set(ends[partition.place] - partition.offset)
            self._streams.inc(len(partition.engine.states))

    @asynccontextmanager
    async def served(self, port: int) -> AsyncIterator[None]:
        """A port that is taken does not stop the worker: several may share a host."""
        app = web.Application()
        app.add_routes(
            [web.get(path, self._answer) for path in ("/healthz", "/readyz", "/metrics")]
        )
        runner = web.AppRunner(app, access_log=None)
        await runner.setup()
        try:
            if port:
                await web.TCPSite(runner, "127.0.0.1", port).start()
        except OSError as error:
            log.warning("No health or metrics: %s; set worker.http_port", error.strerror)
        try:
            yield
        finally:
            await runner.cleanup()

    def _age(self) -> float:
        return time.monotonic() - self._saved

    async def _answer(self, request: web.Request) -> web.Response:
        if request.path == "/metrics":
            return web.Response(
                body=generate_latest(self._registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
            )
        good = self._age() < self._patience and (self.ready or request.path == "/healthz")
        return web.Response(text="ok\n" if good else "not ok\n", status=200 if good else 503)
