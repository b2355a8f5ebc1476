"""A worker's health, readiness and Prometheus metrics."""

import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Iterable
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

from spcstream.http_log import keep_requests_out_of_the_log
from spcstream.kafka.orders import Place
from spcstream.kafka.partition import Partition
from spcstream.messages.events import AlarmEvent, DeadLetter, Event
from spcstream.metrics import drops_metric
from spcstream.settings import Worker

log = logging.getLogger(__name__)

_READY_SECONDS = 5
_HEALTHY_SECONDS = 20  # a change of leader or a rebalance fits in this


class Health(Collector):
    """It is ready while it does all of its work, and healthy if it did so a moment ago."""

    def __init__(self) -> None:
        self.trouble: Callable[[], str | None] = lambda: None
        self._worked, self._saved = -math.inf, time.monotonic()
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

    def worked(self) -> None:
        if not self.trouble():
            self.progressed()

    def progressed(self) -> None:
        self._worked = time.monotonic()

    def report(self, partitions: dict[Place, Partition], ends: dict[Place, int]) -> None:
        self._lag.clear()
        self._partitions = list(partitions.values())
        self._streams.set(sum(len(each.engine.states) for each in self._partitions))
        for place in partitions.keys() & ends.keys():
            self._lag.labels(*place).set(max(0, ends[place] - partitions[place].offset))

    @asynccontextmanager
    async def served(self, settings: Worker) -> AsyncIterator[None]:
        """A port that is taken does not stop the worker: several may share a host."""
        app = web.Application()
        app.add_routes(
            [web.get(path, self._answer) for path in ("/healthz", "/readyz", "/metrics")]
        )
        keep_requests_out_of_the_log()
        runner = web.AppRunner(app, access_log=None)
        await runner.setup()
        try:
            if settings.http_port:
                await web.TCPSite(runner, settings.http_host, settings.http_port).start()
        except OSError as error:
            log.warning(
                "No health or metrics: %s; see worker.http_host and http_port", error.strerror
            )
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
        idle, trouble = time.monotonic() - self._worked, self.trouble()
        is_ready = idle < _READY_SECONDS and not trouble
        if is_ready or (request.path == "/healthz" and idle < _HEALTHY_SECONDS):
            return web.Response(text="ok\n")
        return web.Response(text=f"not ok\n{trouble or 'it is waiting for Kafka'}\n", status=503)
