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
from spcstream.outputs.attempts import RecipientState
from spcstream.sources import SourceState
from spcstream.store.database import Store
from spcstream.store.queries import Queries
from spcstream.web.requests import CALLER, json_answer

_OUTPUT_METRICS: dict[str, tuple[type[GaugeMetricFamily | CounterMetricFamily], str, str]] = {
    "failing": (GaugeMetricFamily, "1 while it keeps failing", "is_failing"),
    "set_aside": (GaugeMetricFamily, "Events that it refuses, while it takes others", "set_aside"),
    "messages": (CounterMetricFamily, "Messages that it took", "sent"),
    "failures": (CounterMetricFamily, "Attempts that failed", "failed"),
    "given_up": (CounterMetricFamily, "Events that it refused for good", "given_up"),
}


@dataclass(eq=False)
class Health(Collector):
    store: Store
    sources: list[SourceState]
    recipients: list[RecipientState]
    heartbeat: RecipientState | None = None

    def outputs(self) -> list[RecipientState]:
        return [*self.recipients, self.heartbeat] if self.heartbeat else self.recipients

    def is_watching(self) -> bool:
        """Whether a fault in the plant would now be seen, and everyone told."""
        return self._takes_readings() and not any(each.is_failing for each in self.recipients)

    def _takes_readings(self) -> bool:
        return not self.store.failure and all(s.is_sound for s in self.sources if s.brings_readings)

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
        yield from self._of_outputs()

    def _of_outputs(self) -> Iterator[Metric]:
        for name, (kind, meaning, attribute) in _OUTPUT_METRICS.items():
            family = kind(f"spcstream_receiver_{name}", meaning, labels=["receiver"])
            for each in self.outputs():
                family.add_metric([each.name], getattr(each, attribute))
            yield family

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
        """A probe needs no key, and without one it learns only the status.

        A failing receiver leaves the code at 200. Else a probe would restart the server, or keep
        readings from it, over one mistyped address.
        """
        is_well, is_degraded = self._takes_readings(), any(e.trouble() for e in self.outputs())
        status = "not ok" if not is_well else "degraded" if is_degraded else "ok"
        answer: dict[str, object] = {"status": status}
        if "view" in request[CALLER].rights:
            answer["storage"] = self.store.failure or "ok"
            answer["sources"] = [
                asdict(s) | {"last_message": format_time(s.last_message), "problem": s.trouble()}
                for s in self.sources
            ]
            answer["receivers"] = [
                {"name": each.name, "failing": each.is_failing, "problem": each.trouble()}
                for each in self.outputs()
            ]
        response = json_answer(answer)
        response.set_status(200 if is_well else 503)
        return response

    async def _metrics(self, _: web.Request) -> web.Response:
        registry = CollectorRegistry(auto_describe=False)
        registry.register(self)
        text = await asyncio.to_thread(generate_latest, registry)
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_LATEST})
