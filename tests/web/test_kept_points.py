"""Points in the store: by time, as CSV, compactly, and from a file of release 0.1."""

import asyncio
import csv
import json
import resource
import sqlite3
import subprocess
import time
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter

import spccharts
import spcstream
from harness.examples import example
from harness.server import Server, eventually
from spcstream.store import packing
from spcstream.store.database import Store
from spcstream.store.packing import Packer
from spcstream.store.points import KeptPoints
from spcstream.store.schema import connect
from spcstream.store.upkeep import Upkeep
from tests.kafka.plant import START, sprt
from tests.support import ROOT


def size_of(folder):
    return sum(file.stat().st_size for file in folder.iterdir())


def unpacked_rows(folder):
    with closing(sqlite3.connect(folder / "spcstream.sqlite")) as database:
        return database.execute("SELECT COUNT(*) FROM points").fetchone()[0]


def test_points_go_by_their_own_times_or_their_arrival_in_blocks_and_in_the_log(serve, tmp_path):
    server, times = serve(), [START + n for n in range(5000)]
    times[4000] = START + 100.5  # the clock steps back
    server.api("observations", {"stream": "a", "values": [0.25] * 5000, "times": times})
    eventually(lambda: unpacked_rows(tmp_path / "data") == 0)
    before = time.time() - 0.002
    server.api(
        "observations",
        {"stream": "a", "value": 1},
        {"stream": "a", "value": 2, "time": START + 101},
    )

    def numbers(query):
        return [point["observation"] for point in server.api(f"points?stream=a&{query}")]

    span = f"from={START + 100}&to=2026-03-02T10:01:41+01:00"
    assert numbers(span) == [101, 102, 4001, 5002]
    assert numbers(f"{span}&limit=2") == [101, 102]
    assert numbers(f"to={(START + 101) * 1000}&limit=3") == [102, 4001, 5002]
    assert numbers(f"from={before}") == [5001]
    assert numbers("") == list(range(4003, 5003))
    assert len(numbers("from=2026-03-02")) == 5002
    for query in ("from=yesterday", f"from={START}&to={START - 1}", "limit=-1"):
        assert server.ask(f"/api/v1/points?stream=a&{query}")[0] == 400
    text = server.ask("/api/v1/points.csv?stream=a")[1].decode()
    rows = list(csv.DictReader(text.splitlines()))
    assert [float(row["reading"]) for row in rows] == [0.25] * 5000 + [1, 2]
    assert (rows[0]["time"], rows[0]["arrived"]) == ("2026-03-02T09:00:00Z", "")
    assert rows[5000]["arrived"] > "2026-03-03"


def test_a_chart_of_lots_plots_lots_and_keeps_every_unit(tmp_path):
    units = list(spccharts.simulate(design := example("nbe-nh"), 3))
    places = "--designs", spcstream.save_design(design, tmp_path), "--data", tmp_path
    with closing(Server("serve", *places)) as server:
        server.api("observations", *units)
        assert len(server.api("points?stream=nbe-nh")) == 3
        assert b"of 3 points signalled" in server.ask("/stream?name=nbe-nh")[1]
        rows = csv.DictReader(
            server.ask("/api/v1/points.csv?stream=nbe-nh")[1].decode().splitlines()
        )
        assert [int(row["reading"]) for row in rows] == [unit["count"] for unit in units]


def test_a_modelled_sensor_takes_25_bytes_a_reading_and_retention_gives_them_back(tmp_path):
    noise = np.random.default_rng(3).normal(0, 0.2, 101_000)
    values, data = (180 + lfilter([1], [1, -0.9], noise)).round(3).tolist(), tmp_path / "data"
    design = spccharts.design(values[:1000], stream="oven", arl0=10_000)
    assert design.model["level"]
    places = "--designs", spcstream.save_design(design, tmp_path), "--data", data
    feed = [{"stream": "oven", "value": v, "time": START + n} for n, v in enumerate(values[1000:])]
    with closing(Server("serve", *places)) as server:
        for first in range(0, len(feed), 5000):
            server.api("observations", *feed[first : first + 5000])
        eventually(lambda: size_of(data) <= 25 * len(feed), 30)
        monitor = spcstream.Monitor(design, points=True)
        events = [event for message in feed[:3000] for event in monitor.observe(message)]
        expected = [json.loads(e.to_json()) for e in events if type(e) is spcstream.Point]
        assert server.api("points?stream=oven&from=0&limit=3000") == expected
    with closing(Server("serve", *places, environ={"SPCSTREAM_SERVER_RETENTION": "1s"})):
        eventually(lambda: size_of(data) < 400_000, 30)


@pytest.fixture
def old_file(tmp_path):
    """The sample of format 1, with 60,000 more points on three streams in that release's form."""
    expected, last = {name: [] for name in "xyz"}, {}
    with closing(sqlite3.connect(tmp_path / "spcstream.sqlite")) as database:
        database.executescript((ROOT / "tests" / "formats" / "sqlite_1.sql").read_text())
        (content,) = database.execute("SELECT content FROM points WHERE id = 2").fetchone()
        for number, statistic in enumerate(np.random.default_rng(1).random(60_000).tolist(), 3):
            name = "xyz"[number % 3]
            point = json.loads(content) | {"stream": name, "statistic": statistic}
            point["observation"] = len(expected[name]) + 1
            row = number, last.get(name), time.time(), json.dumps(point).encode()
            database.execute("INSERT INTO points VALUES (?, ?, ?, ?)", row)
            expected[name].append(point | {"reading": None, "size": None})
            last[name] = number
        database.executemany("INSERT INTO streams (name, last_point) VALUES (?, ?)", last.items())
        database.commit()
    return expected


def test_a_file_of_release_0_1_is_packed_whole_through_kills_and_a_full_disk(old_file, tmp_path):
    before, unlimited = size_of(tmp_path), resource.RLIM_INFINITY
    places = "--designs", spcstream.save_design(sprt("a"), tmp_path), "--data", tmp_path

    def assert_whole():
        assert {name: server.api(f"points?stream={name}&from=0") for name in "xyz"} == old_file

    def packed():
        with closing(sqlite3.connect(tmp_path / "spcstream.sqlite")) as database:
            return database.execute("SELECT TOTAL(points) FROM blocks").fetchone()[0]

    with closing(Server("serve", *places, stderr=subprocess.PIPE)) as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (200_000, unlimited))
        assert any("no point is lost" in line for line in server.process.stderr)
        assert_whole()
        for goal in (15_000, 45_000):
            server.close()
            server.start()
            while packed() < goal:
                time.sleep(0.005)
        server.close()
        server.start()
        assert_whole()
        eventually(lambda: size_of(tmp_path) < before / 10)
        assert_whole()


def test_a_turn_of_packing_that_is_rolled_back_is_done_again(old_file, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "_TURN", 0)
    with closing(connect(tmp_path / "spcstream.sqlite")) as database:
        packer, turns = Packer(database, retention=1e9), 0
        while database.execute("BEGIN") and packer.take_turn(in_a_lull=True):
            if (turns := turns + 1) == 10:
                database.rollback()
            else:
                database.commit()
                packer.committed()
    kept = KeptPoints(tmp_path / "spcstream.sqlite")
    assert turns > 10
    assert [len(list(kept.points(name))) for name in "xyz"] == [20_000] * 3


@pytest.mark.parametrize("are_alarms_first", [False, True])
def test_the_alarm_load_is_that_of_the_present_design_in_whichever_order_kafka_brings_it(
    tmp_path, are_alarms_first
):
    old, new = (
        spccharts.design(
            chart="individuals", stream="s", settings={"mean": 0, "sd": sd, "quiet": 1}
        )
        for sd in (1, 2)
    )
    monitor, events = spcstream.Monitor(old, points=True), []
    for design, spikes in ((old, 1), (new, 4), (old, 2)):  # the last is a rollback
        monitor.activate(design)
        for value in [0, 50, 0] * spikes:
            events += monitor.observe({"stream": "s", "value": value})
    if are_alarms_first:
        events.sort(key=lambda event: isinstance(event, spcstream.Point))
    with closing(Store(tmp_path)) as store:
        for event in events:
            store.record([event], START, {})
        assert store.database.execute("SELECT points, alarms FROM streams").fetchall() == [(6, 2)]


def test_the_lull_after_a_collectors_request_rewrites_no_block_and_a_stop_packs_all(tmp_path):
    monitor, names = spcstream.Monitor(sprt("*"), points=True), [f"s{n}" for n in range(400)]
    with closing(Store(tmp_path)) as store:

        def packed():
            return store.database.execute("SELECT TOTAL(points) FROM blocks").fetchone()[0]

        async def collect():
            upkeep = Upkeep(store, 1e9, [])
            for _ in range(3):
                events = [e for s in names for e in monitor.observe({"stream": s, "value": 0.1})]
                await store.write(partial(store.record, events, time.time(), {}))
                await upkeep.tidy(in_a_lull=True)
            assert packed() == 0
            await upkeep.finish(60)
            assert packed() == 3 * len(names)

        asyncio.run(collect())
