"""Kafka's authorizer and SCRAM, with the rights that `spcstream topics` prints and no others."""

import shlex
from contextlib import closing

import orjson
import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import CreateAclsRequest

from harness.cluster import PATIENCE, Cluster
from harness.server import Server, eventually
from spcstream import save_design
from tests.kafka.driving import SPIKE, alarms, cli, feed
from tests.kafka.plant import sprt
from tests.support import json_lines, needs, run
from tools.broker import local_broker, missing_tools
from tools.ports import reserve_address

USERS = "worker", "publisher", "sender", "subscriber", "server", "nobody"
SECRET = "correct-horse"
# The protocol's numbers.
KINDS = {"--topic": 2, "--group": 3}
OPERATIONS = {"Read": 3, "Write": 4, "Delete": 6, "Describe": 8, "DescribeConfigs": 10}
LITERAL, ALLOW, DENY = 3, 3, 2


@pytest.fixture(scope="module")
def addresses():
    """For the administrator, who needs no login, and for everybody else."""
    needs(not missing_tools(), "KAFKA (Java 17 and Maven)")
    secure = reserve_address()

    def secured(usual):
        plain = "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT"
        login = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        return usual | {
            **{
                n: f"{usual[n]},SASL_PLAINTEXT://{secure}"
                for n in ("listeners", "advertised.listeners")
            },
            "listener.security.protocol.map": f"{plain},SASL_PLAINTEXT:SASL_PLAINTEXT",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.sasl_plaintext.scram-sha-512.sasl.jaas.config": login,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
        }

    with local_broker(
        more=secured, logins={f"spcstream-{user}": SECRET for user in USERS}
    ) as broker:
        yield broker.address, secure


@pytest.fixture
def cluster(addresses, tmp_path):
    with closing(Cluster(addresses[0], tmp_path)) as cluster:
        cli(cluster, "topics", "--create")
        cluster.secure = addresses[1]
        yield cluster


def environ(cluster, user):
    login = {"BOOTSTRAP_SERVERS": cluster.secure, "SASL_MECHANISM": "SCRAM-SHA-512"}
    login |= {"USERNAME": f"spcstream-{user}", "PASSWORD": SECRET}
    return cluster.environ | {f"SPCSTREAM_KAFKA_{name}": text for name, text in login.items()}


def grant(cluster, wanted=lambda operation, name: True, permission=ALLOW):
    """Carry out the printed `kafka-acls.sh` lines."""

    async def create(clients):
        for line in printed:
            _, _, _, _, _, user, _, operation, *resources = shlex.split(line)
            for flag, name in zip(resources[::2], resources[1::2], strict=True):
                if wanted(operation, name):
                    right = KINDS[flag], name, LITERAL, user, "*", OPERATIONS[operation], permission
                    await clients.link.ask(CreateAclsRequest(*right))

    printed = [
        line for line in cli(cluster, "topics").stdout.splitlines() if line.startswith("kafka-acls")
    ]
    cluster.clients(create)


def test_each_role_does_its_work_with_its_own_rights(cluster, tmp_path):
    def act(user, *args, **options):
        return run(*args, env=environ(cluster, user), **options)

    grant(cluster)
    assert "has the rights of a worker" in act("worker", "doctor").stdout
    act("publisher", "publish", save_design(sprt("s"), tmp_path))
    act("sender", "send", "-", input='{"stream": "s", "value": 9}\n')
    administrator, cluster.environ = cluster.environ, environ(cluster, "worker")
    cluster.start_worker()
    alarms(cluster, 1)
    with closing(
        Server("serve", "--kafka", "--data", tmp_path, environ=environ(cluster, "server"))
    ) as server:
        eventually(lambda: server.api("alarms"))
        server.api("commands", {"action": "acknowledge", "stream": "s"})
    act("publisher", "command", "reset", "s")
    alarms(cluster, 3)
    assert len(json_lines(act("subscriber", "alarms", "--no-follow", "--json").stdout)) == 3
    assert "WARNING" not in cluster.log()

    names, cluster.environ = cluster.names, administrator
    refusals = [
        (f"Read on the topic {names.alarms}", "sender", "alarms"),
        (f"Read on the topic {names.commands}", "subscriber", "command", "reset", "s"),
        (f"Write on the topic {names.measurements}", "publisher", "send", "-"),
    ]
    for lack, user, *args in refusals:
        assert lack in act(user, *args, input='{"stream": "s", "value": 9}\n', status=2).stderr


def test_a_worker_without_its_group_says_so(cluster):
    grant(cluster, lambda _, name: name != cluster.names.group)
    lack = f"the right Read on the group {cluster.names.group}"
    assert lack in run("worker", env=environ(cluster, "worker"), status=2).stderr
    assert lack in run("doctor", env=environ(cluster, "worker"), status=2).stdout


def test_failed_commits_stop_nothing_but_a_lost_right_to_write_does(cluster):
    def limit_commits(config):
        topic = ConfigResource(ConfigResourceType.TOPIC, "__consumer_offsets", config)
        cluster.admin(lambda admin: admin.alter_configs([topic]))

    grant(cluster)
    cluster.publish(sprt("*"))
    administrator, cluster.environ = cluster.environ, environ(cluster, "worker")
    worker, cluster.environ = cluster.start_worker(), administrator
    feed(cluster, [("a", SPIKE)])
    cluster.await_saved()
    limit_commits({"max.message.bytes": "1"})
    for stream in "bc":
        feed(cluster, [(stream, SPIKE)])
        cluster.await_saved()
    limit_commits({})
    assert "afresh" not in cluster.log()
    assert {orjson.loads(r.value)["stream"] for r in cluster.read(cluster.names.alarms)} == set(
        "abc"
    )
    grant(cluster, lambda *right: right == ("Write", cluster.names.alarms), DENY)
    feed(cluster, [("d", SPIKE)])
    assert worker.wait(PATIENCE) == 2
    assert f"Write on the topic {cluster.names.alarms}" in cluster.log()


def test_a_wrong_password_or_mechanism_is_named(cluster):
    for name, wrong, said in (
        ("PASSWORD", "wrong-horse", "refused the SASL login of 'spcstream-nobody'"),
        ("SASL_MECHANISM", "PLAIN", "does not take SASL with PLAIN"),
    ):
        given = environ(cluster, "nobody") | {f"SPCSTREAM_KAFKA_{name}": wrong}
        (line,) = run("worker", env=given, status=2).stderr.splitlines()
        assert said in line
        assert "horse" not in line
