"""CPU time for readings that come as collectors send them: one of each stream in a request."""

import os
import shutil
import time
from collections.abc import Callable
from contextlib import ExitStack

import orjson

from benchmarks import load
from benchmarks.ingest.batches import post, serving
from benchmarks.ingest.influxdb import InfluxDB, influxdb
from harness.server import Server
from spcstream.messages.times import format_time

_WARMING = 20  # requests, in which the streams are met and their models start
_SETTLING = 3  # seconds
# The streams in a request, the requests, and the seconds between them.
_PATTERNS = {
    "1,000 without a pause": (1000, 100, 0),
    "1,000 with pauses": (1000, 20, 2),
    "one reading": (1, 3000, 0),
}

Sender = Callable[[Server, int, int], None]


def by_lines(server: Server, streams: int, number: int) -> None:
    stamp = (load.START + number) * 10**9
    lines = (
        f"sensor,line=2,tag={n} value={load.reading(n, number)} {stamp}" for n in range(streams)
    )
    route = "/write?db=plant" if isinstance(server, InfluxDB) else "/api/v2/write"
    status, answer = server.ask(route, "\n".join(lines).encode())
    assert status == 204, answer


def by_json(server: Server, streams: int, number: int) -> None:
    when = format_time(load.START + number)
    messages = (
        {"stream": f"sensor/2/{n}/value", "time": when, "value": load.reading(n, number)}
        for n in range(streams)
    )
    post(server, list(map(orjson.dumps, messages)), number)


def cpu_at_exit(server: Server) -> float:
    """After a clean stop, in which it does what it has put off, such as packing."""
    server.process.terminate()
    os.waitid(os.P_PID, server.process.pid, os.WEXITED | os.WNOWAIT)
    return load.cpu_seconds(server.process.pid)


def microseconds(send: Sender, streams: int, requests: int, pause: float) -> list[float]:
    """A reading. The servers take turns, so that a busy spell of the machine hurts each alike."""
    with ExitStack() as stack:
        servers = [stack.enter_context(serving(release))[0] for release in ("0.2", "now")]
        if send is by_lines and shutil.which("influxd"):
            servers.append(stack.enter_context(influxdb()))
        for number in range(_WARMING):
            for server in servers:
                send(server, streams, number)
        time.sleep(_SETTLING)
        warm = [load.cpu_seconds(server.process.pid) for server in servers]
        for number in range(_WARMING, _WARMING + requests):
            for server in servers:
                send(server, streams, number)
            time.sleep(pause)
        spent = list(map(cpu_at_exit, servers))
    return [1e6 * (b - a) / streams / requests for a, b in zip(warm, spent, strict=True)]


def report() -> None:
    print(f"{'CPU µs a reading':<44}{'0.2':>9}{'now':>9}{'ratio':>7}{'InfluxDB':>10}")
    for pattern, (streams, requests, pause) in _PATTERNS.items():
        for name, send in (("line protocol", by_lines), ("JSON", by_json)):
            old, new, *peer = microseconds(send, streams, requests, pause)
            cells = f"{old:>9.1f}{new:>9.1f}{new / old:>7.2f}"
            cells += "".join(f"{each:>10.1f}" for each in peer)
            print(f"  {f'{pattern}, {name}':<42}{cells}", flush=True)
