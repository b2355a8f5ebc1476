"""The server's /healthz and Prometheus /metrics."""

import asyncio
from collections.abc import Iterator
from dataclasses import asdict, dataclass

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from spcstream.messages.times import format_time
from spcstream.metrics import drops_metric
from spcstream.sources import SourceState
from spcstream.store.database import Store
from spcstream.store.queries import Queries
from spcstream.web.requests import CALLER, json_answer


@dataclass(eq=False)
class Health(Collector):
    store: Store
    sources: list[SourceState]

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/healthz", self._health), web.get("/metrics", self._metrics)]

    def collect(self) -> Iterator[Metric]:
        queries = Queries(self.store.path)
        totals = queries.totals() | queries.activity()
        yield GaugeMetricFamily("spcstream_streams", "Streams held", totals["streams"])
        yield GaugeMetricFamily(
            "spcstream_learning_streams", "Streams that learn", totals["learning"]
        )
        yield GaugeMetricFamily("spcstream_open_alarms", "Alarms that stand", totals["open"])
        yield GaugeMetricFamily(
            "spcstream_storage_failing", "1 if writes fail", bool(self.store.failure)
        )
        yield CounterMetricFamily(
            "spcstream_observations", "Observations judged", totals["observations"]
        )
        yield CounterMetricFamily("spcstream_duplicates", "Dropped as repeats", totals["repeats"])
        yield CounterMetricFamily(
            "spcstream_dead_letters", "Refused since the start", self.store.refused
        )
        yield drops_metric(queries.drops())
        yield from self._of_sources()

    def _of_sources(self) -> Iterator[Metric]:
        measures = {
            "connected": ("1 while it can be reached", lambda s: s.connected),
            "subscribed": ("Subscriptions that hold", lambda s: len(s.subscribed)),
            "refused": ("Subscriptions that were refused", lambda s: len(s.refused)),
            "last_message_seconds": (
                "When the last came, since 1970",
                lambda s: s.last_message or 0,
            ),
        }
        for name, (meaning, measure) in measures.items():
            gauge = GaugeMetricFamily(f"spcstream_source_{name}", meaning, labels=["source"])
            for source in self.sources:
                gauge.add_metric([source.name], measure(source))  # type: ignore[no-untyped-call]
            yield gauge
        counter = CounterMetricFamily(
            "spcstream_source_messages", "Messages or files", labels=["source"]
        )
        for source in self.sources:
            counter.add_metric([source.name], source.messages)
        yield counter

    async def _health(self, request: web.Request) -> web.Response:
        """A probe needs no key, and without one it learns only the status."""
        is_well = not self.store.failure and all(
            s.is_sound for s in self.sources if s.brings_readings
        )
        answer: dict[str, object] = {"status": "ok" if is_well else "not ok"}
        if "view" in request[CALLER].rights:
            answer["storage"] = self.store.failure or "ok"
            answer["sources"] = [
                asdict(s) | {"last_message": format_time(s.last_message), "problem": s.trouble()}
                for s in self.sources
            ]
        response = json_answer(answer)
        response.set_status(200 if is_well else 503)
        return response

    async def _metrics(self, _: web.Request) -> web.Response:
        registry = CollectorRegistry(auto_describe=False)
        registry.register(self)
        text = await asyncio.to_thread(generate_latest, registry)
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_LATEST})
