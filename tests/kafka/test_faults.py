"""Tests that need a broker of their own: a short `make chaos`, and TLS with SASL."""

from contextlib import closing

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from benchmarks.chaos.trial import trial
from harness.cluster import Cluster
from spcstream.kafka.writer import Outgoing
from tests.kafka.plant import sprt
from tests.support import json_lines, run
from tools.broker import local_broker
from tools.ports import reserve_address

pytestmark = pytest.mark.usefixtures("java")


def test_mixed_faults_lose_and_double_nothing():
    faults = ["kill", "freeze", "freeze_leader", "reject", "kill_coordinator"]
    found, _, pauses, account = trial(
        15_000, faults, seed=2, is_timed=False, worker_session_timeout=3
    )
    print(account)  # pytest shows it whole at a failure, while it cuts an assertion's message short
    assert set(pauses) == {
        "freeze_leader",
        "kill_coordinator",
    }  # so alarms came while each was down
    assert all(expected > 0 and wrong == 0 for expected, wrong in found.values())


def test_sasl_over_tls(tmp_path):
    authority, secret, secure = trustme.CA(), "correct-horse", reserve_address()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    pair = authority.issue_cert("127.0.0.1")
    key = serialization.load_pem_private_key(pair.private_key_pem.bytes(), None)
    pkcs8 = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (tmp_path / "broker.pem").write_bytes(pkcs8 + pair.cert_chain_pems[0].bytes())
    login = (
        f'org.apache.kafka.common.security.plain.PlainLoginModule required user_line2="{secret}";'
    )

    def secured(usual):
        listeners = {
            name: f"{usual[name]},SASL_SSL://{secure}"
            for name in ("listeners", "advertised.listeners")
        }
        store = {"ssl.keystore.type": "PEM", "ssl.keystore.location": tmp_path / "broker.pem"}
        sasl = {
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": login,
        }
        maps = {
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL"
        }
        return usual | listeners | store | sasl | maps

    settings = {
        "kafka_tls": True,
        "kafka_ca_file": tmp_path / "ca.pem",
        "kafka_sasl_mechanism": "PLAIN",
    }
    settings |= {"kafka_username": "line2", "kafka_password": secret}
    with local_broker(more=secured), closing(Cluster(secure, tmp_path, **settings)) as cluster:
        cluster.publish(sprt("s"))
        cluster.write([Outgoing(cluster.names.measurements, "s", b'{"value": 9}')])
        worker = cluster.start_worker()
        cluster.await_saved()
        cluster.stop(worker)
        assert (
            len(json_lines(run("alarms", "--no-follow", "--json", env=cluster.environ).stdout)) == 1
        )
        refused = run(
            "worker", status=2, env=cluster.environ | {"SPCSTREAM_KAFKA_PASSWORD": "wrong-horse"}
        )
        assert "SASL" in refused.stderr
        assert "horse" not in refused.stderr + cluster.log()
