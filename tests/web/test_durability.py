import hashlib
import hmac
import json
import resource
import socket
import sqlite3
import threading
from contextlib import closing, suppress
from functools import partial
from http.client import HTTPException

import pytest

from harness.receiver import receiver
from harness.server import eventually
from spcstream.messages.events import AlarmEvent
from tests.kafka.plant import measurements, sprt, unbroken
from tests.support import json_lines, run

RECORDS = measurements([f"s{number}" for number in range(10)], 6000)
BATCHES = [
    [{"stream": key, **json.loads(value)} for key, value in RECORDS[n : n + 200]]
    for n in range(0, 6000, 200)
]
SPIKE = {"stream": "a", "value": 9}


def assert_as_unbroken(server, folder):
    engine, events = unbroken([sprt("*")], RECORDS)
    assert server.api("alarms") == [
        event.to_dict() for event in events if isinstance(event, AlarmEvent)
    ]
    with closing(sqlite3.connect(folder / "data" / "spcstream.sqlite")) as database:
        saved = {
            name: json.loads(state)
            for name, state in database.execute("SELECT name, track FROM streams")
        }
    assert {name: (t["chart"], t["observations"]) for name, t in saved.items()} == {
        name: (state.chart, state.observations) for name, state in engine.states.items()
    }


def test_sigkill_in_mid_request_and_resent_batches_count_once(serve, tmp_path):
    server = serve()
    for number, batch in enumerate(BATCHES):
        if number % 8 == 4:
            killer = threading.Timer(number / 4000, server.process.kill)
            killer.start()
            with suppress(OSError, HTTPException):
                server.api("observations", *batch, Idempotency_Key=str(number))
            killer.join()
            server.close()
            server.start()
            server.api("observations", *BATCHES[number - 1], Idempotency_Key=str(number - 1))
        assert server.api("observations", *batch, Idempotency_Key=str(number))["accepted"] == 200
    assert_as_unbroken(server, tmp_path)
    assert server.ask("/api/v1/observations", b"{}", Idempotency_Key="0")[0] == 409


def test_a_batch_that_is_too_large_counts_for_nothing(serve, tmp_path):
    server = serve()
    flood = json.dumps({"stream": "s0", "values": [0] * 10_000}).encode()
    status, answer = server.ask("/api/v1/observations", b"\n".join([flood] * 21))
    assert (status, b"send it in parts" in answer) == (400, True)
    for batch in BATCHES:
        server.api("observations", *batch)
    assert_as_unbroken(server, tmp_path)


def test_a_full_disk_is_an_error_and_no_loss(serve, tmp_path):
    server, refusals, unlimited = serve(), 0, resource.RLIM_INFINITY
    for number, batch in enumerate(BATCHES):
        if number == 5:
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (4096, unlimited))
            for _ in range(2):
                status, answer = server.ask(
                    "/api/v1/observations", "\n".join(map(json.dumps, batch)).encode()
                )
                refusals += status == 507 and b"nothing of this request was counted" in answer
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        server.api("observations", *batch)
    assert refusals == 2
    assert_as_unbroken(server, tmp_path)


def test_old_history_goes_and_open_alarms_and_the_trail_stay(serve, tmp_path):
    server = serve('[server]\nretention = "0.1s"')
    server.api("observations", SPIKE)
    server.api("commands", {"action": "acknowledge", "stream": "a", "by": "day shift"})
    eventually(lambda: server.api("points?stream=a") == [])
    assert b"day shift" in server.ask("/alarms")[1]
    database = sqlite3.connect(tmp_path / "data" / "spcstream.sqlite")
    with closing(database), pytest.raises(sqlite3.IntegrityError, match="append-only"):
        database.execute("DELETE FROM trail")


def test_a_folder_in_use_or_of_a_later_release_is_refused(serve, tmp_path):
    server, command = (
        serve(),
        ("serve", "--designs", tmp_path / "designs", "--data", tmp_path / "data", "--port", 0),
    )
    assert "another server" in run(*command, status=2).stderr
    server.close()
    with closing(sqlite3.connect(tmp_path / "data" / "spcstream.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    assert "version 99" in run(*command, status=2).stderr


def test_webhooks_are_signed_grouped_retried_and_resumed_past_a_receiver_that_hangs(serve):
    with receiver() as pager, socket.create_server(("127.0.0.1", 0)) as mute:
        hook = '[[webhooks]]\nname = "{}"\nurl = "http://127.0.0.1:{}/"\nsecret_env = "HOOK"\n{}\n'
        settings = hook.format("mute", mute.getsockname()[1], "timeout = 3600")
        server = serve(
            settings + hook.format("pager", pager.server_port, 'stream = ["a*"]'),
            environ={"HOOK": "key"},
        )
        server.api(
            "observations",
            *({"stream": f"{kind}{n}", "value": 9} for n in range(40) for kind in "ab"),
        )
        eventually(lambda: len(pager.refused) >= 2)
        server.close()
        pager.willing = True
        server.start()
        ((headers, body),) = eventually(lambda: pager.taken)
        assert json.loads(body)["events"] == server.api("alarms?stream=a*")
        signed = hmac.new(
            b"key", f"{headers['Spcstream-Timestamp']}.".encode() + body, hashlib.sha256
        )
        assert headers["Spcstream-Signature"] == f"sha256={signed.hexdigest()}"
        server.api("observations", SPIKE)
        eventually(lambda: len(pager.taken) == 2)
        assert [event["stream"] for event in json.loads(pager.taken[1][1])["events"]] == ["a"]


def test_a_webhook_goes_through_the_proxy_of_the_environment(serve):
    with receiver() as proxy:
        proxy.willing = True
        hook = '[[webhooks]]\nname = "far"\nurl = "http://pager.invalid/hook"\nsecret_env = "HOOK"'
        environ = {
            "HOOK": "key",
            "http_proxy": f"http://127.0.0.1:{proxy.server_port}",
            "no_proxy": "",
        }
        serve(hook, environ=environ).api("observations", SPIKE)
        assert eventually(lambda: proxy.taken)[0][0]["Host"] == "pager.invalid"


def test_mqtt_messages_sent_while_the_server_is_dead_still_count(serve, mosquitto):
    def send(*values):
        mosquitto.send("plant/oven", [{"n": n, "t": value} for n, value in values])

    sensors = '[{stream = "{key}/temp", value = "t", seq = "n"}]'
    server = serve(
        f'[mqtt]\nport = {mosquitto.port}\n[[mqtt.inputs]]\ntopic = "plant/+"\nsensors = {sensors}'
    )
    mosquitto.await_log("SUBACK")
    send((1, 2), (2, 2))
    eventually(lambda: len(server.api("points?stream=plant/oven/temp")) == 2)
    server.close()
    send((3, 2))
    server.start()
    (alarm,) = eventually(
        lambda: json_lines(run("alarms", "--url", server.url, "--no-follow", "--json").stdout)
    )
    assert (alarm["stream"], alarm["observation"], alarm["statistic"]) == (
        "plant/oven/temp",
        3,
        4.5,
    )
    # A clean stop in the midst of a burst counts nothing twice, even without numbers.
    send(*[(None, 0)] * 900)
    server.process.terminate()
    server.process.wait()
    server.start()
    send((None, 1234))
    latest = partial(server.api, "points?stream=plant/oven/temp&limit=1")
    eventually(lambda: latest()[0]["signal"])
    assert latest()[0]["observation"] == 904
