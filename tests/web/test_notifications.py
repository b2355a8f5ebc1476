"""A server's alarms at a real SMTP server and at Debian's Alertmanager, and its heartbeat."""

import json
from contextlib import ExitStack
from datetime import datetime

import pytest

import spccharts
import spcstream
from harness.receiver import receiver
from harness.server import eventually
from tests.support import run
from tests.web.neighbours import Mailbox, alertmanager, smtp_server
from tools.ports import reserve_address, reserve_port

SECRET = "correct-horse"


@pytest.fixture
def designs(tmp_path):
    known = {"mean": 0, "sd": 1, "k": 3, "usl": 10, "quiet": 1}
    return "--designs", spcstream.save_design(
        spccharts.design(chart="individuals", stream="*", settings=known), tmp_path
    )


def test_mail_is_grouped_retried_through_a_restart_and_repeated_until_acknowledged(
    serve, designs, tmp_path
):
    port, mailbox = reserve_port(), Mailbox()
    settings = '[server]\npublic_url = "https://spc.example"\n'
    settings += '[[notifications]]\nname = "mail"\nurl_env = "MAIL"\n'
    settings += 'severity = ["critical"]\nevent = ["raised"]\ngroup_seconds = 0.1\nremind_every = 2'
    environ = {
        "MAIL": f"mailto://127.0.0.1:{port}?from=spc@plant.test&to=shift@plant.test&name={SECRET}"
    }
    name = "<b>oven</b>\r\nBcc: other@plant.test"
    with ExitStack() as stack, (tmp_path / "log").open("w") as log:
        server = serve(settings, designs, environ=environ, stderr=log)
        server.api(
            "observations",
            {"stream": name, "value": 11},
            {"stream": "kiln", "value": 12},
            {"stream": "mild", "value": 4},
        )
        eventually(lambda: "mail was not reached" in (tmp_path / "log").read_text())
        server.close()
        stack.enter_context(smtp_server(mailbox, port))
        server.start()
        eventually(lambda: len(mailbox) >= 2)
        assert mailbox[0]["Subject"] == "[spcstream] 2 alarms, 2 critical"
        assert "Reminder" in mailbox[1]["Subject"]
        text = mailbox[0].get_content()
        assert "https://spc.example/stream?name=kiln" in text
        assert "mild" not in text
        assert mailbox[0].get_content_type() == "text/plain"

        server.api("acknowledgements", {"matching": {"search": "kiln"}})
        eventually(lambda: any("<b>oven" in each for each in mailbox.subjects()))
        assert not any(each["Bcc"] for each in mailbox)
        server.close()
        config = "--config", tmp_path / "settings.toml"
        assert run("notify", *config, env=environ).stdout == "mail: sent\n"
        assert mailbox[-1]["Subject"] == "[spcstream] Warning: test"
    failed = run("notify", *config, env=environ, status=1)
    assert SECRET not in failed.stdout + failed.stderr + (tmp_path / "log").read_text()
    assert (
        SECRET not in run("notify", *config, env={"MAIL": f"nonsense://{SECRET}"}, status=2).stderr
    )


def test_a_name_mentions_nobody_in_a_chat(serve, designs):
    with receiver() as chat:
        chat.willing = True
        environ = {"CHAT": f"json://127.0.0.1:{chat.server_port}/"}
        server = serve(
            '[[notifications]]\nname = "chat"\nurl_env = "CHAT"', designs, environ=environ
        )
        server.api("observations", {"stream": "<!channel> @all [x](y)", "value": 4})
        message = json.loads(eventually(lambda: chat.taken)[0][1])
    said = message["title"] + message["message"]
    assert "<!channel> @all [x](y)" in said.replace("\u200b", "")
    assert not any(markup in said for markup in ("<!", "@all", "]("))


def test_alertmanager_gets_an_alarm_and_its_end(serve, designs, tmp_path):
    address = reserve_address()
    server = serve(f'[[alertmanagers]]\nname = "am"\nurl = "http://{address}"', designs)
    readings = ("oven", 4), ("brief", 4), ("brief", 0), ("grave", 11)
    server.api("observations", *({"stream": s, "value": v} for s, v in readings))
    with alertmanager(address, tmp_path) as firing:
        alert = eventually(firing)["oven"]
        assert (alert["labels"]["severity"], alert["labels"]["cause"]) == ("warning", "control")
        assert "the value 4 is above" in alert["annotations"]["summary"]
        assert alert["generatorURL"].endswith("/stream?name=oven")
        server.api("observations", {"stream": "grave", "value": 0}, {"stream": "oven", "value": 0})
        eventually(lambda: set(firing()) == {"brief", "grave"})
        start, end = (
            datetime.fromisoformat(firing()["grave"][at]) for at in ("startsAt", "endsAt")
        )
        assert (end - start).total_seconds() > 30 + 300  # its group_wait and group_interval


def test_a_refused_address_shows_and_costs_the_others_nothing(serve, designs, tmp_path):
    port, mailbox = reserve_port(), Mailbox("bob@plant.test")
    people = "to=ann@plant.test,bob@plant.test&cc=cy@plant.test"
    with smtp_server(mailbox, port), receiver() as watchdog, (tmp_path / "log").open("w") as log:
        watchdog.willing = True
        environ = {
            "MAIL": f"mailto://127.0.0.1:{port}?from=spc@plant.test&{people}&name={SECRET}",
            "SPCSTREAM_HEARTBEAT_URL": f"http://127.0.0.1:{watchdog.server_port}/{SECRET}",
        }
        settings = '[heartbeat]\nevery = 0.1\n[[notifications]]\nname = "mail"\nurl_env = "MAIL"'
        server = serve(settings + "\ngroup_seconds = 0.1", designs, environ=environ, stderr=log)
        eventually(lambda: len(watchdog.taken) > 1)
        server.api("observations", {"stream": "oven", "value": 4})
        eventually(lambda: b"degraded" in server.ask("/healthz")[1])
        status, health = server.ask("/healthz")
        failing = [each["name"] for each in json.loads(health)["receivers"] if each["failing"]]
        assert (status, failing) == (200, ["mail to bob@plant.test"])
        page, metrics = server.ask("/")[1], server.ask("/metrics")[1]
        assert b"Sending to mail to bob@plant.test" in page
        assert b'spcstream_receiver_failing{receiver="mail to bob@plant.test"} 1.0' in metrics
        assert b'spcstream_receiver_failing{receiver="mail to ann@plant.test"} 0.0' in metrics
        assert SECRET.encode() not in health + page + metrics + (tmp_path / "log").read_bytes()

        server.close()
        mailbox.unknown.clear()
        server.start()
        eventually(lambda: mailbox.subjects("bob@plant.test"))
        server.api("observations", {"stream": "kiln", "value": 4})
        eventually(lambda: len(mailbox) >= 6)
        for name in ("ann", "bob", "cy"):
            subjects = mailbox.subjects(f"{name}@plant.test")
            assert subjects == ["[spcstream] Warning: oven", "[spcstream] Warning: kiln"]
        assert json.loads(server.ask("/healthz")[1])["status"] == "ok"
