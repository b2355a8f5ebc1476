"""The Faust application around a worker: its agent, and its life as a process."""

import asyncio
import logging
import time
from collections.abc import AsyncIterable, Awaitable, Callable
from contextlib import suppress
from typing import Any

from spcstream.kafka.clients import Clients
from spcstream.kafka.faust_hooks import App, Fetched, PassThrough
from spcstream.kafka.health import Health
from spcstream.kafka.rights import require, rights_of
from spcstream.kafka.topics import refuse_losses
from spcstream.kafka.watch import Watch
from spcstream.kafka.worker import Worker
from spcstream.process import on_stop_signals
from spcstream.settings import Settings

log = logging.getLogger(__name__)

_STOP_SECONDS = 5
_TICK_SECONDS = 0.5
_WATCH_SECONDS = 5


async def run_worker(settings: Settings) -> None:
    """Work until SIGTERM or SIGINT, or raise what made it impossible."""
    health = Health()
    async with health.served(settings.worker), Clients(settings) as clients:
        worker = Worker(settings, clients, health)
        runtime = _Runtime(settings, worker, Watch(worker, health))
        health.trouble = runtime.trouble
        on_stop_signals(worker.stopping.set)
        running = asyncio.create_task(runtime.run())
        await worker.stopping.wait()
        await runtime.stop()
        running.cancel()
        await asyncio.wait([running], timeout=1)
    if worker.failure:
        raise worker.failure
    log.info("Stopped")


class _Runtime:
    """Keeps Faust running. One that has crashed or stuck fast is replaced by a new one."""

    def __init__(self, settings: Settings, worker: Worker, watch: Watch) -> None:
        self._settings, self._worker, self._watch = settings, worker, watch
        self._clients = worker.control.clients
        self._app: App | None = None
        self._doubts: set[str] = set()
        self._prepared = self._sound = time.monotonic()

    def trouble(self) -> str | None:
        """Why the worker cannot do all of its work just now."""
        waits = self._worker.consumer is None or not self._worker.consumer.is_reading
        is_stuck = self._watch.stuck_for() > self._settings.kafka.timeout
        return (
            self._trouble_elsewhere()
            or ("it is waiting for its partitions" if waits else None)
            or ("its input does not come" if is_stuck else None)
        )

    async def run(self) -> None:
        while not self._worker.stopping.is_set():
            with self._worker.guard():
                await self._prepare()  # before joining, so that no partition waits for this
                await self._work(await self._clients.link.patiently(self._clients.link.options))

    async def stop(self) -> None:
        """In an outage there is no point in waiting. What was not saved is judged again."""
        release = asyncio.create_task(self._worker.release())
        limit = time.monotonic() + self._settings.kafka.timeout
        while not (await asyncio.wait([release], timeout=1))[0]:
            if self._clients.link.outage.reason or time.monotonic() > limit:
                log.warning("Stopping without saving; the next worker repeats the last few seconds")
                release.cancel()
                break
        await self._leave()

    def _trouble_elsewhere(self) -> str | None:
        clients = self._clients
        return clients.link.outage.reason or clients.writer.trouble or self._worker.decoding.trouble

    async def _prepare(self) -> None:
        clients, names, self._prepared = self._clients, self._clients.names, time.monotonic()
        await clients.ensure(names.inputs, "Read")
        await clients.ensure([names.commands, names.designs, *names.changelogs.values()], "Read")
        await clients.ensure(names.outputs, "Write")
        await require(clients.link, rights_of("worker", names))
        doubts = await refuse_losses(
            clients.link, names, [*dict.fromkeys([*names.inputs, *names.own])]
        )
        for doubt in sorted(set(doubts) - self._doubts):
            log.warning("%s", doubt)
        self._doubts = set(doubts)
        async with self._worker.turn():
            await self._worker.control.follower.catch_up()

    async def _work(self, connection: dict[str, Any]) -> None:
        worker, interval = self._worker, self._settings.worker.checkpoint_interval
        self._app, self._sound = _assemble(self._settings, worker, connection), time.monotonic()
        self._watch.start_again()
        jobs = (
            _run_faust(self._app),
            self._every(min(_TICK_SECONDS, interval), worker.tick),
            self._every(interval, worker.checkpoint),
            self._every(min(_WATCH_SECONDS, interval), self._watch.look),
            self._until_stuck(self._app),
        )
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when="FIRST_COMPLETED")
        finally:
            for task in tasks:
                task.cancel()
        if not worker.stopping.is_set():
            log.warning("Joining the group afresh: %s", done.pop().result())
            worker.consumer = None
            await worker.release()
            await self._leave()
            await asyncio.sleep(1)

    async def _every(self, seconds: float, job: Callable[[], Awaitable[None]]) -> None:
        while True:
            await asyncio.sleep(seconds)
            if not self._worker.stopping.is_set():
                await job()

    async def _until_stuck(self, app: App) -> str:
        kafka, session = self._settings.kafka, self._settings.worker.session_timeout
        while True:
            await asyncio.sleep(1)
            await app.batches.clear_errors()
            if (self._worker.interrupted or 0) > self._prepared:
                with self._worker.guard():
                    await self._prepare()  # the topics may have gone, or the rights
            excuse = self._trouble_elsewhere()
            if excuse or app.batches.is_restoring or not (trouble := self.trouble()):
                self._sound = time.monotonic()
            elif time.monotonic() - self._sound > kafka.timeout + session:
                return trouble

    async def _leave(self) -> None:
        """This only spares the others the wait for the session to expire."""
        app, self._app = self._app, None
        if app:
            await app.leave(_STOP_SECONDS)


async def _run_faust(app: App) -> str:
    with suppress(Exception):
        await app.start()
        await app.wait_until_stopped()
    return f"Faust stopped ({app.crash_reason!r})"


def _assemble(settings: Settings, worker: Worker, connection: dict[str, Any]) -> App:
    session, names = settings.worker.session_timeout, worker.control.names
    app = App(
        names.group,
        env={},  # or variables such as BROKER_URL and WEB_PORT would override these
        broker=f"kafka://{connection['bootstrap_servers'][0]}",
        broker_session_timeout=session,
        store="memory://",
        stream_buffer_maxsize=2,  # in fetches; it bounds the memory that a backlog takes
        stream_recovery_delay=0,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    app.owner, app.connection = (
        worker,
        connection
        | {
            "group_id": names.group,
            "session_timeout_ms": int(1000 * session),
            "heartbeat_interval_ms": int(100 * session),
            "rebalance_timeout_ms": int(1000 * max(session, settings.kafka.timeout)),
        },
    )
    inputs = app.topic(*names.inputs, acks=False, value_serializer=PassThrough())

    @app.agent(inputs)
    async def judge(fetches: AsyncIterable[list[Fetched]]) -> None:
        async for batches in fetches:
            await worker.process(batches)

    worker.consumer = app.batches
    return app
