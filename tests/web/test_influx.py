"""Line protocol over HTTP, with InfluxDB's own client."""

import gzip
import random
import resource
import threading
from functools import partial

import pytest
from influxdb_client import InfluxDBClient, Point, WritePrecision
from influxdb_client.client.write.retry import WritesRetry
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from tests.kafka.plant import START

STREAM = "big%20oven/2/north,east/temp"


def points(first, last):
    oven = (
        Point("big oven").tag("zone", "north,east").tag("line", "2") for _ in range(first, last)
    )
    return [
        p.field("temp", n / 100).time(START + n, WritePrecision.S)
        for n, p in enumerate(oven, first)
    ]


def test_the_client_writes_packed_batches_and_its_retries_count_once(serve):
    server = serve(environ={"SPCSTREAM_SERVER_TOKEN": "sesame"})
    retries = WritesRetry(total=3, retry_interval=1, allowed_methods=["POST"])
    with InfluxDBClient(
        server.url, "sesame", org="plant", enable_gzip=True, retries=retries
    ) as client:
        write = client.write_api(SYNCHRONOUS).write
        assert client.ping()
        for _ in range(2):
            write("readings", record=points(0, 50))
        unlimited = resource.RLIM_INFINITY
        limit = partial(resource.prlimit, server.process.pid, resource.RLIMIT_FSIZE)
        limit((4096, unlimited))  # a full disk, for a second
        threading.Timer(1, limit, [(unlimited, unlimited)]).start()
        write("readings", record=points(50, 100))
        with pytest.raises(ApiException, match="line 2") as refusal:
            write("readings", record=["other v=1", "other v="])
        assert refusal.value.status == 422
        for _ in range(2):  # without a time, it is a new reading
            write("readings", record="other v=1")
    with (
        InfluxDBClient(server.url, "wrong", org="plant") as client,
        pytest.raises(ApiException, match="401"),
    ):
        client.write_api(SYNCHRONOUS).write("readings", record="other v=1")
    key = {"Authorization": "Token sesame"}
    found = server.api(f"points?stream={STREAM}", **key)
    assert [point["reading"] for point in found] == [n / 100 for n in range(100)]
    assert found[0]["time"] == "2026-03-02T09:00:00Z"
    assert len(server.api("points?stream=other/v", **key)) == 3
    assert b"50 dropped as repeats" in server.ask(f"/stream?name={STREAM}", **key)[1]


def test_no_body_stops_the_server_and_a_bomb_is_refused(serve):
    server, rng, packed = serve(), random.Random(1), {"Content_Encoding": "gzip"}
    for route in ("/api/v2/write", "/api/v1/observations"):
        assert server.ask(route, gzip.compress(b" " * 2**27, 1), **packed)[0] == 413
        assert server.ask(route, gzip.compress(b"a v=1")[:-9], **packed)[0] == 400
        assert server.ask(route, b"a v=1", Content_Encoding="lzw")[0] == 415
    assert server.ask("/api/v2/write?precision=days", b"a v=1")[0] == 400
    for _ in range(100):
        line = bytearray(b'a,b=c v=1.5,w="x y",n=2i 1772443200000000000\n' * 2)
        for _ in range(3):
            line[rng.randrange(len(line))] = rng.choice(b' ,="\\\n\xff\0-9')
        assert server.ask("/api/v2/write", bytes(line))[0] in (204, 400, 422)


def lines(first, last):
    return "\n".join(f"oven temp={n / 100} {START + 10 * n}" for n in range(first, last)).encode()


def readings_of(server, stream="oven/temp"):
    return [point["reading"] for point in server.api(f"points?stream={stream}")]


def test_lines_that_are_sent_again_among_newer_ones_count_once_also_after_a_kill(serve):
    server = serve()
    assert server.ask("/api/v2/write", lines(0, 15))[0] == 204
    server.close()
    server.start()
    for first, last in ((0, 16), (40, 50), (10, 45)):  # the last fills an outage
        assert server.ask("/write?db=plant", lines(first, last))[0] == 204
    assert sorted(readings_of(server)) == [n / 100 for n in range(50)]
    assert server.api("points?stream=oven/temp")[0]["time"] == "2026-03-02T09:00:00Z"
    assert server.api("alarms?cause=dropped") == []


def test_a_field_that_is_no_number_costs_only_itself(serve):
    server = serve()
    status, answer = server.ask(
        "/write?precision=u", f"m a=NaN,b=1.5,c=1..2 {START}000000".encode()
    )
    assert (status, b"the field 'c' is '1..2'" in answer) == (422, True)
    assert (readings_of(server, "m/a"), readings_of(server, "m/b")) == ([None], [1.5])


def test_a_vast_name_and_a_flood_of_junk_are_refused_whole(serve):
    server, fields = serve(), b",".join(b"f%d=1" % n for n in range(20_000))
    status, answer = server.ask("/api/v2/write", b"m" * 500_000 + b" " + fields)
    assert (status, b"a name has up to 256 characters" in answer) == (400, True)
    assert b"a line may have 10,000 fields" in server.ask("/api/v2/write", b"m " + fields)[1]
    for route, status in (("/api/v2/write", 413), ("/api/v1/observations", 400)):
        found, answer = server.ask(route, b"x\n" * 399_000)
        assert (found, b"over 10,000 observations of this batch are refused" in answer) == (
            status,
            True,
        )
    assert b"spcstream_dead_letters_total 2.0" in server.ask("/metrics")[1]
