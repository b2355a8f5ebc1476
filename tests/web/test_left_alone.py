"""A server that nobody looks after: damage, wrong clocks, a full disk, and made-up names."""

import asyncio
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from benchmarks.soak.trial import trial
from harness.server import eventually
from spcstream import service
from spcstream.design_choices import Learning, Rule
from spcstream.designs import teacher
from spcstream.engine.learning import Admissions
from spcstream.messages.versions import Change, Version
from spcstream.service import Service
from spcstream.store import retention
from spcstream.store.database import Store
from spcstream.store.points import KeptPoints
from spcstream.store.queries import Queries
from spcstream.store.upkeep import Upkeep
from tests.kafka.plant import sprt
from tests.support import ROOT, run

DAY = 86_400


def change(tmp_path, query, edit):
    """One cell of the file, whose server is down. `query` gives its table, column and row."""
    table, column, where = query
    with closing(sqlite3.connect(tmp_path / "data" / "spcstream.sqlite")) as database, database:
        row, cell = database.execute(
            f"SELECT rowid, {column} FROM {table} WHERE {where}"
        ).fetchone()
        database.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (edit(cell), row))


def flipped(cell):
    return cell[:40] + bytes([cell[40] ^ 16]) + cell[41:]


def send(server, n, streams="abcd"):
    server.api(
        "observations", *({"stream": s, "values": [k % 7 / 10 for k in range(n)]} for s in streams)
    )


def packed(server):
    server.process.terminate()
    server.process.wait()


def test_a_damaged_block_costs_that_block_and_is_found(serve, tmp_path):
    server, data = serve(), tmp_path / "data"
    send(server, 300)
    packed(server)
    assert "can be read" in run("doctor", "--data", data).stdout
    change(tmp_path, ("blocks", "content", "stream = 'b'"), flipped)
    assert "b: 300 kept points from" in run("doctor", "--data", data, status=2).stdout
    assert (
        "the data are damaged" in run("backup", tmp_path / "copy", "--data", data, status=2).stderr
    )
    for _ in range(2):  # the second time, the new points have been packed beside it
        server.start()
        send(server, 260)
        (alarm,) = eventually(lambda: server.api("alarms?cause=damaged"))
        assert {server.ask(path)[0] for path in ("/", "/chart?name=b&all=1", "/api/v1/report")} == {
            200
        }
        counts = [len(server.api(f"points?stream={stream}")) for stream in "ab"]
        packed(server)
    assert (alarm["stream"], counts) == ("b", [820, 520])


def test_a_damaged_state_or_row_of_the_log_costs_only_itself(serve, tmp_path):
    server = serve()
    send(server, 10, "ab")
    server.api("observations", {"stream": "b", "value": 9})
    server.close()
    change(tmp_path, ("streams", "track", "name = 'b'"), lambda cell: cell[:-1])
    change(tmp_path, ("points", "content", "id = 10"), lambda cell: b"?" + cell[1:])
    server.start()
    send(server, 600, "ab")
    packed(server)
    server.start()
    numbers = {s: [each["observation"] for each in server.api(f"points?stream={s}")] for s in "ab"}
    assert numbers == {"a": [*range(11, 611)], "b": [*range(1, 612)]}
    assert [(e["cause"], e["event"]) for e in server.api("alarms")] == [
        ("control", "raised"),
        ("control", "cleared"),
        ("damaged", "raised"),
    ]


@pytest.fixture
def clock(monkeypatch):
    """The server's two clocks, which stand still but for what a test adds."""
    now = SimpleNamespace(wall=time.time(), steady=0.0)
    standing = SimpleNamespace(time=lambda: now.wall + now.steady, monotonic=lambda: now.steady)
    for module in (service, retention, teacher):
        monkeypatch.setattr(module, "time", standing)
    return now


async def serving(store, **settings):
    own, design = Service(store, Admissions()), sprt("*", **settings)
    await own.put_in_force(
        [Change(Version(stream="*", id=design.id, since=0, origin="folder"), design)]
    )
    return own


def test_a_clock_that_leaps_deletes_little_and_time_that_passes_deletes_all(tmp_path, clock):
    async def story(store):
        own, kept = await serving(store), []
        for _ in range(20):  # a block a day
            await own.ingest_lines(b'{"stream": "a", "values": [%s0]}' % (b"0," * 1099), None)
            await Upkeep(store, 30 * DAY, []).tidy(in_a_lull=True)
            clock.steady += DAY
        for leap, passing in (
            (31 * DAY, 60),
            (0, 3600),
            (-31 * DAY, 60),
            (-5000 * DAY, 60),
            (5000 * DAY, 40 * DAY),
        ):
            clock.wall += leap
            pruner = retention.Retention(store, 30 * DAY, [])  # as after a restart
            for _ in range(100):
                clock.steady += passing / 100
                await store.write(pruner.prune)
            kept.append(len(list(KeptPoints(store.path).points("a"))) // 1100)
        return kept

    with closing(Store(tmp_path)) as store:
        assert asyncio.run(story(store)) == [20, 20, 20, 20, 0]


@pytest.mark.parametrize("leap", [-3600, 3600])
def test_silence_goes_by_the_time_that_has_passed(tmp_path, clock, leap):
    async def story(store):
        own, counts = await serving(store, no_data_after="10min"), []
        await own.ingest_lines(b'{"stream": "a", "value": 0}', None)
        clock.wall += leap
        for clock.steady in (599, 601):
            await own.check_silence()
            counts.append(Queries(store.path).last_event())
        return counts

    with closing(Store(tmp_path)) as store:
        assert asyncio.run(story(store)) == [0, 1]


def test_made_up_names_give_their_places_back_and_an_alarm_says_that_all_were_taken(
    tmp_path, clock
):
    async def story(store):
        learning = Learning(most_streams=20, rules=[Rule()])
        own, real = Service(store, learning.admissions()), b'{"stream": "real", "value": 1}'
        await own.ingest_lines(
            b"\n".join(b'{"stream": "x%d", "value": 1}' % n for n in range(20)), None
        )
        receipts = [await own.ingest_lines(real, None)]
        clock.steady += 61
        await teacher.Teacher(learning, store, own)._free_places()
        return [*receipts, await own.ingest_lines(real, None)]

    with closing(Store(tmp_path)) as store:
        assert [b'"accepted":1' in each for each in asyncio.run(story(store))] == [False, True]
        (event,) = Queries(store.path).events(0, 10)
    assert "all 20 places for learning were taken" in event["content"]["message"]


ON_A_SMALL_DISK = """
import json, random, subprocess, sys
from contextlib import closing, suppress
from pathlib import Path
import spcstream
from harness.server import Server, eventually
from tests.kafka.plant import sprt

folder = Path(sys.argv[1])
(disk := folder / "disk").mkdir()
subprocess.run(["mount", "-t", "tmpfs", "-o", "size=12m", "small", disk], check=True)
flags = "serve", "--designs", spcstream.save_design(sprt("*"), folder / "designs"), "--data", disk
batch = json.dumps({"stream": "a", "values": [random.random() / 9 for _ in range(3000)]}).encode()
with closing(Server(*flags)) as server:
    eventually(lambda: any(disk.glob("*-reserve")))
    assert server.ask("/api/v1/observations", batch)[0] == 200
    eventually(lambda: (disk / "spcstream.sqlite-wal").stat().st_size < 2**17)
with suppress(OSError), (disk / "filler").open("wb", buffering=0) as filler:
    while True:
        filler.write(bytes(4096))
with closing(Server(*flags, environ={"SPCSTREAM_SERVER_RETENTION": "1s"})) as server:
    eventually(lambda: server.api("points?stream=a") == [])
    assert server.ask("/api/v1/observations", batch)[0] == 200
"""


def test_on_a_full_disk_a_short_retention_makes_room(tmp_path):
    apart = ["unshare", "--map-root-user", "--mount"]  # so that only this process sees the disk
    try:
        subprocess.run(
            [*apart, "mount", "-t", "tmpfs", "small", tmp_path], check=True, capture_output=True
        )
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this machine lets no user mount a file system")
    subprocess.run([*apart, sys.executable, "-c", ON_A_SMALL_DISK, tmp_path], cwd=ROOT, check=True)


def test_mixed_faults_lose_and_double_nothing(tmp_path):
    found = trial(tmp_path, faults=18, seed=1)
    assert all(expected > 0 and wrong == 0 for expected, wrong in found.values()), found
