"""One trial's own topics on a broker, and its worker processes."""

import asyncio
import os
import time
import uuid
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from harness.forked import Process, start
from spccharts import Design
from spcstream.kafka.changelogs import changelog_at
from spcstream.kafka.checkpoints import Checkpoints, keep_latest
from spcstream.kafka.clients import Clients
from spcstream.kafka.connecting import connection
from spcstream.kafka.control import Control, open_control
from spcstream.kafka.topics import Names
from spcstream.kafka.writer import Outgoing
from spcstream.settings import load_settings

PATIENCE = 120  # seconds; only a failing trial waits this long


class Cluster:
    def __init__(
        self, address: str, folder: Path, config: Path | None = None, **settings: object
    ) -> None:
        """A keyword such as `kafka_partitions` overrides that setting."""
        usual = {"kafka_bootstrap_servers": address, "kafka_partitions": 2, "worker_http_port": 0}
        usual |= {
            "topics_prefix": f"test-{uuid.uuid4().hex[:8]}.",
            "worker_checkpoint_interval": 0.2,
        }
        usual |= {"worker_session_timeout": 6}  # the least that a stock broker allows
        usual |= {"config": config} if config else {}
        self.environ = {
            name: value for name, value in os.environ.items() if "SPCSTREAM" not in name
        }
        self.environ |= {
            f"SPCSTREAM_{name.upper()}": str(v) for name, v in (usual | settings).items()
        }
        self.settings = load_settings(config, self.environ)
        self.names = Names(self.settings)
        self.workers: list[Process] = []
        self._is_prepared = False
        self._log = folder / "workers.log"

    def start_worker(self, **settings: object) -> Process:
        environ = self.environ | {
            f"SPCSTREAM_WORKER_{name.upper()}": str(v) for name, v in settings.items()
        }
        with self._log.open("ab") as log:
            self.workers.append(start("worker", env=environ, stderr=log))
        return self.workers[-1]

    def stop(self, worker: Process) -> None:
        worker.terminate()
        assert worker.wait(PATIENCE) == 0, self.log()

    def close(self) -> None:
        for worker in self.workers:
            worker.kill()
            worker.wait()

    def log(self) -> str:
        return self._log.read_text() if self.workers else ""

    def clients(self, work: Callable[[Clients], Awaitable[Any]]) -> Any:
        """The first use makes the topics that are missing."""

        async def run() -> Any:
            async with Clients(self.settings) as clients:
                if not self._is_prepared:
                    await clients.ensure(self.names.inputs)
                    await clients.ensure(self.names.own)
                    self._is_prepared = True
                return await work(clients)

        return asyncio.run(run())

    def prepare(self) -> None:
        if not self._is_prepared:
            self.clients(lambda clients: clients.link.brokers())

    def control(self, work: Callable[[Control], Awaitable[Any]]) -> Any:
        self.prepare()

        async def run() -> Any:
            async with open_control(self.settings) as control:
                return await work(control)

        return asyncio.run(run())

    def admin(self, work: Callable[[Any], Awaitable[Any]]) -> Any:
        async def run() -> Any:
            admin = AIOKafkaAdminClient(**self._connection())
            await admin.start()
            try:
                return await work(admin)
            finally:
                await admin.close()

        return asyncio.run(run())

    def publish(self, *designs: Design) -> None:
        self.control(lambda control: control.publish(list(designs)))

    def write(self, records: Iterable[Outgoing]) -> None:
        self.clients(lambda clients: clients.writer.deliver(records))

    def transact(self, records: Iterable[Outgoing], *, commit: bool, **options: Any) -> None:
        async def run() -> None:
            name = f"{self.settings.topics.prefix}producer"
            async with AIOKafkaProducer(
                **self._connection(), transactional_id=name, **options
            ) as producer:
                await producer.begin_transaction()
                for each in records:
                    await producer.send(each.topic, each.value, each.key and each.key.encode())
                await producer.flush()
                await (producer.commit_transaction() if commit else producer.abort_transaction())

        asyncio.run(run())

    def read(self, topic: str) -> list[Any]:
        """Every committed record, by a plain consumer."""
        return self._read(self.ends(topic))

    def _read(self, places: Iterable[tuple[str, int]]) -> list[Any]:
        async def collect() -> list[Any]:
            options = {
                "auto_offset_reset": "earliest",
                "isolation_level": "read_committed",
                "fetch_max_wait_ms": 20,
            }
            records = []
            async with AIOKafkaConsumer(**self._connection(), **options) as consumer:
                consumer.assign(assigned := [TopicPartition(*place) for place in sorted(places)])
                ends = await consumer.end_offsets(assigned)
                for place in assigned:
                    while await consumer.position(place) < ends[place]:
                        records += (await consumer.getmany(place, timeout_ms=100)).get(place, [])
            return records

        return asyncio.run(collect())

    def ends(self, *topics: str) -> dict[tuple[str, int], int]:
        """By default of the inputs."""

        async def ask(clients: Clients) -> dict[tuple[str, int], int]:
            return await clients.link.ends(await clients.link.places(topics or self.names.inputs))

        return self.clients(ask)

    def checkpoints(self) -> dict[tuple[str, int], Checkpoints]:
        """Tests poll this, so it makes only two connections."""
        names = self.names.changelogs
        places = self.ends(*self.names.inputs, *names.values())
        latest: dict[tuple[str, int], dict[str, bytes]] = {
            place: {} for place in places if place[0] in names.values()
        }
        for record in self._read(latest):
            keep_latest(latest[record.topic, record.partition], record.key, record.value)
        found, widths = {}, Counter(topic for topic, _ in latest)
        for topic, partition in places.keys() - latest.keys():
            changelog = changelog_at(names[topic], partition, widths[names[topic]])
            if records := changelog.own(latest[changelog.place]):
                found[topic, partition] = Checkpoints.read(records)
        return found

    def await_saved(self) -> None:
        """Until the saved state has reached the end of all input."""
        ends = {place: end for place, end in self.ends().items() if end}
        self.until(
            lambda: (
                ends.items()
                <= {p: checkpoints.step[0] for p, checkpoints in self.checkpoints().items()}.items()
            )
        )

    def until(self, condition: Callable[[], object], patience: float = PATIENCE) -> None:
        deadline = time.monotonic() + patience
        while not condition():
            assert any(worker.poll() is None for worker in self.workers), (
                f"no worker runs:\n{self.log()[-4000:]}"
            )
            assert time.monotonic() < deadline, (
                f"the workers did not get there:\n{self.log()[-4000:]}"
            )
            time.sleep(0.4)

    def _connection(self) -> dict[str, Any]:
        return connection(self.settings.kafka) | {"request_timeout_ms": 30_000}
