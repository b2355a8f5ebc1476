"""The Faust application around a worker: its agent, and its life as a process."""

import asyncio
import logging
import signal
from collections.abc import AsyncIterable
from contextlib import suppress

from spcstream.kafka.clients import Writer, open_tail, open_writer
from spcstream.kafka.designs import Published
from spcstream.kafka.faust_hooks import App, Batch, PassThrough
from spcstream.kafka.topics import Names, prepare_topics
from spcstream.kafka.worker import Worker
from spcstream.settings import Settings

log = logging.getLogger(__name__)

_STOP_SECONDS = 10


async def run_worker(settings: Settings) -> None:
    """Work until SIGTERM or SIGINT, or raise what made it impossible."""
    names = await prepare_topics(settings)
    async with (
        open_writer(settings.kafka) as writer,
        open_tail(settings.kafka, names.designs) as tail,
    ):
        app, worker = _assemble(settings, names, writer, Published(tail))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, worker.stopping.set)
        running = asyncio.create_task(_run_faust(app, worker))
        while not worker.stopping.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(worker.stopping.wait(), settings.worker.checkpoint_interval)
            await worker.checkpoint()
        await worker.release()
        with suppress(TimeoutError):  # all is saved; this only leaves the group without delay
            await asyncio.wait_for(app.stop(), _STOP_SECONDS)
        failure = worker.failure
        running.cancel()
    if failure:
        raise failure
    log.info("Stopped")


async def _run_faust(app: App, worker: Worker) -> None:
    with worker.guard():
        await app.start()
        await app.wait_until_stopped()
        if not worker.stopping.is_set():
            raise app.crash_reason or RuntimeError("Faust stopped by itself")


def _assemble(
    settings: Settings, names: Names, writer: Writer, designs: Published
) -> tuple[App, Worker]:
    session = settings.worker.session_timeout
    app = App(
        settings.topics.prefix + settings.worker.group,
        broker=[f"kafka://{server}" for server in settings.kafka.bootstrap_servers],
        broker_session_timeout=session,
        broker_heartbeat_interval=session / 10,
        broker_request_timeout=max(session, 90),
        broker_max_poll_records=5000,
        store="memory://",
        stream_buffer_maxsize=8,  # in batches
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    inputs = app.topic(*names.changelogs, acks=False, value_serializer=PassThrough())

    @app.agent(inputs)
    async def judge(batches: AsyncIterable[Batch]) -> None:
        async for batch in batches:
            await worker.process(batch)

    worker = app.owner = Worker(settings.kafka, names, app.batches, writer, designs)
    return app, worker
