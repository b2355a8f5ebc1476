"""The Faust application around a worker: its agent, and its life as a process."""

import asyncio
import logging
import time
from collections.abc import AsyncIterable
from contextlib import suppress
from typing import Any

import faust

from spcstream.kafka.clients import open_tail, tls_context
from spcstream.kafka.control import Control, Follower, open_control
from spcstream.kafka.faust_hooks import App, Fetched, PassThrough
from spcstream.kafka.health import Health
from spcstream.kafka.worker import Worker
from spcstream.process import collect_garbage_rarely, on_stop_signals
from spcstream.settings import Kafka, Settings

log = logging.getLogger(__name__)

_STOP_SECONDS = 10
_TICK_SECONDS = 0.5


async def run_worker(settings: Settings) -> None:
    """Work until SIGTERM or SIGINT, or raise what made it impossible."""
    collect_garbage_rarely()
    health = Health(3 * settings.worker.checkpoint_interval + 4 * settings.kafka.timeout)
    async with (
        health.served(settings.worker.http_port),
        open_control(settings) as control,
        open_tail(settings.kafka, control.names.commands, partition=0) as commands,
        open_tail(settings.kafka, control.names.designs, partition=0) as designs,
    ):
        follower = Follower(control, commands, designs)
        await follower.settle([])  # before joining, so that no partition waits for this
        app, worker = _assemble(settings, control, follower, health)
        on_stop_signals(worker.stopping.set)
        running = asyncio.create_task(_run_faust(app, worker))
        await _keep_time(worker, settings.worker.checkpoint_interval)
        await worker.release()
        failure = worker.failure
        with suppress(TimeoutError):  # all is saved; this only leaves the group without delay
            await asyncio.wait_for(app.stop(), _STOP_SECONDS)
        running.cancel()
    if failure:
        raise failure
    log.info("Stopped")


async def _keep_time(worker: Worker, checkpoint_interval: float) -> None:
    saved = watched = time.monotonic()
    while not worker.stopping.is_set():
        with suppress(TimeoutError):
            await asyncio.wait_for(worker.stopping.wait(), min(_TICK_SECONDS, checkpoint_interval))
        await worker.tick()
        if time.monotonic() - saved >= checkpoint_interval:
            await worker.checkpoint()
            saved = time.monotonic()
        if time.monotonic() - watched >= min(5, checkpoint_interval):
            await worker.watch()
            watched = time.monotonic()


async def _run_faust(app: App, worker: Worker) -> None:
    with worker.guard():
        await app.start()
        await app.wait_until_stopped()
        if not worker.stopping.is_set():
            raise app.crash_reason or RuntimeError("Faust stopped by itself")


def _assemble(
    settings: Settings, control: Control, follower: Follower, health: Health
) -> tuple[App, Worker]:
    session = settings.worker.session_timeout
    app = App(
        settings.topics.prefix + settings.worker.group,
        broker=[f"kafka://{server}" for server in settings.kafka.bootstrap_servers],
        broker_credentials=_credentials(settings.kafka),
        broker_session_timeout=session,
        broker_heartbeat_interval=session / 10,
        broker_request_timeout=max(session, 90),
        broker_max_poll_records=10_000,
        store="memory://",
        stream_buffer_maxsize=2,  # in fetches; it bounds the memory that a backlog takes
        stream_recovery_delay=0,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    inputs = app.topic(*control.names.changelogs, acks=False, value_serializer=PassThrough())

    @app.agent(inputs)
    async def judge(fetches: AsyncIterable[list[Fetched]]) -> None:
        async for batches in fetches:
            await worker.process(batches)

    worker = app.owner = Worker(settings, app.batches, control, follower, health)
    return app, worker


def _credentials(kafka: Kafka) -> Any:
    context = tls_context(kafka)
    if not (kafka.sasl_mechanism and kafka.password):
        return context
    secret, mechanism = kafka.password.get_secret_value(), kafka.sasl_mechanism
    return faust.SASLCredentials(
        username=kafka.username, password=secret, mechanism=mechanism, ssl_context=context
    )
