"""Driving a cluster as its users do."""

from urllib.error import HTTPError
from urllib.request import urlopen

import orjson
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from spcstream.kafka.writer import Outgoing
from spcstream.messages.events import AlarmEvent, Request
from tests.support import run

SPIKE, CALM = b'{"value": 9}', b'{"value": 0}'
STREAMS = [f"s{number}" for number in range(20)]


def cli(cluster, *args, **options):
    return run(*args, env=cluster.environ, **options)


def feed(cluster, records):
    cluster.write(Outgoing(cluster.names.measurements, *record) for record in records)


def alarms(cluster, count):
    """The distinct alarm events, once there are this many."""

    def distinct():
        return list(
            map(orjson.loads, dict.fromkeys(r.value for r in cluster.read(cluster.names.alarms)))
        )

    cluster.until(lambda: len(distinct()) >= count)
    return distinct()


def delete(cluster, topic, before):
    cut = {TopicPartition(topic, 0): RecordsToDelete(before)}
    cluster.admin(lambda admin: admin.delete_records(cut))


def by_stream(events):
    return sorted(events, key=lambda event: event["stream"])


def assert_as_unbroken(cluster, engine, events):
    tables = cluster.checkpoints().values()
    states = {name: state for each in tables for name, state in each.states.items()}
    for state in states.values():
        state.presence.arrived = state.presence.heard = None
    assert states == engine.states
    for topic, kind in ((cluster.names.alarms, AlarmEvent), (cluster.names.schedule, Request)):
        expected = {(e.stream.encode(), e.to_json()) for e in events if isinstance(e, kind)}
        assert {(record.key, record.value) for record in cluster.read(topic)} == expected


def probe(port, path, host="127.0.0.1"):
    """A worker's status, or None before it listens."""
    try:
        with urlopen(f"http://{host}:{port}/{path}") as response:
            return response.status
    except HTTPError as error:
        return error.code
    except OSError:
        return None
