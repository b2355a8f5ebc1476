"""A real SMTP server, and Debian's Alertmanager."""

import email
import email.policy
import json
import shutil
import subprocess
from contextlib import ExitStack, suppress
from urllib.request import ProxyHandler, build_opener

import pytest
from aiosmtpd.controller import Controller

import spccharts
import spcstream
from harness.server import eventually
from tests.receiver import receiver
from tests.support import needs, run
from tools.ports import reserve_address, reserve_port

SECRET = "correct-horse"


class Mailbox(list):
    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def subjects(self):
        return [each["Subject"] for each in self]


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
        (smtp := Controller(mailbox, hostname="127.0.0.1", port=port)).start()
        stack.callback(smtp.stop)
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
    program = needs(shutil.which("prometheus-alertmanager"), "Alertmanager")
    address = reserve_address()
    (config := tmp_path / "alertmanager.yml").write_text(
        "route: {receiver: nobody}\nreceivers: [{name: nobody}]"
    )
    flags = [
        f"--config.file={config}",
        f"--storage.path={tmp_path}",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
    ]

    def firing():
        with (
            suppress(OSError),
            build_opener(ProxyHandler({})).open(f"http://{address}/api/v2/alerts") as answer,
        ):
            return {each["labels"]["stream"]: each for each in json.load(answer)}
        return {}

    server = serve(f'[[alertmanagers]]\nname = "am"\nurl = "http://{address}"', designs)
    server.api(
        "observations",
        *({"stream": s, "value": v} for s, v in (("oven", 4), ("brief", 4), ("brief", 0))),
    )
    with subprocess.Popen([program, *flags], stderr=subprocess.DEVNULL) as alertmanager:
        try:
            alert = eventually(firing)["oven"]
            assert (alert["labels"]["severity"], alert["labels"]["cause"]) == ("warning", "control")
            assert "the value 4 is above" in alert["annotations"]["summary"]
            assert alert["generatorURL"].endswith("/stream?name=oven")
            server.api("observations", {"stream": "oven", "value": 0})
            eventually(lambda: set(firing()) == {"brief"})
        finally:
            alertmanager.kill()
