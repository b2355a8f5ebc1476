"""The server beside release 0.2: durable intake, bytes a reading, and reading from a large store."""

import signal
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import orjson

from benchmarks import load
from harness.release import both_releases
from harness.server import Server, eventually
from spcstream import save_design

BATCH, BATCHES, TURN = 1000, 400, 20
LEARNERS, LEARNED = 1000, 300
DAY, STEP = 86_400, 10  # seconds


@contextmanager
def serving(release: str, *flags: object) -> Iterator[tuple[Server, Path]]:
    with TemporaryDirectory() as folder:
        design = save_design(load.design(), folder)
        places = "--designs", design, "--data", Path(folder, "data")
        with closing(Server("serve", *places, *flags, environ=both_releases()[release])) as server:
            yield server, Path(folder, "data")


def post(server: Server, lines: list[bytes], key: object) -> None:
    status, answer = server.ask("/api/v1/observations", b"\n".join(lines), Idempotency_Key=str(key))
    assert (status, orjson.loads(answer)["refused"]) == (200, 0), answer


def milliseconds(server: Server, path: str) -> float:
    began = time.perf_counter()
    assert server.ask(path)[0] == 200
    return 1000 * (time.perf_counter() - began)


def rates(servers: list[Server], streams: int) -> list[float]:
    """They take short turns, so that a busy spell of the machine hurts each alike."""
    lines, seconds = (
        [line for _, _, line in load.records(BATCH * BATCHES, streams)],
        [0.0] * len(servers),
    )
    for turn in range(0, BATCHES, TURN):
        for place, server in enumerate(servers):
            # One that is stopped cannot do its packing or designing in the other's time.
            server.process.send_signal(signal.SIGCONT)
            began = time.perf_counter()
            for number in range(turn, turn + TURN):
                post(server, lines[number * BATCH : (number + 1) * BATCH], number)
            seconds[place] += time.perf_counter() - began
            server.process.send_signal(signal.SIGSTOP)
    for server in servers:
        server.process.send_signal(signal.SIGCONT)
    return [len(lines) / each for each in seconds]


def settled_bytes(server: Server, data: Path) -> int:
    def is_packed() -> bool:
        with closing(sqlite3.connect(data / "spcstream.sqlite")) as database:
            return (
                database.execute("SELECT TOTAL(length(content)) FROM points").fetchone()[0]
                < 250_000
            )

    def is_packed_after_a_stop() -> bool:
        """A stop packs for a few seconds what would otherwise wait ten minutes."""
        server.start()
        stopped_bytes(server, data)
        return is_packed()

    stopped_bytes(server, data)
    eventually(lambda: is_packed() or is_packed_after_a_stop())
    return stopped_bytes(server, data)


def stopped_bytes(server: Server, data: Path) -> int:
    server.process.terminate()
    server.process.wait()
    return sum(file.stat().st_size for file in data.iterdir())


def intake() -> None:
    print(f"{'A second, in batches of 1,000':<44}{'0.2':>9}{'now':>9}{'ratio':>7}")
    for streams in (100, 10_000):
        with serving("0.2") as old, serving("now") as new:
            show(f"{streams:,} streams", rates([old[0], new[0]], streams))
            new_bytes = settled_bytes(*new)
            sizes = (size / BATCH / BATCHES for size in (stopped_bytes(*old), new_bytes))
            print(
                "    {:<40}{:>9.1f}{:>9.1f}".format("bytes a reading, in the whole folder", *sizes),
                flush=True,
            )


def intake_while_designing() -> None:
    with serving("0.2") as (old, _), serving("now", "--learn", LEARNED) as (new, _):
        for first in range(0, LEARNERS, 100):
            streams = range(first, first + 100)
            histories = (
                {"stream": f"new{n}", "values": [load.reading(n, k) for k in range(LEARNED)]}
                for n in streams
            )
            post(new, list(map(orjson.dumps, histories)), f"learn {first}")
        before = eventually(lambda: LEARNERS - len(new.api("learning")))
        show(f"100 streams, while {LEARNERS:,} are designed", rates([old, new], 100))
        waiting = len(new.api("learning"))
        print(
            f"    {LEARNERS - waiting - before} were designed meanwhile, and {waiting} still waited"
        )


def show(name: str, both: list[float]) -> None:
    print(f"  {name:<42}{both[0]:>9,.0f}{both[1]:>9,.0f}{both[1] / both[0]:>7.2f}", flush=True)


def last_day() -> None:
    """Of one of 4 streams with a reading every 10 s."""
    with serving("now") as small, serving("now") as large:
        paths = []
        for (server, data), days in ((small, 3), (large, 30)):
            for first in range(0, days * DAY // STEP, DAY // STEP):
                numbers = range(first, first + DAY // STEP)
                times = [load.START + STEP * n for n in numbers]
                packed = (
                    {
                        "stream": f"s{s}",
                        "times": times,
                        "values": [load.reading(s, n) for n in numbers],
                    }
                    for s in range(4)
                )
                post(server, list(map(orjson.dumps, packed)), first)
            size = settled_bytes(server, data)
            server.start()
            paths.append((server, f"/api/v1/points?stream=s1&from={times[0]}", size))
        times = [[milliseconds(server, path) for server, path, _ in paths] for _ in range(15)]
    print("The last day of a stream, 8,640 points")
    for (_, _, size), own in zip(paths, zip(*times, strict=True), strict=True):
        print(f"  from a store of {size / 1e6:>5.1f} MB{median(own):>8.1f} ms")


def report() -> None:
    intake()
    intake_while_designing()
    last_day()
