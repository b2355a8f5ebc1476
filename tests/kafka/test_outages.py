"""A single broker that is not there yet, goes away, and comes back."""

import json
import subprocess
import time
from contextlib import ExitStack, closing

import pytest

from harness.cluster import Cluster
from harness.forked import start
from harness.server import Server, eventually
from tests.kafka.driving import SPIKE, alarms, cli, feed, probe
from tests.kafka.plant import sprt
from tools.broker import local_broker
from tools.ports import HOST, reserve_port

pytestmark = pytest.mark.usefixtures("java")


def test_a_worker_a_subscriber_and_a_dashboard_wait_for_kafka(tmp_path):
    kafka_port, port = reserve_port(), reserve_port()
    address = f"{HOST}:{kafka_port}"
    with ExitStack() as stack:
        cluster = stack.enter_context(closing(Cluster(address, tmp_path, kafka_timeout=6)))
        worker = cluster.start_worker(http_port=port)
        eventually(lambda: "Waiting for Kafka: cannot reach" in cluster.log())
        assert probe(port, "healthz") == probe(port, "readyz") == 503

        broker = stack.enter_context(local_broker(kafka_port))
        cluster.until(lambda: probe(port, "readyz") == 200)
        subscriber = start(
            "alarms", "--json", "--from-beginning", env=cluster.environ, stdout=subprocess.PIPE
        )
        stack.enter_context(subscriber.stdout)
        stack.callback(subscriber.wait)
        stack.callback(subscriber.kill)
        server = Server("serve", "--kafka", "--data", tmp_path / "data", environ=cluster.environ)
        stack.callback(server.close)
        cluster.publish(sprt("*"))
        feed(cluster, [("before", SPIKE)])
        assert json.loads(subscriber.stdout.readline())["stream"] == "before"

        eventually(lambda: server.api("alarms"))
        broker.kill()
        lines = len(cluster.log().splitlines())
        assert "cannot reach Kafka" in cli(cluster, "command", "reset", "s", status=1).stderr
        assert server.ask("/api/v1/commands", b'{"action": "reset", "stream": "before"}')[0] == 503
        cluster.until(lambda: probe(port, "healthz") == 503 and server.ask("/healthz")[0] == 503)
        assert probe(port, "readyz") == 503
        assert len(cluster.log().splitlines()) <= lines + 2

        broker.start()
        feed(cluster, [("after", SPIKE)])
        assert json.loads(subscriber.stdout.readline())["stream"] == "after"
        eventually(lambda: len(server.api("alarms")) == 2 and server.ask("/healthz")[0] == 200)
        cluster.until(lambda: probe(port, "readyz") == 200)
        assert len(alarms(cluster, 2)) == 2

        broker.freeze()
        time.sleep(1)
        cluster.stop(worker)
        assert "Traceback" not in cluster.log()
