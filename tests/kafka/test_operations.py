"""What operators do to a running installation over the years."""

import time
from contextlib import closing

import orjson
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewPartitions, NewTopic
from aiokafka.partitioner import murmur2

import spccharts
from harness import release
from harness.cluster import Cluster
from harness.receiver import receiver
from harness.server import Server, eventually
from spcstream import save_design
from spcstream.engine.learning import Admissions
from spcstream.kafka.connecting import connection
from spcstream.kafka.writer import Outgoing
from tests.kafka.driving import CALM, SPIKE, STREAMS, alarms, by_stream, cli, delete, feed, probe
from tests.kafka.plant import measurements, sprt, unbroken
from tests.support import json_lines
from tools.ports import reserve_port


def create(cluster, name, partitions=1, **config):
    settings = {key.replace("_", "."): choice for key, choice in config.items()}
    cluster.admin(
        lambda admin: admin.create_topics([NewTopic(name, partitions, 1, topic_configs=settings)])
    )


def judges(cluster):
    return [orjson.loads(record.value)["design"] for record in cluster.read(cluster.names.schedule)]


def test_a_design_holds_for_an_input_that_its_sender_does_not_know(cluster, broker, tmp_path):
    topic, config = f"test-{time.time_ns()}", tmp_path / "settings.toml"
    entry = '[[inputs]]\ntopic = "{}"\nsensors = [{{stream = "{}", value = "{}"}}]\n'
    config.write_text(entry.format(topic, "a", "x") + entry.format(topic, "b", "y"))  # listed twice
    create(cluster, topic)
    same = {"topics_prefix": cluster.settings.topics.prefix}
    with closing(Cluster(broker, tmp_path, config, **same)) as workers:
        cluster.publish(sprt("a"))
        workers.write([Outgoing(topic, None, b'{"x": 0}')])
        worker = workers.start_worker()
        workers.await_saved()
        workers.stop(worker)
        cluster.publish(sprt("b"))
        workers.write([Outgoing(topic, None, b'{"x": 9, "y": 9}')])
        workers.start_worker()
        assert [alarm["stream"] for alarm in by_stream(alarms(workers, 2))] == ["a", "b"]
        assert workers.read(workers.names.dead_letters) == []
        assert f"others know the input {topic}" in cli(cluster, "doctor").stdout


def test_the_first_design_serves_a_backlog_although_a_worker_has_run(cluster):
    port = reserve_port()
    cluster.environ |= {"BROKER_URL": "kafka://127.0.0.1:1", "WEB_PORT": "tcp://127.0.0.1:1"}
    worker = cluster.start_worker(http_port=port, http_host="127.0.0.2")
    cluster.until(lambda: probe(port, "readyz", "127.0.0.2") == 200)
    cluster.stop(worker)
    feed(cluster, [("s", SPIKE)])
    cluster.publish(sprt("s"))
    cluster.start_worker()
    assert alarms(cluster, 1)[0]["cause"] == "control"


def test_partitions_can_be_added(cluster, tmp_path):
    names = cluster.names
    moved = {
        s
        for s in STREAMS
        if (murmur2(s.encode()) & 0x7FFFFFFF) % 2 != (murmur2(s.encode()) & 0x7FFFFFFF) % 5
    }
    cluster.publish(sprt("s*"))
    worker = cluster.start_worker()
    feed(cluster, [(stream, value) for stream in STREAMS for value in (CALM, SPIKE)])
    cluster.await_saved()
    with closing(Server("serve", "--kafka", "--data", tmp_path, environ=cluster.environ)) as server:
        cluster.admin(lambda admin: admin.create_partitions({names.measurements: NewPartitions(5)}))
        eventually(lambda: len(cluster.ends(names.measurements)) == 5)
        feed(cluster, [(stream, SPIKE) for stream in STREAMS])
        alarms(cluster, len(STREAMS) + 3 * len(moved))
        cluster.await_saved()
        cluster.stop(worker)
        cluster.publish(sprt("other"))
        cluster.start_worker()
        feed(cluster, [(stream, SPIKE) for stream in STREAMS])
        cluster.await_saved()
        stream = min(moved)
        eventually(lambda: len(server.api(f"points?stream={stream}")) == 4)
    events = alarms(cluster, 0)
    assert sorted(e["stream"] for e in events if e["cause"] == "stream-moved") == sorted(moved)
    assert {e["stream"] for e in events if e["event"] == "cleared"} == moved
    assert len(events) == len(STREAMS) + 3 * len(moved)
    states = [each for table in cluster.checkpoints().values() for each in table.states.values()]
    assert sum(state.observations for state in states) == 4 * len(STREAMS)


def test_a_moved_stream_is_not_missed_at_its_old_place(cluster):
    topic = cluster.names.measurements
    cluster.publish(sprt("s*", no_data_after=5))
    cluster.write([Outgoing(topic, "stops", CALM, 1), Outgoing(topic, "s", CALM, 0)])
    cluster.admin(lambda admin: admin.create_partitions({topic: NewPartitions(3)}))
    eventually(lambda: len(cluster.ends(topic)) == 3)
    cluster.start_worker()
    cluster.until(
        lambda: cluster.write([Outgoing(topic, "s", CALM, 2)]) or len(alarms(cluster, 0)) > 1
    )
    found = {(alarm["stream"], alarm["cause"]) for alarm in alarms(cluster, 2)}
    assert found == {("s", "stream-moved"), ("stops", "no-data")}


def test_silence_goes_by_the_workers_clock(cluster):
    async def send(_):
        async with AIOKafkaProducer(**connection(cluster.settings.kafka)) as producer:
            for stream, skew in skews.items():
                stamp = int(1000 * (time.time() + skew))
                await producer.send_and_wait(
                    cluster.names.measurements, CALM, stream, timestamp_ms=stamp
                )

    cluster.publish(sprt("*", no_data_after=5))
    cluster.start_worker()
    skews = {b"fast": 1800, b"slow": -120}
    cluster.clients(send)
    del skews[b"fast"]
    cluster.until(lambda: cluster.clients(send) or alarms(cluster, 0))
    assert [(alarm["stream"], alarm["cause"]) for alarm in alarms(cluster, 1)] == [
        ("fast", "no-data")
    ]


def test_an_unchanged_design_writes_nothing(cluster, tmp_path):
    topics, path = (cluster.names.commands, cluster.names.designs), save_design(sprt("s"), tmp_path)
    assert "already" not in cli(cluster, "publish", path).stdout
    before = cluster.ends(*topics)
    assert "in force already" in cli(cluster, "publish", path).stdout
    assert cluster.ends(*topics) == before


def test_the_commands_topic_follows_the_live_designs(cluster, tmp_path):
    def round_of(edition):
        content = sprt("s", edition).to_dict() | {"notes": ["A long note. " * 4000]}
        return [spccharts.Design.create(**content | {"stream": stream}) for stream in STREAMS]

    def versions(server):
        return [each["id"] for each in server.api("designs?stream=s0")]

    ids, worker = [], cluster.start_worker()
    with closing(
        Server("serve", "--kafka", "--data", tmp_path / "a", environ=cluster.environ)
    ) as server:
        for edition in range(12):
            cluster.publish(*(designs := round_of(edition)))
            ids.append(designs[0].id)
            feed(cluster, [("s0", CALM)])
            if edition == 8:
                cluster.await_saved()
                worker.kill()
                cluster.start_worker()
            if edition != 8:
                cluster.await_saved()
        eventually(lambda: versions(server) == ids)
    assert list(dict.fromkeys(judges(cluster))) == ids
    assert sum(len(each.value) for each in cluster.read(cluster.names.commands)) < 7e6  # of 12 MB
    with closing(
        Server("serve", "--kafka", "--data", tmp_path / "b", environ=cluster.environ)
    ) as server:
        eventually(lambda: versions(server)[-4:] == ids[-4:])
    assert ids[-2] in cli(cluster, "command", "rollback", "s0").stdout


def test_release_0_1_is_carried_on(cluster, tmp_path):
    if not release.is_at_hand():
        pytest.skip(f"the commit of release 0.1, {release.COMMITS['0.1']}, is not in this clone")
    records, now = measurements(STREAMS, 4000), cluster.environ
    designs = [
        release.as_designed_by_0_1(sprt("s*")),
        release.as_designed_by_0_1(sprt("s0", 1)),
    ]
    cluster.environ = now | release.release_0_1()
    cli(cluster, "publish", *(save_design(each, tmp_path) for each in designs))
    feed(cluster, records[:2000])
    worker = cluster.start_worker()
    cluster.await_saved()
    cluster.stop(worker)
    cluster.environ = now
    feed(cluster, records[2000:])
    cluster.start_worker()
    cluster.await_saved()

    def without_ids(events):
        """Release 0.1 made them differently, so each stands for the place of its first event."""
        first = {}
        return [e | {"id": first.setdefault(e["id"], n)} for n, e in enumerate(by_stream(events))]

    expected = [each.to_dict() for each in unbroken(designs, records)[1] if hasattr(each, "event")]
    assert len(expected) > 50
    assert without_ids(
        json_lines(cli(cluster, "alarms", "--no-follow", "--json").stdout)
    ) == without_ids(expected)


@pytest.mark.parametrize(
    ("topic", "config"),
    [
        ("state.counts", {}),
        ("state.counts", {"cleanup_policy": "compact,delete"}),
        ("commands", {}),
    ],
)
def test_settings_that_would_lose_state_are_refused(cluster, topic, config):
    create(cluster, name := cluster.settings.topics.prefix + topic, 2, **config)
    assert f"{name} is set to drop records" in cli(cluster, "worker", status=2).stderr
    assert f"PROBLEM  {name} is set to drop" in cli(cluster, "doctor", status=2).stdout


def test_state_that_has_gone_is_refused(cluster):
    changelog = cluster.names.changelogs[cluster.names.measurements]
    create(cluster, changelog, 2, retention_ms="-1")
    cluster.publish(sprt("s"))
    cluster.write([Outgoing(cluster.names.measurements, "s", CALM, 0)])
    worker = cluster.start_worker()
    cluster.await_saved()
    cluster.stop(worker)
    delete(cluster, changelog, cluster.ends(changelog)[changelog, 0])
    assert f"is gone from {changelog}" in cli(cluster, "worker", status=2).stderr


def test_every_partition_of_the_designs_topic_is_read(cluster):
    create(cluster, cluster.names.designs, 3, cleanup_policy="compact")
    cluster.write(
        Outgoing(cluster.names.designs, f"s{n}", sprt(f"s{n}").to_json(), n) for n in range(3)
    )
    feed(cluster, [(f"s{n}", SPIKE) for n in range(3)])
    cluster.start_worker()
    assert [alarm["stream"] for alarm in by_stream(alarms(cluster, 3))] == ["s0", "s1", "s2"]


def test_a_dashboard_pages_for_no_old_alarm_and_follows_topics_that_are_made_anew(
    cluster, tmp_path
):
    def alarm_on(*streams):
        cluster.publish(sprt("s*"))
        feed(cluster, [(stream, SPIKE) for stream in streams])
        worker = cluster.start_worker()
        cluster.await_saved()
        cluster.stop(worker)

    def paged():
        return {
            event["stream"] for _, body in pager.taken for event in orjson.loads(body)["events"]
        }

    alarm_on("s old")
    with receiver() as pager:
        pager.willing, config = True, tmp_path / "hook.toml"
        config.write_text(
            f'[[webhooks]]\nname = "p"\nurl = "http://127.0.0.1:{pager.server_port}/"\nsecret_env = "HOOK"'
        )
        command = "serve", "--kafka", "--data", tmp_path / "data", "--config", config
        with closing(Server(*command, environ=cluster.environ | {"HOOK": "key"})) as server:
            alarm_on("s0")
            eventually(lambda: paged() and server.api("points?stream=s0"))
            server.close()
            cluster.admin(lambda admin: admin.delete_topics(list(cluster.names.own)))
            eventually(lambda: not cluster.ends(*cluster.names.own))
            cluster.clients(lambda clients: clients.ensure(cluster.names.own))
            feed(cluster, [("s0", CALM)])
            alarm_on(*STREAMS[1:])  # the new topics are longer than the old
            server.start()
            eventually(lambda: paged() == set(STREAMS))
            eventually(lambda: [p["reading"] for p in server.api("points?stream=s0")] == [9, 0])
            assert len(server.api("alarms")) == 1 + len(STREAMS)


def test_doctor_says_that_learning_streams_need_a_server(cluster):
    cluster.control(lambda control: control.admit(Admissions(rules=[{"stream": "*"}])))
    assert "get designs while `serve --kafka --learn` runs" in cli(cluster, "doctor").stdout
