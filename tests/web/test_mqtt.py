"""MQTT on a real Mosquitto: every reading is judged, or there is a visible reason."""

import json
import shutil
import socket
import sqlite3
import subprocess
import threading
from contextlib import closing, suppress
from pathlib import Path

import pytest
import trustme

from harness.mosquitto import PROGRAM, Mosquitto
from harness.server import Server, eventually
from spccharts import InputError
from spcstream.settings import load_settings
from tests.support import needs
from tools.ports import reserve_port


def settings(port, *topics, more=""):
    inputs = "".join(f'[[mqtt.inputs]]\ntopic = "{topic}"\n' for topic in topics)
    return f"[mqtt]\nport = {port}\n{inputs}{more}"


def readings(server, stream):
    return [point["reading"] for point in server.api(f"points?stream={stream}")]


def source(server):
    status, answer = server.ask("/healthz")
    return json.loads(answer)["sources"][-1] | {"status": status}


def test_overlapping_and_shared_inputs_bare_numbers_and_a_rebooting_device(serve, mosquitto):
    inputs = """
        [[mqtt.inputs]]
        topic = "plant/+/oven"
        sensors = [{stream = "temp", value = "t", seq = "n"}]
        [[mqtt.inputs]]
        topic = "plant/1/#"
        sensors = [{stream = "damp", value = "h", seq = "n"}]
        [[mqtt.inputs]]
        topic = "telegraf"
        format = "influx"
    """
    server = serve(settings(mosquitto.port, "$share/group/bare/+", more=inputs))
    assert len(eventually(lambda: source(server)["subscribed"])) == 4
    sent = [{"n": n, "t": place / 10, "h": place} for place, n in enumerate([1, 2, 3, 1, 2])]
    mosquitto.send("plant/1/oven", [*sent, sent[-1]])
    mosquitto.send("bare/a", [b"020.50", b"+1"])
    mosquitto.send("telegraf", [b"line,no=2 speed=3i"])
    assert eventually(lambda: readings(server, "line/2/speed")) == [3]
    assert readings(server, "temp") == [0, 0.1, 0.2, 0.3, 0.4]
    assert (readings(server, "damp"), readings(server, "bare/a")) == ([0, 1, 2, 3, 4], [20.5, 1])
    assert b"1 dropped as repeats" in server.ask("/stream?name=temp")[1]
    metrics = server.ask("/metrics")[1].decode()
    assert 'spcstream_dropped_total{reason="repeats",stream="temp"} 1.0' in metrics
    assert f'spcstream_source_connected{{source="MQTT 127.0.0.1:{mosquitto.port}"}} 1.0' in metrics


def test_a_broker_restart_loses_nothing_or_says_so(serve, mosquitto):
    server = serve(settings(mosquitto.port, "a"))
    eventually(lambda: source(server)["subscribed"])
    mosquitto.close()
    eventually(lambda: source(server)["status"] == 503)
    assert b"not connected" in server.ask("/")[1]
    mosquitto.start()
    mosquitto.send("a", [b"1", b"2"])
    eventually(lambda: readings(server, "a") == [1, 2])
    assert (source(server)["status"], server.api("alarms")) == (200, [])
    mosquitto.kill()
    mosquitto.start()
    (alarm,) = eventually(lambda: server.api("alarms"))
    assert (alarm["cause"], "forgotten" in alarm["message"]) == ("input-lost", True)


def test_a_refused_subscription_shows(serve, tmp_path):
    (plugin,) = needs(
        PROGRAM and list(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so")), "Mosquitto"
    )
    rights = {"publishClientSend": True, "publishClientReceive": True, "subscribe": False}
    (tmp_path / "rights.json").write_text(json.dumps({"defaultACLAccess": rights}))
    plugged = f"plugin {plugin}\nplugin_opt_config_file {tmp_path}/rights.json"
    with closing(Mosquitto(tmp_path, plugged)) as broker:
        server = serve(settings(broker.port, "plant/#"))
        assert eventually(lambda: source(server)["refused"]) == ["plant/#"]
        assert source(server)["status"] == 503
        assert b"refused the subscription to plant/#" in server.ask("/alarms")[1]


def test_a_message_whose_acknowledgement_was_lost_counts_once(serve, mosquitto):
    def carry(sender, receiver, is_cut):
        with suppress(OSError), sender, receiver:
            while (data := sender.recv(4096)) and not (is_cut and data[0] == 0x40):  # PUBACK
                receiver.sendall(data)
            for end in (sender, receiver):
                end.shutdown(socket.SHUT_RDWR)

    def relay():
        for is_cut in (True, False):
            near, far = (
                listener.accept()[0],
                socket.create_connection(("127.0.0.1", mosquitto.port)),
            )
            for way in ((near, far, is_cut), (far, near, False)):
                threading.Thread(target=carry, args=way, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        server = serve(settings(listener.getsockname()[1], "a"))
        eventually(lambda: source(server)["subscribed"])
        mosquitto.send("a", [b"1"])
        eventually(lambda: source(server)["messages"] == 2)
        mosquitto.send("a", [b"1", b"2"])
        eventually(lambda: 2 in readings(server, "a"))
        assert readings(server, "a") == [1, 1, 2]


@pytest.mark.parametrize(
    ("written", "reason"),
    [
        (settings(1883, "plant/line+/oven"), "no topic filter"),
        (settings(1883, "plant/#/oven"), "no topic filter"),
        (settings(1883, "$share/group"), "GROUP/FILTER"),
        ('[mqtt]\nca_file = "ca.pem"', "needs mqtt.tls"),
        ('[mqtt]\ncert_file = "client.pem"', "needs mqtt.tls"),
        ('[mqtt]\ntls = true\nkey_file = "client.key"', "needs mqtt.cert_file"),
    ],
)
def test_wrong_settings_are_refused(written, reason, tmp_path):
    (tmp_path / "settings.toml").write_text(written)
    with pytest.raises(InputError, match=reason):
        load_settings(tmp_path / "settings.toml", {})


def test_over_tls_only_a_trusted_broker_is_subscribed_to(serve, tmp_path):
    needs(PROGRAM, "Mosquitto")
    authority, port = trustme.CA(), reserve_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    pem = tmp_path / "broker.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    listener = f"listener {port} 127.0.0.1\ncertfile {pem}\nkeyfile {pem}"
    secured = f"[[mqtt.inputs]]\ntopic = 'a'\n[mqtt]\nport = {port}\ntls = true\n"
    with closing(Mosquitto(tmp_path, listener)) as mosquitto:
        with closing(serve(secured)) as server:
            mosquitto.await_log("unknown ca")
            assert "set mqtt.ca_file" in eventually(lambda: source(server)["problem"])
            assert not source(server)["subscribed"]
        server = serve(f"{secured}ca_file = '{tmp_path / 'ca.pem'}'")
        eventually(lambda: source(server)["subscribed"])
        mosquitto.send("a", [b"1.5"])
        assert eventually(lambda: readings(server, "a")) == [1.5]


def test_a_narrowed_filter_is_dropped_and_what_it_had_gathered_is_ignored(serve, mosquitto):
    with closing(serve(settings(mosquitto.port, "plant/#"))) as server:
        eventually(lambda: source(server)["subscribed"])
    mosquitto.send("plant/office", [b"1"])
    mosquitto.send("plant/oven", [b"1"])
    server = serve(settings(mosquitto.port, "plant/oven"))
    mosquitto.await_log("Sending UNSUBACK")
    mosquitto.send("plant/office", [b"2"])
    mosquitto.send("plant/oven", [b"2"])
    eventually(lambda: source(server)["messages"] == 2)
    assert readings(server, "plant/oven") == [1, 2]
    assert [each["stream"] for each in server.api("streams")] == ["plant/oven"]
    assert source(server)["ignored"] == 1


def test_two_servers_on_one_broker_each_get_every_reading(serve, mosquitto, tmp_path):
    first = serve(settings(mosquitto.port, "a"))
    flags = "--designs", tmp_path / "designs", "--config", tmp_path / "settings.toml"
    with closing(Server("serve", *flags, "--data", tmp_path / "other")) as second:
        eventually(lambda: source(first)["subscribed"] and source(second)["subscribed"])
        mosquitto.send("a", [b"1", b"2"])
        eventually(lambda: readings(first, "a") == readings(second, "a") == [1, 2])
    assert "already connected" not in mosquitto.log()


def test_a_folder_of_an_earlier_release_keeps_its_session(serve, mosquitto, tmp_path):
    shared_id = {"SPCSTREAM_MQTT_CLIENT_ID": "spcstream"}
    with closing(serve(settings(mosquitto.port, "a"), environ=shared_id)) as server:
        eventually(lambda: source(server)["subscribed"])
        mosquitto.send("a", [b"1"])
        mosquitto.await_log("Received PUBACK from spcstream ")
    with closing(sqlite3.connect(tmp_path / "data" / "spcstream.sqlite")) as database, database:
        database.execute("DELETE FROM cursors WHERE name LIKE 'mqtt-%'")
    mosquitto.send("a", [b"2"])
    server = serve(settings(mosquitto.port, "a"))
    eventually(lambda: readings(server, "a") == [1, 2])
    assert server.api("alarms") == []


def test_certificates_made_as_mosquittos_manual_says_get_a_cure_that_works(serve, tmp_path):
    needs(PROGRAM and shutil.which("openssl"), "Mosquitto and openssl")
    new = "req -new -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    (tmp_path / "names").write_text("subjectAltName = IP:127.0.0.1")
    commands = [f"{new} -x509 -extensions v3_ca -subj /CN=ca -keyout ca.key -out ca.crt"]
    for who in ("broker", "client"):
        commands += [
            f"{new} -subj /CN={who} -keyout {who}.key -out {who}.csr",
            f"x509 -req -in {who}.csr -CA ca.crt -CAkey ca.key -CAcreateserial -extfile names "
            f"-out {who}.crt",
        ]
    for command in commands:
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    port = reserve_port()
    listener = (
        f"listener {port} 127.0.0.1\nrequire_certificate true\ncafile {tmp_path}/ca.crt\n"
        f"certfile {tmp_path}/broker.crt\nkeyfile {tmp_path}/broker.key"
    )
    secured = f"[[mqtt.inputs]]\ntopic = 'a'\n[mqtt]\nport = {port}\ntls = true\n"
    secured += f"ca_file = '{tmp_path}/ca.crt'\n"
    with closing(Mosquitto(tmp_path, listener)) as mosquitto:
        with closing(serve(secured + "strict_tls = true")) as server:  # as from Python 3.13 on
            problem = eventually(lambda: source(server)["problem"])
            assert "does not include key usage" in problem
            assert b"set mqtt.strict_tls = false" in server.ask("/")[1]
        secured += "strict_tls = false\n"
        with closing(serve(secured)) as server:
            eventually(lambda: "mqtt.cert_file" in (source(server)["problem"] or ""))
        secured += f"cert_file = '{tmp_path}/client.crt'\nkey_file = '{tmp_path}/client.key'"
        server = serve(secured)
        eventually(lambda: source(server)["subscribed"])
        mosquitto.send("a", [b"1.5"])
        assert eventually(lambda: readings(server, "a")) == [1.5]
