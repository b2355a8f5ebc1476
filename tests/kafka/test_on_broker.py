"""The commands on Apache Kafka. They are in one file so that a parallel run starts one broker."""

import asyncio
from contextlib import closing

import orjson
import pytest
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from spcstream.engine.events import AlarmEvent, Request
from spcstream.kafka.clients import Outgoing
from tests.kafka.cluster import PATIENCE, Cluster
from tests.kafka.plant import measurements, renamed, sprt, unbroken
from tests.support import json_lines, run, shared


@pytest.fixture
def cluster(broker, tmp_path):
    with closing(Cluster(broker, tmp_path)) as cluster:
        yield cluster


def feed(cluster, records):
    cluster.write(Outgoing(cluster.names.measurements, *record) for record in records)


def by_stream(events):
    return sorted(events, key=lambda event: event["stream"])


def assert_as_unbroken(cluster, engine, events):
    saved = {name: track for each in cluster.snapshots() for name, track in each.tracks.items()}
    assert saved == engine.tracks
    for topic, kind in ((cluster.names.alarms, AlarmEvent), (cluster.names.schedule, Request)):
        expected = {(e.stream.encode(), e.to_json()) for e in events if isinstance(e, kind)}
        assert {(record.key, record.value) for record in cluster.read(topic)} == expected


def test_a_killed_worker_ends_as_an_unbroken_run(cluster):
    base = sprt("s")
    designs = [renamed(base, f"s{number}") for number in range(20)]
    records = measurements([design.stream for design in designs], 12_000)
    cluster.publish(*designs)
    feed(cluster, records[:3000])
    # The first worker saves its state as it stops, and the second dies before it saves any.
    worker = cluster.start_worker(checkpoint_interval=3600)
    cluster.until(lambda: sum(saved.horizon for saved in cluster.snapshots()) > 0)
    cluster.stop(worker)
    worker = cluster.start_worker(checkpoint_interval=3600)
    feed(cluster, records[3000:6000])
    cluster.until(lambda: len(cluster.read(cluster.names.schedule)) == 6000)
    rest = [record for record in records[6000:] if record[0] != "s0"]
    feed(cluster, rest[:3000])
    worker.kill()
    # The replay needs the old design of s0; the new one has no input of its own.
    cluster.publish(sprt("s0", mean=-1))
    feed(cluster, rest[3000:])
    worker = cluster.start_worker()
    cluster.await_saved(6000 + len(rest))
    cluster.stop(worker)

    engine, events = unbroken(designs, records[:6000] + rest)
    assert_as_unbroken(cluster, engine, events)
    expected = [event.to_dict() for event in events if isinstance(event, AlarmEvent)]
    assert len(cluster.read(cluster.names.alarms)) > len(expected) > 100
    printed = json_lines(cluster.run("alarms", "--no-follow", "--json").stdout)
    assert by_stream(printed) == by_stream(expected)


def test_partitions_pass_between_workers(cluster):
    base = sprt("s")
    designs = [renamed(base, f"s{number}") for number in range(10)]
    records = measurements([design.stream for design in designs], 3000)
    cluster.publish(*designs)
    feed(cluster, records[:1000])
    first = cluster.start_worker()
    cluster.await_saved(1000)
    second = cluster.start_worker()
    cluster.until(lambda: cluster.log().count("Reading ") >= 8)  # each input partition twice
    feed(cluster, records[1000:2000])
    cluster.stop(first)
    feed(cluster, records[2000:])
    cluster.await_saved(3000)
    cluster.stop(second)
    assert_as_unbroken(cluster, *unbroken(designs, records))


def test_a_running_worker_takes_up_designs_and_refuses_bad_input(cluster):
    names, old, new = cluster.names, sprt("s"), sprt("s", mean=-1)
    cluster.start_worker()
    bad = {
        b'{"value": 1}': "has no design",
        b"\xff{": "not JSON",
        None: "not JSON",
        b'{"value": NaN}': "NaN",
        b'{"count": -1}': "negative",
        b'{"count": 1}': "takes value, not count",
    }
    refused = [("s", value) for value in bad]
    before, after = measurements(["s"], 300), measurements(["s"], 300, seed=2)
    feed(cluster, refused[:1])
    cluster.await_saved(1)
    cluster.publish(old)
    feed(cluster, refused[1:] + before[:100])
    cluster.await_saved(106)
    cluster.write([Outgoing(names.designs, "s", b"not a design")])
    feed(cluster, before[100:])
    cluster.await_saved(306)
    cluster.publish(new)
    feed(cluster, after)
    cluster.await_saved(606)

    engine, events = unbroken([old], before)
    engine.catalog.activate(new)
    events += [event for key, value in after for event in engine.feed(value, dict, key)]
    assert_as_unbroken(cluster, engine, events)
    letters, partition = (
        cluster.read(names.dead_letters),
        cluster.read(names.measurements)[0].partition,
    )
    for offset, (record, reason) in enumerate(zip(letters, bad.values(), strict=True)):
        letter = orjson.loads(record.value)
        assert record.key == b"s"
        assert reason in letter["reason"]
        origin = {"topic": names.measurements, "partition": partition, "offset": offset}
        assert letter["origin"] == origin


def test_a_rejected_alarm_ends_the_worker_before_its_input_counts(cluster):
    async def create_narrow_topic():
        admin = AIOKafkaAdminClient(
            bootstrap_servers=list(cluster.settings.kafka.bootstrap_servers)
        )
        await admin.start()
        narrow = NewTopic(cluster.names.alarms, 1, 1, topic_configs={"max.message.bytes": "100"})
        await admin.create_topics([narrow])
        await admin.close()

    asyncio.run(create_narrow_topic())
    cluster.publish(sprt("s"))
    feed(cluster, [("s", b'{"value": 9}')])
    assert cluster.start_worker().wait(PATIENCE) == 1
    assert f"did not take a record for {cluster.names.alarms}" in cluster.log()
    assert not any(saved.head or saved.tracks for saved in cluster.snapshots())


def test_state_of_an_unknown_format_is_refused_and_kept(cluster):
    changelog = cluster.names.changelogs[cluster.names.measurements]
    cluster.write([Outgoing(changelog, "0/head", b'{"format": 2}', 0)])
    cluster.write([Outgoing(cluster.names.measurements, "s", b'{"value": 1}', 0)])
    assert "format 2" in cluster.run("worker", status=2).stderr
    assert [record.value for record in cluster.read(changelog)] == [b'{"format": 2}']


def test_real_data_give_the_same_alarms_from_a_file_and_through_kafka(cluster, tmp_path):
    weekly, designs = shared("data/rki_weekly_counts.csv"), tmp_path / "designs"
    header, *lines = weekly.read_text().splitlines()
    series = tmp_path / "s3.csv"
    series.write_text("\n".join([header, *(line for line in lines if line.startswith("s3,"))]))
    vibration = [shared("data/skab_valve1_0.csv"), "--time", "datetime"]
    cases = [
        ("zigp-ewma", 100, [series, "--count", "count", "--stream", "s3"]),
        ("sprt", 400, [*vibration, "--value", "Accelerometer1RMS", "--stream", "vibration"]),
    ]
    cluster.start_worker()
    expected, sent = [], 0
    for chart, rows, source in cases:
        history, rest = ("--rows", f"1:{rows}"), ("--rows", f"{rows + 1}:")
        run("design", *source, *history, "--chart", chart, "--guarantee", "none", "-o", designs)
        events = json_lines(run("monitor", *source, *rest, "--design", designs, "--json").stdout)
        assert events
        expected += events
        cluster.run("publish", designs)
        cluster.run("send", *source, *rest)
        sent += len(source[0].read_text().splitlines()) - 1 - rows
    cluster.await_saved(sent)
    printed = json_lines(cluster.run("alarms", "--no-follow", "--json").stdout)
    assert by_stream(printed) == by_stream(expected)
    assert cluster.read(cluster.names.dead_letters) == []


def test_send_reports_a_bad_row_and_sends_the_rest(cluster, tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("stream,count\ns,1\ns,-2\ns,3\n")
    assert "line 3" in cluster.run("send", path, status=2).stderr
    records = cluster.read(cluster.names.counts)
    assert [(r.key, orjson.loads(r.value)["count"]) for r in records] == [(b"s", 1), (b"s", 3)]
