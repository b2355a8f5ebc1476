"""What a release stored must open in every later one. The samples are never written again."""

import json
import sqlite3
import subprocess
import time
from base64 import b64decode
from contextlib import closing

import pytest

import spcstream
from harness import forked
from harness.server import Server
from spccharts import Design
from spcstream import Point
from spcstream.kafka import summary
from spcstream.kafka.checkpoints import Checkpoints
from spcstream.kafka.ledger import Ledger
from spcstream.kafka.partition import Partition
from spcstream.kafka.summary import Part
from spcstream.store.schema import MIGRATIONS
from tests.compatibility.test_releases import assert_holds
from tests.kafka.test_partition import PLACE, advance
from tests.support import ROOT
from tools.ports import reserve_port

FORMATS = ROOT / "tests" / "formats"
DESIGNS = (FORMATS / "designs_1.jsonl").read_text().splitlines()
# Each sample holds stream `a` after the values 9 and 3, for this design: an open alarm and a sum of 2.5.
SPRT = Design.from_json(DESIGNS[0])


def assert_goes_on(points):
    assert [(point["observation"], point["statistic"]) for point in points] == [(3, 3.0)]


def test_designs_of_format_1():
    designs = [Design.from_json(line) for line in DESIGNS]
    assert [design.to_dict() for design in designs] == list(map(json.loads, DESIGNS))
    assert len({design.chart for design in designs}) == 26


def test_a_monitor_snapshot_of_format_1():
    monitor = spcstream.Monitor(SPRT, points=True, requests=False)
    monitor.restore((FORMATS / "monitor_1.json").read_bytes())
    assert_goes_on([event.to_dict() for event in monitor.observe({"stream": "a", "value": 1})])


def test_kafka_state_and_commands_of_format_1():
    saved, ledger = json.loads((FORMATS / "kafka_1.json").read_text()), Ledger()
    for position, record in enumerate(saved["commands"]):
        ledger.take(position, json.dumps(record).encode())
    checkpoints = Checkpoints.read(
        {key: json.dumps(states).encode() for key, states in saved["changelog"].items()}
    )
    partition = Partition(PLACE, checkpoints, ledger)
    partition.engine.reporter.points = True
    point, _, acknowledged = advance(partition, [("a", b'{"value": 1}')] * 3, 3)
    assert_goes_on([point.to_dict()])
    assert acknowledged.detail["by"] == "day shift"


@pytest.mark.parametrize("summarised", [False, True], ids=["records", "summary"])
def test_kafka_state_commands_and_summary_of_release_0_2(summarised):
    saved, ledger = json.loads((FORMATS / "kafka_2.json").read_text()), Ledger()
    if summarised:
        parts = saved["summary"].items()
        ledger = summary.ledger_of({Part.of(key.encode()): b64decode(part) for key, part in parts})
    for position, record in list(enumerate(saved["commands"]))[ledger.position :]:
        ledger.take(position, record.encode())
    changelog = {key: states.encode() for key, states in saved["changelog"].items()}
    partition = Partition(tuple(saved["place"]), Checkpoints.read(changelog), ledger)
    partition.engine.reporter.points = True
    records = [("a", b'{"value": 1}')] * (partition.offset + 1) + [("new", b'{"value": 1}')]
    points = [each for each in advance(partition, records, len(records)) if type(each) is Point]
    assert_goes_on([points[0].to_dict()])
    assert (points[1].observation, points[1].design[:8]) == (2, "learning")


def kill_in_mid_upgrade(flags, database):
    """Many more alarms make the upgrade take a while, in which it holds the lock for writing."""
    database.executescript("""
        PRAGMA journal_mode = WAL; PRAGMA busy_timeout = 0;
        WITH RECURSIVE copies (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < 100000)
        INSERT INTO alarms (id, stream, critical, arrived, raised, cleared, acknowledged)
            SELECT n, 'other', 0, arrived, raised, raised, '{}' FROM copies, alarms WHERE stream = 'a';
    """)
    process, locked = forked.start(*flags, "--port", reserve_port(), stdout=subprocess.DEVNULL), 0
    try:
        while locked < 5:
            assert process.poll() is None
            time.sleep(0.002)
            try:
                database.executescript("BEGIN IMMEDIATE; ROLLBACK")
                assert database.execute("PRAGMA user_version").fetchone()[0] < len(MIGRATIONS)
                locked = 0
            except sqlite3.OperationalError:
                locked += 1
    finally:
        process.kill()
        process.wait()
    assert database.execute("PRAGMA user_version").fetchone()[0] < len(MIGRATIONS)


def serving(dump, folder, is_killed):
    flags = "serve", "--designs", spcstream.save_design(SPRT, folder), "--data", folder
    with closing(sqlite3.connect(folder / "spcstream.sqlite")) as database:
        database.executescript((FORMATS / dump).read_text("utf-8"))
        if is_killed:
            kill_in_mid_upgrade(flags, database)
    return closing(Server(*flags, environ={"SPCSTREAM_SERVER_RETENTION": "200y"}))


@pytest.mark.parametrize("is_killed", [False, True])
@pytest.mark.parametrize(
    ("dump", "readings"), [("sqlite_1.sql", [None, None, 1]), ("sqlite_2.sql", [9, 3, 1])]
)
def test_a_sqlite_file(dump, readings, is_killed, tmp_path):
    with serving(dump, tmp_path, is_killed) as server:
        server.api("observations", {"stream": "a", "value": 1})
        assert_goes_on((points := server.api("points?stream=a"))[2:])
        assert [point["reading"] for point in points] == readings
        events = [each["event"] for each in server.api("alarms") if each["stream"] == "a"]
        assert events == ["raised", "acknowledged"]
        assert b"day shift" in server.ask("/trail")[1]


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_sqlite_file_of_format_2_answers_as_it_did(is_killed, tmp_path):
    with serving("sqlite_2.sql", tmp_path, is_killed) as server:
        for route, answer in json.loads((FORMATS / "sqlite_2_answers.json").read_text()).items():
            assert_holds(server.api(route), answer, route)
