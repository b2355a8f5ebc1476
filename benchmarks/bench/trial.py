"""Topics for one contestant, and a backlog in them."""

import asyncio
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from aiokafka import AIOKafkaProducer

from benchmarks import load
from harness.cluster import Cluster
from spccharts import Design
from spcstream import save_design
from spcstream.kafka.connecting import connection
from spcstream.settings import Worker


@contextmanager
def trial(address: str, release: dict[str, str], backlog: str | None = None) -> Iterator[Cluster]:
    """Its workers have the default settings, and also read the topic `backlog`."""
    with TemporaryDirectory() as folder:
        config = Path(folder, "settings.toml")
        config.write_text(f'[[inputs]]\ntopic = "{backlog}"' if backlog else "")
        settings = {
            "kafka_partitions": load.PARTITIONS,
            "worker_checkpoint_interval": Worker().checkpoint_interval,
            "worker_session_timeout": Worker().session_timeout,
        }
        with closing(Cluster(address, Path(folder), config, **settings)) as cluster:
            cluster.environ |= release
            yield cluster


def publish(cluster: Cluster, *designs: Design) -> None:
    """By the trial's own release, since an earlier one may not read the commands that this one writes."""
    with TemporaryDirectory() as folder:
        for design in designs:
            save_design(design, folder)
        command = [sys.executable, "-m", "spcstream", "publish", folder]
        subprocess.run(command, env=cluster.environ, stdout=subprocess.DEVNULL, check=True)


def fill(cluster: Cluster, records: Iterable[load.Record]) -> None:
    async def run() -> None:
        options = connection(cluster.settings.kafka)
        async with AIOKafkaProducer(**options, max_batch_size=2**16) as producer:
            await load.send(producer, cluster.names.measurements, records)

    asyncio.run(run())
