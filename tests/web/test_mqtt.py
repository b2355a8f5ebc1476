"""MQTT on a real Mosquitto: every reading is judged, or there is a visible reason."""

import json
import socket
import threading
from contextlib import closing, suppress
from pathlib import Path

import pytest
import trustme

from harness.mosquitto import PROGRAM, Mosquitto
from harness.server import eventually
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
            assert not source(server)["subscribed"]
        server = serve(f"{secured}ca_file = '{tmp_path / 'ca.pem'}'")
        eventually(lambda: source(server)["subscribed"])
        mosquitto.send("a", [b"1.5"])
        assert eventually(lambda: readings(server, "a")) == [1.5]
