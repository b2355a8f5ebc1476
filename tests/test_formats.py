"""What a release stored must open in every later one. The samples are never written again."""

import json
import sqlite3
from contextlib import closing

import pytest

import spcstream
from harness.server import Server
from spccharts import Design
from spcstream.kafka.checkpoints import Checkpoints
from spcstream.kafka.ledger import Ledger
from spcstream.kafka.partition import Partition
from tests.kafka.test_partition import PLACE, advance
from tests.support import ROOT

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


@pytest.mark.parametrize("dump", sorted(FORMATS.glob("sqlite_*.sql")), ids=lambda path: path.stem)
def test_a_sqlite_file(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "spcstream.sqlite")) as database:
        database.executescript(dump.read_text())
    places = ("--designs", spcstream.save_design(SPRT, tmp_path), "--data", tmp_path)
    with closing(
        Server("serve", *places, environ={"SPCSTREAM_SERVER_RETENTION": "200y"})
    ) as server:
        server.api("observations", {"stream": "a", "value": 1})
        assert_goes_on((points := server.api("points?stream=a"))[2:])
        assert [point["reading"] for point in points] == [None, None, 1]
        assert [event["event"] for event in server.api("alarms")] == ["raised", "acknowledged"]
        assert b"day shift" in server.ask("/trail")[1]
