"""Three brokers that make topics on demand, as Kafka's do by default. One may be out of date."""

import asyncio
from contextlib import asynccontextmanager, closing

import pytest
from aiokafka.admin import NewTopic
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest
from confluent_kafka import Producer

from harness.cluster import Cluster
from harness.server import eventually
from spcstream.engine.commands import Command
from spcstream.kafka.clients import Clients
from spcstream.kafka.control import Control
from spcstream.kafka.errors import FormatError, OutageError
from spcstream.kafka.faust_hooks import Fetched
from spcstream.kafka.health import Health
from spcstream.kafka.worker import Worker
from spcstream.kafka.writer import Outgoing
from tests.kafka.driving import CALM
from tests.support import needs
from tools.broker import missing_tools, three_brokers

SETTINGS = {
    "auto.create.topics.enable": "true",
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "3000",
}


@pytest.fixture(scope="module")
def brokers():
    needs(not missing_tools(), "KAFKA (Java 17 and Maven)")
    with three_brokers(lambda usual: usual | SETTINGS) as brokers:
        yield brokers


@pytest.fixture
def cluster(brokers, tmp_path):
    sizes = {"kafka_partitions": 1, "kafka_replication_factor": 3}
    with closing(Cluster(brokers[1].address, tmp_path, **sizes)) as cluster:
        yield cluster


def with_kafka(settings, **changes):
    return settings.model_copy(update={"kafka": settings.kafka.model_copy(update=changes)})


def ask(settings, broker, request):
    async def run():
        async with Clients(settings) as clients:
            return await clients.link.patiently(lambda: clients.link.ask(request, broker))

    return asyncio.run(run())


def test_asking_about_a_topic_does_not_make_it(brokers, cluster):
    """As when the topics are deleted under a worker, which goes on writing."""
    gone, sentinel = cluster.names.commands, f"{cluster.names.commands}.sentinel"

    async def write():
        async with Clients(with_kafka(cluster.settings, timeout=1)) as clients:
            await clients.writer.deliver([Outgoing(gone, None, b"{}")])

    def topics():
        return {name for _, name, *_ in ask(cluster.settings, 2, MetadataRequest(None)).topics}

    with pytest.raises(OutageError):
        asyncio.run(write())
    Producer({"bootstrap.servers": brokers[1].address}).list_topics(sentinel, timeout=60)
    eventually(lambda: sentinel in topics())
    assert gone not in topics()


def test_a_broker_that_is_cut_off_from_the_controller_is_not_believed(brokers, cluster):
    topic = cluster.names.measurements
    place, hundred = (topic, 0), [Outgoing(topic, "s", CALM)] * 100
    by_first = with_kafka(cluster.settings, bootstrap_servers=[brokers[0].address])
    led_by_first = NewTopic(topic, -1, -1, replica_assignments={0: [1, 2, 3]})
    cluster.admin(lambda admin: admin.create_topics([led_by_first]))
    cluster.write(hundred)
    cluster.control(lambda control: control.mark())

    def leader_according_to(broker):
        answer = ask(cluster.settings, broker, MetadataRequest([topic], False))
        return answer.topics[0][3][0][2]

    @asynccontextmanager
    async def misled():
        """A process that starts now, and hears first from the broker that is cut off."""
        while True:
            async with Clients(by_first) as clients:
                if await clients.link.leader(place) == 1:
                    yield clients
                    return

    async def end_and_mark():
        async with misled() as clients:
            end = await clients.link.end(place)
            await (control := Control(clients, [topic])).prepare()
            await control.command(Command(action="reset", stream="s", time=0))
            return end, control.ledger.marks[place][-1][1]

    async def failure_when_sent_back_from(offset):
        """A consumer goes back to the start if a broker says that its offset does not exist."""
        async with Clients(cluster.settings) as clients:
            worker = Worker(cluster.settings, clients, Health())
            await worker.resume_offsets({place})
            records = [each async for each in clients.reader.read(place, 0, 100)]
            await worker.process([Fetched(place, 0, 100, records)])
            await worker.process([Fetched(place, offset, 100, records)])
            return worker.failure

    brokers.cut_off(brokers[0])
    try:
        eventually(lambda: leader_according_to(2) == leader_according_to(3) > 1)
        cluster.write(hundred)
        stale = ask(by_first, 1, OffsetRequest(-1, 0, [(topic, [(0, -1)])]))
        assert stale.topics == [(topic, [(0, 0, -1, 100)])]
        assert asyncio.run(end_and_mark()) == (200, 200)
        assert asyncio.run(failure_when_sent_back_from(200)) is None
        failure = asyncio.run(failure_when_sent_back_from(201))
        assert isinstance(failure, FormatError)
        assert "has shrunk below offset 201" in str(failure)
    finally:
        brokers.reconnect(brokers[0])
