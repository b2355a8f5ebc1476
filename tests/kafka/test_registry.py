"""Records from confluent-kafka's own serializers, and a small registry that speaks its REST interface."""

import asyncio
import io
import json
import threading
import time
from contextlib import closing
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import fastavro
import orjson
import pytest
from aiokafka.admin import NewTopic
from confluent_kafka import Producer
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import SerializationContext

from harness.cluster import Cluster
from spccharts import SampleError
from spcstream.kafka.decoding import Decoding
from spcstream.kafka.faust_hooks import Fetched
from spcstream.kafka.ledger import Ledger
from spcstream.kafka.registry import Schemas
from spcstream.payloads.framed import contents_of
from spcstream.settings import Settings
from tests.kafka.driving import SPIKE, alarms, cli, feed, probe
from tests.kafka.plant import sprt
from tools.ports import reserve_port

INNER = {"type": "record", "name": "Data", "fields": [{"name": "t", "type": ["null", "double"]}]}
STAMP = {"name": "at", "type": {"type": "long", "logicalType": "timestamp-millis"}}
OUTER = {"type": "record", "name": "Reading", "fields": [{"name": "data", "type": "Data"}, STAMP]}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.schemas.append({**schema, "subject": self.path.split("/")[2], "version": 1})
        self.answer(200, {**self.server.schemas[-1], "id": len(self.server.schemas)})

    def do_GET(self):
        schemas, path = self.server.schemas, self.path.partition("?")[0]
        known = {f"/schemas/ids/{n}": each | {"id": n} for n, each in enumerate(schemas, 1)}
        known |= {f"/subjects/{each['subject']}/versions/1": each for each in known.values()}
        known = known if self.server.grants_rights else {}  # as Karapace does
        known["/subjects"] = sorted({each["subject"] for each in known.values()})
        self.server.asked.append(path)
        if self.server.is_down:
            self.answer(503, {})
        elif path in known:
            self.answer(200, known[path])
        elif path.startswith("/subjects/"):
            has_subject = path.split("/")[2] in known["/subjects"]
            self.answer(404, {"error_code": 40402 if has_subject else 40401})
        else:  # Confluent's ids are Java's integers
            number = path.split("/")[3]
            is_id = number.isdigit() and int(number) < 2**31
            self.answer(404, {"error_code": 40403 if is_id else 404})

    def answer(self, status, content):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def registry():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.schemas, server.is_down = [], False
        server.grants_rights, server.asked = True, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_avro_and_json_schema_records_wait_for_their_registry(broker, registry, tmp_path):
    topic, url = f"test-{time.time_ns()}", registry.url
    (config := tmp_path / "settings.toml").write_text(
        f'[registry]\nurl = "{url}"\n[[inputs]]\ntopic = "{topic}"\nformat = "confluent"\n'
        'sensors = [{stream = "{key}", value = "data.t", time = "at"}]'
    )
    client, context = SchemaRegistryClient({"url": url}), SerializationContext(topic, "value")
    client.register_schema("data", Schema(json.dumps(INNER), "AVRO"))
    avro = AvroSerializer(
        client, Schema(json.dumps(OUTER), "AVRO", [SchemaReference("Data", "data", 1)])
    )
    as_json = JSONSerializer('{"title": "Reading", "type": "object"}', client)
    key = AvroSerializer(client, '"string"')("oven", SerializationContext(topic, "key"))
    hot = avro({"data": {"t": 9.0}, "at": datetime(2026, 3, 2, 9, tzinfo=UTC)}, context)
    records = [
        (key, hot),
        ("kiln", as_json({"data": {"t": 9}, "at": "2026-03-02T10:00:00Z"}, context)),
        *(
            ("oven", bad)
            for bad in (hot[:-3], b'{"data": {"t": 9}}', b"\0\0\0\0\5" + b'{"data": {"t": 9}}')
        ),
    ]
    port = reserve_port()
    with closing(Cluster(broker, tmp_path, config, worker_http_port=port)) as cluster:
        cluster.admin(lambda admin: admin.create_topics([NewTopic(topic, 1, 1)]))
        cluster.publish(sprt("*"))
        producer = Producer({"bootstrap.servers": broker})
        for name, value in records:
            producer.produce(topic, value, name)
        producer.flush()
        registry.is_down = True
        worker = cluster.start_worker(checkpoint_interval=3600)
        cluster.until(lambda: "Waiting for the schema registry" in cluster.log())
        feed(cluster, [("plain", SPIKE)])
        assert [alarm["stream"] for alarm in alarms(cluster, 1)] == ["plain"]
        assert (probe(port, "readyz"), cluster.read(cluster.names.dead_letters)) == (503, [])
        assert "PROBLEM  the schema registry" in cli(cluster, "doctor", status=2).stdout

        registry.is_down = False
        found = {alarm["stream"]: alarm["time"] for alarm in alarms(cluster, 3)}
        assert found == {
            "plain": None,
            "oven": "2026-03-02T09:00:00Z",
            "kiln": "2026-03-02T10:00:00Z",
        }
        cluster.until(lambda: len(cluster.read(cluster.names.dead_letters)) == 3)
        worker.kill()
        registry.schemas += [{"schemaType": "JSON", "schema": "{}", "subject": "later"}] * 5
        cluster.start_worker()  # its replay could now decode the last record
        cluster.await_saved()
        letters = [
            orjson.loads(record.value)["reason"]
            for record in cluster.read(cluster.names.dead_letters)
        ]
    assert letters[:3] == letters[3:]
    for reason, part in zip(
        letters,
        ("fit its Avro schema", "Confluent's framing", "no schema with the id 5"),
        strict=False,
    ):
        assert part in reason


class Input:
    """A worker's decoding of one topic, with a ledger in place of the commands topic."""

    def __init__(self, registry, stream="{key}"):
        sensors = [{"stream": stream, "value": "t"}]
        self.settings = Settings(
            registry={"url": registry.url},
            inputs=[{"topic": "in", "format": "confluent", "sensors": sensors}],
        )
        self.ledger = Ledger()
        self.decoding = Decoding(self.settings, self)

    async def write(self, records):
        for each in records:
            self.ledger.take(self.ledger.position, each)

    def decoded(self, value, key=b"oven", headers=()):
        """None if the partition waits for the registry."""
        record = SimpleNamespace(offset=0, timestamp=0, key=key, value=value, headers=headers)
        fetched = Fetched(("in", 0), 0, 1, [record])

        async def run():
            while not await self.decoding.prepare(fetched):
                if self.decoding.trouble:
                    return None
                await asyncio.sleep(0.01)
            return self.decoding.records(fetched)[0]

        return asyncio.run(run())


def framed(registry, content, *fields, **more):
    """A record of a new schema with the field `t`, and others that are given as logical types."""

    def schema(types):
        named = [{"name": name, "type": kind} for name, kind in zip(content, types, strict=True)]
        return {"type": "record", "name": "Reading", "fields": named}

    logical = ["double", *({"type": kind, "logicalType": name} for kind, name in fields)]
    registry.schemas.append({"schema": json.dumps(schema(logical)), "subject": "in-value", **more})
    plain = ["double", *(kind.replace("string", "bytes") for kind, _ in fields)]
    fastavro.schemaless_writer(data := io.BytesIO(), schema(plain), content)
    return b"\0" + len(registry.schemas).to_bytes(4) + data.getvalue()


@pytest.mark.parametrize(
    "key", [(42).to_bytes(8), (2**24 + 42).to_bytes(8), b"\0" + b"\x11" * 15, b"\0" + b"\xee" * 15]
)
def test_a_binary_key_that_starts_with_zero_is_a_key_like_any_other(registry, key):
    value = framed(registry, {"t": 9})
    assert contents_of(Input(registry, "oven").decoded(value, key).value) == [{"t": 9}]
    assert registry.asked == ["/schemas/ids/1"]
    record = Input(registry, "{key}").decoded(value, key)
    assert (record.key, contents_of(record.value)) == (key, [{"t": 9}])


def test_what_no_registry_can_resolve_is_refused_and_stalls_nothing(registry):
    def referring_to(subject, version):
        references = [{"name": "Data", "subject": subject, "version": version}]
        return framed(registry, {"t": 9}, references=references)

    header = [("__value_schema_id", b"\1" + bytes(16))]
    for value, headers, reason in (
        (b"\0\x80\0\0\0data", (), "not in Confluent's framing"),
        (referring_to("gone", 1), (), "no schema with the id 1"),
        (referring_to("in-value", 7), (), "no schema with the id 2"),
        (bytes(8), header, "names its schema in a header"),
    ):
        with pytest.raises(SampleError, match=reason):
            contents_of(Input(registry).decoded(value, headers=headers).value)


def test_a_registry_that_hides_everything_from_this_user_is_waited_for(registry):
    value, topic = framed(registry, {"t": 9}), Input(registry)
    registry.grants_rights = False
    assert topic.decoded(value) is None
    assert "may read the inputs' subjects" in topic.decoding.trouble
    assert not asyncio.run(Schemas(topic.settings.registry).check())
    assert not topic.ledger.unknown_schemas
    registry.grants_rights = True
    assert asyncio.run(Schemas(topic.settings.registry).check())
    assert contents_of(Input(registry).decoded(value).value) == [{"t": 9}]


@pytest.mark.parametrize(
    ("odd", "field"),
    [
        (2**63 - 1, ("long", "timestamp-millis")),
        (2**31 - 1, ("int", "date")),
        (86_400_000, ("int", "time-millis")),
        (b"", ("string", "uuid")),
        (b"Gr\xf6\xdfe", ("string", "text")),
    ],
)
def test_an_odd_field_does_not_refuse_the_others(registry, odd, field):
    value = framed(registry, {"t": 9, "odd": odd}, field)
    (content,) = contents_of(Input(registry).decoded(value).value)
    assert content["t"] == 9
    assert isinstance(content["odd"], str)
