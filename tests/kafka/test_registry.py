"""Records from confluent-kafka's own serializers, and a small registry that speaks its REST interface."""

import json
import threading
import time
from contextlib import closing
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import orjson
import pytest
from aiokafka.admin import NewTopic
from confluent_kafka import Producer
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import SerializationContext

from harness.cluster import Cluster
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
        if self.server.is_down:
            self.answer(503, {})
        else:
            self.answer(*((200, known[path]) if path in known else (404, {"error_code": 40403})))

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
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_avro_and_json_schema_records_wait_for_their_registry(broker, registry, tmp_path):
    topic, url = f"test-{time.time_ns()}", f"http://127.0.0.1:{registry.server_port}"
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
