"""Putting the server together, and its life as a process."""

import asyncio
import logging
import ssl
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from aiohttp import web

from spccharts import InputError
from spcstream.designs.desk import Desk
from spcstream.designs.folder import DesignsFolder
from spcstream.designs.teacher import Teacher, check_rules
from spcstream.inputs.exports import Exports
from spcstream.inputs.mqtt import MqttInput
from spcstream.inputs.mqtt_session import client_id_of
from spcstream.inputs.watch import WatchedFolder
from spcstream.kafka.clients import Clients
from spcstream.kafka.errors import OutageError
from spcstream.kafka.history import KafkaReadings
from spcstream.outputs.attempts import RecipientState
from spcstream.outputs.channels import channels_of
from spcstream.outputs.delivery import deliveries_to
from spcstream.outputs.heartbeat import beat
from spcstream.process import is_loopback, on_stop_signals
from spcstream.service import Monitoring, Service
from spcstream.settings import Server, Settings
from spcstream.sources import SourceState
from spcstream.store.database import StorageError, Store
from spcstream.store.queries import Queries
from spcstream.store.upkeep import Upkeep
from spcstream.tls import load_certificate
from spcstream.web.access import Access
from spcstream.web.acknowledging import Acknowledging
from spcstream.web.api import Api
from spcstream.web.charts import Charts
from spcstream.web.dashboard import Dashboard
from spcstream.web.designs_api import DesignsApi
from spcstream.web.files_api import FilesApi
from spcstream.web.guard import guard
from spcstream.web.health import Health
from spcstream.web.influx import InfluxApi
from spcstream.web.mirror import Mirror
from spcstream.web.streams_api import StreamsApi

log = logging.getLogger(__name__)

Job = Coroutine[Any, Any, Any]
Task = Callable[[], Job]
_IDLE_SECONDS = 30
_FINISH_SECONDS = 3
_KAFKA_SECONDS = 8


@dataclass(frozen=True)
class Plan:
    """What a server is to do, beside what its settings say."""

    data: Path
    folder: DesignsFolder | None = None
    on_kafka: bool = False  # show the workers there, and judge nothing here
    ends_learning: bool = False  # on the workers, where it otherwise stays as it is without rules
    watched: Path | None = None
    feeder: Callable[[Service], Job] | None = None


class Parts(NamedTuple):
    monitoring: Monitoring
    tasks: list[Task]
    sources: list[SourceState]
    exports: Exports | None = None


async def run_server(settings: Settings, plan: Plan) -> None:
    """Until SIGTERM or SIGINT."""
    channels = channels_of(settings)
    check_rules(settings.learning)
    async with AsyncExitStack() as stack:
        store = stack.enter_context(closing(Store(plan.data)))
        queries, server = Queries(store.path), settings.server
        token = server.token.get_secret_value() if server.token else None
        access = stack.enter_context(closing(Access(store, token)))
        if not (access.is_locked or is_loopback(server.host)):
            raise InputError(
                f"serving on {server.host} needs a token or a key: set SPCSTREAM_SERVER_TOKEN, or "
                "see `spcstream keys`"
            )
        start = _in_front_of_kafka if plan.on_kafka else _with_its_own_engine
        monitoring, tasks, sources, exports = await start(settings, plan, store, stack)
        deliveries = await deliveries_to(channels, store)
        upkeep = Upkeep(store, server.retention, [each.key for each in deliveries])
        tasks.append(upkeep.run)
        if settings.learning.rules:
            tasks.append(Teacher(settings.learning, store, monitoring).run)
        tasks += [task for each in deliveries for task in each.tasks()]
        health = Health(store, sources, [each.state for each in deliveries])
        if settings.heartbeat.url:
            health.heartbeat = RecipientState("the heartbeat")
            tasks.append(partial(beat, settings.heartbeat, health.heartbeat, health.is_watching))
        source = KafkaReadings(settings) if plan.on_kafka else None
        desk = stack.enter_context(closing(Desk(queries, monitoring, settings.learning, source)))
        app = web.Application(middlewares=[guard(access)], client_max_size=server.max_body)
        app.add_routes(access.routes())
        app.add_routes(Api(queries, monitoring).routes())
        app.add_routes(Acknowledging(queries, monitoring).routes())
        app.add_routes(StreamsApi(queries).routes())
        app.add_routes(Charts(queries, settings.learning).routes())
        app.add_routes(InfluxApi(monitoring).routes())
        app.add_routes(DesignsApi(queries, desk, settings.learning).routes())
        app.add_routes(Dashboard(queries, desk, settings.learning, health).routes())
        app.add_routes(FilesApi(store, exports, server.max_upload).routes())
        app.add_routes(health.routes())
        await _serve(app, settings, tasks)
        await upkeep.finish(_FINISH_SECONDS)


async def _with_its_own_engine(
    settings: Settings, plan: Plan, store: Store, stack: AsyncExitStack
) -> Parts:
    service, queries = Service(store, settings.learning.admissions()), Queries(store.path)
    tasks: list[Task] = [partial(_watch_for_silence, service)]
    sources, client_id = [], await client_id_of(settings.mqtt, store)
    if plan.folder:
        sources.append(plan.folder.state)
        await plan.folder.start(service, queries)
        tasks.append(partial(plan.folder.follow, service, queries))
    if plan.feeder:
        tasks.append(partial(plan.feeder, service))
    if settings.mqtt.inputs:
        mqtt = MqttInput(settings.mqtt, client_id, service, store)
        tasks.append(mqtt.follow)
        sources.append(mqtt.state)
    exports = stack.enter_context(closing(Exports(settings, service, store)))
    if plan.watched:
        watched = WatchedFolder(plan.watched, exports, store)
        tasks.append(watched.follow)
        sources.append(watched.state)
    return Parts(service, tasks, sources, exports)


async def _in_front_of_kafka(
    settings: Settings, plan: Plan, store: Store, stack: AsyncExitStack
) -> Parts:
    decides = settings.learning.rules or plan.ends_learning
    clients = await stack.enter_async_context(Clients(settings))
    mirror = Mirror(store, clients, settings.learning.admissions() if decides else None)
    with suppress(OutageError, TimeoutError):  # the dashboard is wanted most when Kafka is down
        await asyncio.wait_for(mirror.prepare(), _KAFKA_SECONDS)
    return Parts(mirror, [mirror.follow, mirror.send_backlogs], [mirror.state])


async def _serve(app: web.Application, settings: Settings, tasks: list[Task]) -> None:
    """Until a signal comes or a task ends, whose failure is then raised."""
    runner = web.AppRunner(
        app,
        access_log=None,
        auto_decompress=False,
        keepalive_timeout=_IDLE_SECONDS,
        shutdown_timeout=5,
    )
    await runner.setup()
    stopping = asyncio.Event()
    on_stop_signals(stopping.set)
    with closing(await _listen(runner, settings)):
        jobs = [asyncio.create_task(start()) for start in (stopping.wait, *tasks)]
        done, running = await asyncio.wait(jobs, return_when="FIRST_COMPLETED")
    await runner.cleanup()
    for task in running:
        task.cancel()
    await asyncio.gather(*running, return_exceptions=True)
    for task in done:
        task.result()


class _Gate(asyncio.Protocol):
    """aiohttp has no limit on connections, so each passes here first."""

    def __init__(self, handlers: web.Server, most: int) -> None:
        self._handlers, self._most = handlers, most

    def connection_made(self, transport: Any) -> None:
        if len(self._handlers.connections) < self._most:
            transport.set_protocol(handler := self._handlers())
            handler.connection_made(transport)
        else:
            transport.write(b"HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\n\r\n")
            transport.close()


async def _listen(runner: web.AppRunner, settings: Settings) -> asyncio.Server:
    server = settings.server
    assert runner.server is not None
    gate = partial(_Gate, runner.server, server.max_connections)
    loop, tls = asyncio.get_running_loop(), _tls_context(server)
    try:
        listener = await loop.create_server(
            gate, server.host, server.port, ssl=tls, ssl_handshake_timeout=10 if tls else None
        )
    except OSError as error:
        raise InputError(
            f"cannot listen on {server.host}:{server.port}: {error.strerror}; see --port"
        ) from None
    host = f"[{server.host}]" if ":" in server.host else server.host
    print(
        f"Serving on http{'s' * bool(tls)}://{host}:{listener.sockets[0].getsockname()[1]}",
        flush=True,
    )
    return listener


def _tls_context(server: Server) -> ssl.SSLContext | None:
    if server.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    load_certificate(context, "server", server.cert_file, server.key_file, server.key_password)
    return context


async def _watch_for_silence(service: Service) -> None:
    while True:
        try:
            await service.check_silence()
        except StorageError as error:
            log.error("%s", error)
        await asyncio.sleep(5)
