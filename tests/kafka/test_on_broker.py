"""The commands on Apache Kafka."""

import subprocess
import time
from contextlib import ExitStack, closing
from urllib.request import urlopen

import orjson
import pytest
from aiokafka.admin import NewTopic

import spcstream
from harness.cluster import PATIENCE, Cluster
from harness.forked import start
from harness.offline import differences
from harness.server import Server, eventually
from spcstream.kafka.writer import Outgoing
from spcstream.messages.events import AlarmEvent
from tests.kafka.driving import (
    SPIKE,
    STREAMS,
    alarms,
    assert_as_unbroken,
    by_stream,
    cli,
    delete,
    feed,
)
from tests.kafka.plant import START, measurements, readings, sprt, unbroken
from tests.support import ROOT, json_lines, run, shared
from tools.ports import reserve_port


def test_a_killed_worker_ends_as_an_unbroken_run(cluster):
    records = measurements(STREAMS, 12_000)
    cluster.publish(sprt("s*"))
    feed(cluster, records[:3000])
    # The first worker saves its state as it stops, and the second dies before it saves any.
    worker = cluster.start_worker(checkpoint_interval=3600)
    alarms(cluster, 1)
    cluster.stop(worker)
    worker = cluster.start_worker(checkpoint_interval=3600)
    feed(cluster, records[3000:6000])
    cluster.until(lambda: len(cluster.read(cluster.names.schedule)) == 6000)
    feed(cluster, records[6000:])
    worker.kill()
    cluster.publish(sprt("s0", mean=-1))  # the replay must still use the old design
    worker = cluster.start_worker()
    cluster.await_saved()
    cluster.stop(worker)

    engine, events = unbroken([sprt("s*")], records)
    assert_as_unbroken(cluster, engine, events)
    expected = [event.to_dict() for event in events if isinstance(event, AlarmEvent)]
    assert len(cluster.read(cluster.names.alarms)) > len(expected) > 100
    assert by_stream(
        json_lines(cli(cluster, "alarms", "--no-follow", "--json").stdout)
    ) == by_stream(expected)
    assert "Traceback" not in cluster.log()


def test_partitions_pass_between_workers(cluster):
    records = measurements(STREAMS, 3000)
    cluster.publish(sprt("s*"))
    feed(cluster, records[:1000])
    first = cluster.start_worker()
    cluster.await_saved()
    second = cluster.start_worker()
    cluster.until(lambda: cluster.log().count("Reading ") >= 8)  # each input partition twice
    feed(cluster, records[1000:2000])
    cluster.stop(first)
    feed(cluster, records[2000:])
    cluster.await_saved()
    cluster.stop(second)
    assert_as_unbroken(cluster, *unbroken([sprt("s*")], records))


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
    refused, calm = [("s", value) for value in bad], [("s", b'{"value": -1}')]
    feed(cluster, refused[:1])
    cluster.await_saved()
    cluster.publish(old)
    feed(cluster, refused[1:] + calm)
    cluster.write(
        [Outgoing(names.designs, "s", b"not a design"), Outgoing(names.commands, None, b"[]")]
    )
    feed(cluster, calm)
    cluster.await_saved()
    cluster.write([Outgoing(names.designs, "s", new.to_json())])  # as another program might
    cluster.until(
        lambda: any(new.id.encode() in r.value for r in cluster.read(names.commands)[:-1])
    )
    feed(cluster, calm)
    cli(cluster, "command", "rollback", "s")
    feed(cluster, calm)
    cluster.await_saved()

    judges = [orjson.loads(record.value)["design"] for record in cluster.read(names.schedule)]
    assert judges == [old.id, old.id, new.id, old.id]
    partition = cluster.read(names.measurements)[0].partition
    for offset, (record, reason) in enumerate(
        zip(cluster.read(names.dead_letters), bad.values(), strict=True)
    ):
        letter = orjson.loads(record.value)
        assert record.key == b"s"
        assert reason in letter["reason"]
        assert letter["origin"] == {
            "topic": names.measurements,
            "partition": partition,
            "offset": offset,
        }


def test_commands_reach_an_idle_stream_behind_an_aborted_transaction(cluster):
    cluster.publish(sprt("s"))
    cluster.start_worker()
    feed(cluster, [("s", SPIKE)])
    cluster.transact([Outgoing(cluster.names.measurements, "s", SPIKE)], commit=False)
    alarms(cluster, 1)
    cli(cluster, "command", "acknowledge", "s", "--by", "night shift")
    cli(cluster, "command", "reset", "s")
    assert "expiry" in cli(cluster, "command", "shelve", "s", status=2).stderr
    found = alarms(cluster, 3)
    assert [(a["event"], a["observation"]) for a in found] == [
        ("raised", 1),
        ("acknowledged", 1),
        ("cleared", 1),
    ]
    assert not any(
        wrong for kind, (_, wrong) in differences(cluster).items() if kind != "stream states"
    )


def test_silence_is_an_alarm_and_a_backlog_is_not(cluster):
    cluster.publish(sprt("s", no_data_after=1))
    feed(cluster, [("s", b'{"value": 0}')] * 30_000)
    time.sleep(1.5)  # every record is older than the limit when the worker meets it
    cluster.start_worker()
    (silence,) = alarms(cluster, 1)
    assert (silence["cause"], silence["observation"]) == ("no-data", 30_000)
    feed(cluster, [("s", b'{"value": 0}')])
    assert alarms(cluster, 2)[1]["event"] == "cleared"


def test_a_split_stream_and_lost_input_raise_alarms(cluster):
    topic = cluster.names.measurements
    cluster.publish(sprt("s"))
    cluster.write(Outgoing(topic, "s", b'{"value": 0}', partition) for partition in (0, 1))
    worker = cluster.start_worker()
    assert alarms(cluster, 1)[0]["cause"] == "split-stream"
    cluster.stop(worker)
    cluster.write([Outgoing(topic, "s", b'{"value": 0}', 0)] * 5)
    delete(cluster, topic, 4)
    cluster.start_worker()
    assert sorted(alarm["cause"] for alarm in alarms(cluster, 2)) == ["input-lost", "split-stream"]


def test_input_lost_before_any_was_judged_raises_an_alarm(cluster):
    topic = cluster.names.measurements
    cluster.publish(sprt("s"))
    cluster.write([Outgoing(topic, "s", b'{"value": 0}', 0)] * 5)
    delete(cluster, topic, 4)
    cluster.start_worker()
    assert alarms(cluster, 1)[0]["cause"] == "input-lost"


def test_a_compacted_input_is_pointed_out_and_lost_commands_are_refused(cluster):
    names = cluster.names
    compacted = NewTopic(names.counts, 1, 1, topic_configs={"cleanup.policy": "compact"})
    cluster.admin(lambda admin: admin.create_topics([compacted]))
    cluster.publish(sprt("s"))
    delete(cluster, names.commands, 1)
    said = cli(cluster, "worker", status=2).stderr
    assert f"{names.counts} is compacted" in said
    assert f"the start of {names.commands} was deleted" in said


def test_compressed_input_meets_only_the_latest_committed_design(cluster):
    names, wanted, codecs = cluster.names, sprt("s"), ("gzip", "snappy", "lz4", "zstd")
    cluster.write([Outgoing(names.designs, "s", sprt("s", mean=1).to_json())])
    cluster.publish(wanted)
    cluster.transact([Outgoing(names.designs, "s", sprt("s", mean=2).to_json())], commit=False)
    cluster.write([Outgoing(names.designs, "\x01" * 200_000, None)])
    cluster.start_worker()
    cluster.until(lambda: "Reading" in cluster.log())
    for codec in codecs:
        record = Outgoing(names.measurements, "s", b'{"value": 0}' + b" " * 500)
        cluster.transact([record], commit=True, compression_type=codec)
    cluster.await_saved()
    judges = [orjson.loads(record.value)["design"] for record in cluster.read(names.schedule)]
    assert judges == [wanted.id] * len(codecs)


def test_a_foreign_topic_with_health_and_metrics(broker, tmp_path):
    topic, port = f"test-{time.time_ns()}", reserve_port()
    config = tmp_path / "settings.toml"
    config.write_text(
        f'[[inputs]]\ntopic = "{topic}"\nsensors = [{{stream = "{{key}}/t", value = "data.t"}}]'
    )
    with closing(Cluster(broker, tmp_path, config, worker_http_port=port)) as cluster:
        assert "does not exist" in cli(cluster, "worker", status=2).stderr
        cluster.admin(lambda admin: admin.create_topics([NewTopic(topic, 3, 1)]))
        cluster.publish(sprt("oven/t"))
        cluster.write(Outgoing(topic, "oven", value) for value in (b'{"data": {"t": 9}}', b"{}"))
        cluster.start_worker()
        assert alarms(cluster, 1)[0]["stream"] == "oven/t"

        def get(path):
            with urlopen(f"http://127.0.0.1:{port}/{path}") as response:
                return response.read().decode()

        cluster.until(lambda: "spcstream_streams 1.0" in get("metrics"))
        assert get("healthz") == get("readyz") == "ok\n"
        for line in (
            "observations_total 1.0",
            "dead_letters_total 1.0",
            'total{event="raised"} 1.0',
            "lag_records{",
        ):
            assert line in get("metrics")


def test_a_rejected_alarm_ends_the_worker_before_its_input_counts(cluster):
    narrow = NewTopic(cluster.names.alarms, 1, 1, topic_configs={"max.message.bytes": "100"})
    cluster.admin(lambda admin: admin.create_topics([narrow]))
    cluster.publish(sprt("s"))
    feed(cluster, [("s", SPIKE)])
    assert cluster.start_worker().wait(PATIENCE) == 1
    assert f"did not take a record for {cluster.names.alarms}" in cluster.log()
    assert not any(checkpoints.states for checkpoints in cluster.checkpoints().values())


def test_state_of_an_unknown_format_is_refused_and_kept(cluster):
    changelog = cluster.names.changelogs[cluster.names.measurements]
    cluster.write([Outgoing(changelog, "3/anything", b"{}", 0)])
    assert "format '3'" in cli(cluster, "worker", status=2).stderr
    assert [record.key for record in cluster.read(changelog) if record.partition == 0] == [
        b"3/anything"
    ]


def test_the_sample_plant_gives_the_same_alarms_from_a_file_and_through_kafka(cluster):
    designs, observations = ROOT / "config" / "designs", ROOT / "config" / "feed.jsonl"
    expected = json_lines(run("monitor", observations, "--design", designs, "--json").stdout)
    cli(cluster, "publish", designs)
    cli(cluster, "send", observations)
    cluster.start_worker()
    assert len({event["stream"] for event in expected}) == 5
    assert by_stream(alarms(cluster, len(expected))) == by_stream(expected)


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
    expected = []
    for chart, rows, source in cases:
        history, rest = ("--rows", f"1:{rows}"), ("--rows", f"{rows + 1}:")
        run("design", *source, *history, "--chart", chart, "--guarantee", "none", "-o", designs)
        events = json_lines(run("monitor", *source, *rest, "--design", designs, "--json").stdout)
        assert events
        expected += events
        cli(cluster, "publish", designs)
        cli(cluster, "send", *source, *rest)
    cluster.await_saved()
    printed = json_lines(cli(cluster, "alarms", "--no-follow", "--json").stdout)
    assert by_stream(printed) == by_stream(expected)
    assert cluster.read(cluster.names.dead_letters) == []


def test_send_reports_a_bad_row_and_sends_the_rest(cluster, tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("stream,count\ns,1\ns,-2\ns,3\n")
    assert "line 3" in cli(cluster, "send", path, status=2).stderr
    records = cluster.read(cluster.names.counts)
    assert [(r.key, orjson.loads(r.value)["count"]) for r in records] == [(b"s", 1), (b"s", 3)]


def test_the_dashboard_in_front_of_the_workers(cluster, tmp_path):
    cluster.publish(sprt("s"))
    cluster.start_worker()
    feed(cluster, [("s", b'{"value": 0}'), ("s", SPIKE)])
    with closing(Server("serve", "--kafka", "--data", tmp_path, environ=cluster.environ)) as server:
        (raised,) = eventually(lambda: server.api("alarms"))
        server.api(
            "commands",
            {"action": "acknowledge", "stream": "s", "alarm": raised["id"], "by": "day shift"},
        )
        assert alarms(cluster, 2)[1]["detail"]["by"] == "day shift"
        server.close()
        feed(cluster, [("s", b'{"value": 0}')] * 30_000 + [("s", SPIKE)])
        server.start()
        eventually(lambda: server.api("points?stream=s&limit=1")[0]["observation"] == 30_003)
        page = server.ask("/stream?name=s")[1].decode()
        assert "2 of 30,003 points signalled" in page
        assert "Sequential tests" in page
        assert "day shift" in page
        assert server.ask("/trail")[1].count(b"day shift") == 1
        assert server.ask("/api/v1/observations", SPIKE)[0] == 409
        for value, status in ((5, "drifted"), (0, "ok")):
            feed(cluster, [("s", b'{"value": %d}' % value)] * 100)
            eventually(lambda status=status: server.api("streams")[0]["status"] == status)


def test_two_learners_and_a_new_normal_on_kafka(cluster, tmp_path):
    def send(messages):
        feed(cluster, [(each["stream"], orjson.dumps(each)) for each in messages])

    def ids(server):
        return [version["id"] for version in server.api("designs?stream=oven")]

    (tmp_path / "rules.toml").write_text("[[learning.rules]]\narl0 = 100000")
    with ExitStack() as stack:
        first, second = (
            stack.enter_context(
                closing(
                    Server(
                        "serve",
                        "--kafka",
                        "--learn",
                        length,
                        "--data",
                        tmp_path / str(length),
                        "--config",
                        tmp_path / "rules.toml",
                        environ=cluster.environ,
                    )
                )
            )
            for length in (200, 201)  # so that their designs differ
        )
        worker = cluster.start_worker(points_per_second=0)
        send(readings(0, 150))
        eventually(lambda: "150 of 200" in str(first.api("learning")))
        worker.kill()
        first.close()
        send(readings(150, 210))
        cluster.start_worker(points_per_second=0)
        first.start()
        eventually(lambda: ids(first) and ids(second))
        send(readings(210, 250) + readings(250, 400, mean=186))
        (raised,) = eventually(lambda: first.api("alarms"))
        assert [raised["design"]] == ids(first) == ids(second)
        new = first.api("designs", {"stream": "oven", "alarm": raised["id"], "by": "quality"})
        assert new["data"]["used"] == 401 - raised["observation"]
        assert alarms(cluster, 2)[1]["event"] == "cleared"
        send(readings(400, 500, mean=186))
        cluster.await_saved()
        assert ids(first) == ids(second) == [raised["design"], new["id"]]
        assert b"Accepted as the new normal" in second.ask("/trail")[1]
    assert (len(alarms(cluster, 2)), cluster.read(cluster.names.dead_letters)) == (2, [])
    assert orjson.loads(cluster.read(cluster.names.designs)[-1].value)["id"] == new["id"]
    assert not any(wrong for _, wrong in differences(cluster).values())
    cli(cluster, "command", "rollback", "oven", "--by", "night shift")
    assert "Rolled back by night shift  [in force]" in cli(cluster, "versions", "oven").stdout


def test_an_export_with_stops_is_learned_and_its_rest_judged_once_through_kills(cluster, tmp_path):
    export = readings(0, 1100, mean=42)
    for n, each in enumerate(export):
        each["value"] = (n % 100 < 70) * (each["value"] + 9 * (720 <= n < 730) - 8 * (n >= 910))
    records = [("oven", orjson.dumps(each)) for each in export]
    (tmp_path / "rules.toml").write_text("[[learning.rules]]\narl0 = 100000")
    flags = "--kafka", "--learn", 600, "--data", tmp_path, "--config", tmp_path / "rules.toml"
    with closing(Server("serve", *flags, environ=cluster.environ)) as server:
        worker = cluster.start_worker(points_per_second=0)
        feed(cluster, records[:1000])
        eventually(lambda: server.api("designs?stream=oven"))
        worker.kill()
        server.close()
        cluster.start_worker()
        server.start()
        alarms(cluster, 3)
        feed(cluster, records[1000:])
        cluster.await_saved()
        eventually(lambda: server.api("streams")[0]["status"] == "drifted")
    first, cleared, second = alarms(cluster, 3)
    assert (first["observation"], first["time"]) == (721, "2026-03-02T21:00:00Z")
    assert (cleared["id"], second["event"], second["observation"]) == (first["id"], "raised", 913)


def test_design_reads_a_pattern_and_a_span_from_the_input_topics(cluster, tmp_path):
    messages = [each for name in ("l/a", "l/b", "other") for each in readings(0, 100, stream=name)]
    records = [(m["stream"], orjson.dumps(m | {"seq": n})) for n, m in enumerate(messages)]
    feed(cluster, [*records[:60], *records[50:], ("l/a", b"{")])
    span = "--from", START + 600, "--to", START + 60 * 89
    cli(cluster, "design", "--kafka", "--stream", "l/*", *span, "-o", tmp_path / "new", "--publish")
    designs = spcstream.load_designs(tmp_path / "new")
    assert [(each.stream, each.phase1["used"]) for each in designs] == [("l/a", 80), ("l/b", 80)]
    mean = sum(each["value"] for each in messages[10:90]) / 80
    assert (designs[0].model or designs[0].parameters)["mean"] == pytest.approx(mean)
    assert len(cluster.read(cluster.names.designs)) == 2


def test_alarms_ends_quietly_when_its_reader_has_left(cluster):
    _, events = unbroken([sprt("s")], [("s", b'{"value": 9}')])
    alarm = next(event for event in events if isinstance(event, spcstream.AlarmEvent))
    cluster.write([Outgoing(cluster.names.alarms, "s", alarm.to_json())])
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = start("alarms", "--from-beginning", env=cluster.environ, **pipes)
    process.stdout.close()
    process.wait(60)
    assert process.stderr.read() == ""
