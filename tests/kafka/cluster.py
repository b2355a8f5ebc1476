"""One test's own topics on the broker, and its worker processes."""

import asyncio
import os
import subprocess
import sys
import time
import uuid

from spcstream.kafka.clients import open_tail, open_writer
from spcstream.kafka.designs import publish_designs
from spcstream.kafka.snapshot import read_snapshot
from spcstream.kafka.topics import Names, prepare_topics
from spcstream.settings import load_settings
from tests.support import run

PARTITIONS = 2
PATIENCE = 120  # seconds; only a failing test waits this long


class Cluster:
    def __init__(self, address, folder):
        self.environ = {
            **{name: value for name, value in os.environ.items() if "SPCSTREAM" not in name},
            "SPCSTREAM_KAFKA_BOOTSTRAP_SERVERS": address,
            "SPCSTREAM_KAFKA_PARTITIONS": str(PARTITIONS),
            "SPCSTREAM_TOPICS_PREFIX": f"test-{uuid.uuid4().hex[:8]}.",
            "SPCSTREAM_WORKER_SESSION_TIMEOUT": "6",  # the least that a stock broker allows
        }
        self.settings = load_settings(None, self.environ)
        self.names = Names(self.settings.topics)
        self._log = folder / "workers.log"
        self._workers = []

    def run(self, *args, **options):
        return run(*args, env=self.environ, **options)

    def start_worker(self, checkpoint_interval=0.2):
        environ = {**self.environ, "SPCSTREAM_WORKER_CHECKPOINT_INTERVAL": str(checkpoint_interval)}
        with self._log.open("ab") as log:
            command = [sys.executable, "-m", "spcstream", "worker"]
            self._workers.append(subprocess.Popen(command, env=environ, stderr=log))
        return self._workers[-1]

    def stop(self, worker):
        worker.terminate()
        assert worker.wait(PATIENCE) == 0
        assert "Traceback" not in self.log()

    def close(self):
        for worker in self._workers:
            worker.kill()
            worker.wait()
        print(self.log())

    def log(self):
        return self._log.read_text() if self._workers else ""

    def publish(self, *designs):
        asyncio.run(publish_designs(self.settings, designs))

    def write(self, records):
        async def deliver():
            await prepare_topics(self.settings)
            async with open_writer(self.settings.kafka) as writer:
                await writer.deliver(records)

        asyncio.run(deliver())

    def read(self, topic):
        async def collect():
            async with open_tail(self.settings.kafka, topic) as tail:
                return [record async for record in tail.to_end()]

        return asyncio.run(collect())

    def snapshots(self):
        found = []
        for changelog in self.names.changelogs.values():
            last = {record.key.decode(): record.value for record in self.read(changelog)}
            found += [read_snapshot(number, last.items()) for number in range(PARTITIONS)]
        return found

    def await_saved(self, records):
        self.until(lambda: sum(saved.head for saved in self.snapshots()) == records)

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert any(worker.poll() is None for worker in self._workers), "no worker is running"
            assert time.monotonic() < deadline, "the worker did not get there"
            time.sleep(0.2)
