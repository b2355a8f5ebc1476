"""CPU time for readings that come as collectors send them: one of each stream in a request."""

import shutil
import time
from collections.abc import Callable
from contextlib import ExitStack

import orjson

from benchmarks import load
from benchmarks.ingest.batches import TURN, post, serving
from benchmarks.ingest.influxdb import InfluxDB, influxdb
from harness.server import Server
from spcstream.messages.times import format_time

_WARMING = 20  # requests, in which the streams are met and their models start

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


def settled_cpu(server: Server) -> float:
    """Once it has done what it put off, such as packing."""
    before, now = -1.0, load.cpu_seconds(server.process.pid)
    while now - before > 0.05:
        time.sleep(2)
        before, now = now, load.cpu_seconds(server.process.pid)
    return now


def microseconds(send: Sender, streams: int, requests: int) -> list[float]:
    """A reading. The servers take short turns, so that a busy spell of the machine hurts each alike."""
    with ExitStack() as stack:
        servers = [stack.enter_context(serving(release))[0] for release in ("0.2", "now")]
        if send is by_lines and shutil.which("influxd"):
            servers.append(stack.enter_context(influxdb()))

        def take_turns(numbers: range) -> list[float]:
            for first in numbers[::TURN]:
                for server in servers:
                    for number in range(first, first + TURN):
                        send(server, streams, number)
            return list(map(settled_cpu, servers))

        warm = take_turns(range(_WARMING))
        spent = take_turns(range(_WARMING, _WARMING + requests))
    return [1e6 * (b - a) / streams / requests for a, b in zip(warm, spent, strict=True)]


def report() -> None:
    print(f"{'CPU µs a reading':<44}{'0.2':>9}{'now':>9}{'ratio':>7}{'InfluxDB':>10}")
    for streams, requests in ((1000, 200), (1, 2000)):
        for name, send in (("line protocol", by_lines), ("JSON", by_json)):
            old, new, *peer = microseconds(send, streams, requests)
            cells = f"{old:>9.1f}{new:>9.1f}{new / old:>7.2f}" + "".join(
                f"{p:>10.1f}" for p in peer
            )
            print(f"  {f'{streams:,} in a request, by {name}':<42}{cells}", flush=True)
