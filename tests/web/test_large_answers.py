"""Large exports and large files take processes of their own, and hold up nobody."""

import csv
import json
import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from harness.server import eventually

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


def helpers(server, module):
    """The ids of the server's side processes for that module."""
    found = []
    for facts in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            is_its_child = (
                int(facts.read_text().rpartition(")")[2].split()[1]) == server.process.pid
            )
            if is_its_child and module.encode() in facts.with_name("cmdline").read_bytes():
                found.append(int(facts.parent.name))
    return found


def freeze(stack, process):
    """It then stands for work that takes for ever."""

    def send(number):
        with suppress(ProcessLookupError):
            os.kill(process, number)

    send(signal.SIGSTOP)
    stack.callback(send, signal.SIGCONT)


def test_large_exports_hold_up_nobody_and_end_when_their_readers_hang_up(serve):
    server = serve()
    server.api("observations", *({"stream": "a", "value": n % 3 / 10} for n in range(6000)))
    with ExitStack() as frozen:
        with ExitStack() as readers:
            for _ in range(6):
                reader = readers.enter_context(socket.create_connection(("127.0.0.1", server.port)))
                reader.sendall(
                    b"GET /api/v1/points.csv?stream=a HTTP/1.1\r\nHost: localhost\r\n\r\n"
                )
            eventually(lambda: len(helpers(server, "export_files")) == 2)
            for process in helpers(server, "export_files"):
                freeze(frozen, process)
            assert server.ask("/api/v2/write", b"b value=0.1")[0] == 204
            assert server.ask("/api/v1/points.csv?stream=a&limit=3")[1].count(b"\n") == 4
        eventually(lambda: not helpers(server, "export_files"))
    rows = list(csv.DictReader(server.ask("/api/v1/points.csv?stream=a")[1].decode().splitlines()))
    assert [float(row["reading"]) for row in rows] == [n % 3 / 10 for n in range(6000)]
    eventually(lambda: not helpers(server, "export_files"))


def test_a_small_file_does_not_wait_for_a_large_one(serve):
    server = serve()

    def upload(stream, content):
        return json.loads(server.ask(f"/api/v1/files?name=a&stream={stream}", content)[1])

    assert upload("a", b"value\n0.1\n")["judged"] == 1
    for_small = set(helpers(server, "file_jobs"))
    with ThreadPoolExecutor(1) as sender:
        large = sender.submit(upload, "b", b"value,note\n" + b"0.1,%s\n" % (b"x" * 5000) * 1000)
        with ExitStack() as frozen:
            freeze(frozen, *eventually(lambda: set(helpers(server, "file_jobs")) - for_small))
            assert upload("c", b"value\n0.2\n")["judged"] == 1
            assert not large.done()
        assert large.result()["judged"] == 1000
