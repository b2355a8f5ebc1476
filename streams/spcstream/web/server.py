"""Putting the server together, and its life as a process."""

import asyncio
import logging
import os
import signal
from collections.abc import Callable, Coroutine
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from aiohttp import web

from spccharts import Design, InputError
from spcstream.inputs.mqtt import follow_mqtt
from spcstream.kafka.topics import prepare_topics
from spcstream.outputs import webhooks
from spcstream.process import collect_garbage_rarely
from spcstream.service import Service
from spcstream.settings import Settings
from spcstream.store.database import StorageError, Store
from spcstream.store.queries import Queries
from spcstream.store.upkeep import Upkeep
from spcstream.web.api import Api
from spcstream.web.dashboard import Dashboard
from spcstream.web.guard import guard, is_loopback
from spcstream.web.mirror import Mirror

log = logging.getLogger(__name__)

Job = Coroutine[Any, Any, Any]
_IDLE_SECONDS = 30
_FINISH_SECONDS = 3


async def run_server(
    settings: Settings,
    designs: list[Design] | None,
    data: Path,
    feeder: Callable[[Service], Job] | None = None,
) -> None:
    """Until SIGTERM or SIGINT. Without designs it shows the workers on Kafka."""
    server = settings.server
    token = server.token.get_secret_value() if server.token else None
    if token is None and not is_loopback(server.host):
        raise InputError(f"serving on {server.host} needs a token: set SPCSTREAM_SERVER_TOKEN")
    if missing := [
        hook.secret_env for hook in settings.webhooks if not os.environ.get(hook.secret_env)
    ]:
        raise InputError(f"a webhook's secret is missing: set {missing[0]}")
    collect_garbage_rarely()
    with closing(Store(data)) as store:
        queries, stopping = Queries(store.path), asyncio.Event()
        if designs is None:
            await prepare_topics(settings)
            mirror = Mirror(settings, store)
            service, api, sources = None, Api(queries, None, mirror.command), [mirror.follow]
        else:
            service = Service(store, designs)
            await service.start()
            api = Api(queries, service, service.command)
            sources = [partial(_watch_for_silence, service)]
            sources += [partial(feeder, service)] if feeder else []
            if settings.mqtt.inputs:
                sources.append(partial(follow_mqtt, settings.mqtt, service))
        for hook in settings.webhooks:
            await webhooks.enrol(hook, store, queries)
            secret = os.environ[hook.secret_env].encode()
            sources.append(partial(webhooks.deliver, hook, secret, store, queries))
        app = web.Application(middlewares=[guard(token)], client_max_size=server.max_body)
        app.add_routes([*api.routes(), *Dashboard(queries).routes()])
        runner = web.AppRunner(
            app, access_log=None, keepalive_timeout=_IDLE_SECONDS, shutdown_timeout=5
        )
        await runner.setup()
        upkeep = Upkeep(store, server.retention, [hook.name for hook in settings.webhooks])
        with closing(await _listen(runner, settings)):
            for number in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(number, stopping.set)
            jobs: list[Job] = [
                stopping.wait(),
                upkeep.run(),
                *(start() for start in sources),
            ]
            done, running = await asyncio.wait(
                map(asyncio.create_task, jobs), return_when="FIRST_COMPLETED"
            )
        await runner.cleanup()
        for task in running:
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)
        for task in done:
            task.result()
        await upkeep.finish(_FINISH_SECONDS)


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
    try:
        listener = await asyncio.get_running_loop().create_server(gate, server.host, server.port)
    except OSError as error:
        raise InputError(
            f"cannot listen on {server.host}:{server.port}: {error.strerror}; see --port"
        ) from None
    host = f"[{server.host}]" if ":" in server.host else server.host
    print(f"Serving on http://{host}:{listener.sockets[0].getsockname()[1]}", flush=True)
    return listener


async def _watch_for_silence(service: Service) -> None:
    while True:
        try:
            await service.check_silence()
        except StorageError as error:
            log.error("%s", error)
        await asyncio.sleep(5)
