import os

import pytest

from spccharts import InputError
from spcstream.settings import Settings, load_settings
from tests.support import ROOT, run
from tools.ports import reserve_address


def test_the_sample_file_states_the_defaults():
    assert load_settings(ROOT / "config" / "spcstream.toml", {}) == Settings()


def test_the_environment_overrides_the_file(tmp_path):
    path = tmp_path / "settings.toml"
    path.write_text("[kafka]\npartitions = 2\nbootstrap_servers = 'localhost:1'")
    kafka = load_settings(path, {"SPCSTREAM_KAFKA_BOOTSTRAP_SERVERS": "localhost:2, [::1]:3"}).kafka
    assert (kafka.partitions, kafka.bootstrap_servers) == (2, ("localhost:2", "[::1]:3"))


@pytest.mark.parametrize(
    ("text", "environ", "message"),
    [
        (None, {}, "cannot read the settings in .*settings.toml"),
        ("[kafka", {}, "settings.toml is not TOML"),
        ("[kafka]\npartition = 2", {}, "settings.toml: kafka.partition: extra"),
        ("[kafka]\nbootstrap_servers = 'localhost'", {}, "HOST:PORT"),
        ("[topics]\nalarms = 'counts'", {}, "a name of its own"),
        ("[[inputs]]\ntopic = 'a'\nformat = 'confluent'", {}, "needs registry.url"),
        (
            "[[inputs]]\ntopic = 'a'\n[[inputs]]\ntopic = 'a'\nformat = 'influx'",
            {},
            "a is listed twice",
        ),
        ("", {"SPCSTREAM_KAFKA_PARTITIONS": "many"}, "SPCSTREAM_KAFKA_PARTITIONS"),
    ],
)
def test_a_refusal_names_the_place(tmp_path, text, environ, message):
    path = tmp_path / "settings.toml"
    if text is not None:
        path.write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(path, environ)


def test_an_unreachable_broker_is_named(tmp_path):
    address = reserve_address()
    path = tmp_path / "settings.toml"
    path.write_text(f"[kafka]\nbootstrap_servers = '{address}'\ntimeout = 1")
    environ = {name: value for name, value in os.environ.items() if "SPCSTREAM" not in name}
    result = run("alarms", status=1, env={**environ, "SPCSTREAM_CONFIG": str(path)})
    assert result.stderr.startswith(f"error: cannot reach Kafka at {address}")


@pytest.mark.parametrize(
    ("command", "section", "name"),
    [
        ("alarms", "[kafka]\ntls = true", "kafka.ca_file"),
        ("alarms", "[kafka]\ntls = true", "kafka.cert_file"),
        ("alarms --url https://127.0.0.1:1", "[server]", "server.ca_file"),
        ("serve --data data --port 0", "[server]", "server.cert_file"),
        (
            "serve --data data --port 0",
            "[[mqtt.inputs]]\ntopic = 'a'\n[mqtt]\ntls = true",
            "mqtt.ca_file",
        ),
    ],
)
def test_a_missing_tls_file_is_named(tmp_path, command, section, name):
    (tmp_path / "s.toml").write_text(f"{section}\n{name.partition('.')[2]} = 'gone.pem'")
    refusal = run(*command.split(), "--config", "s.toml", status=2, cwd=tmp_path).stderr
    assert f"cannot use {name} ({tmp_path / 'gone.pem'}): No such file" in refusal


def test_topics_are_printed_before_there_is_a_password_but_nothing_connects_without_it(tmp_path):
    path = tmp_path / "settings.toml"
    path.write_text("[kafka]\nsasl_mechanism = 'SCRAM-SHA-512'\nusername = 'spcstream-worker'")
    printed = run("topics", "--config", path).stdout
    assert "# The rights of a subscriber, for `alarms`.\n" in printed
    commands = [line for line in printed.splitlines() if not line.startswith("#")]
    assert all(" --command-config admin.properties " in line for line in commands)
    for command in ("worker", "alarms", "topics --create", "serve --kafka --data data --port 0"):
        refusal = run(*command.split(), "--config", path, status=2, cwd=tmp_path).stderr
        assert "SASL needs kafka.username and SPCSTREAM_KAFKA_PASSWORD" in refusal
