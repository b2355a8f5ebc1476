"""A real SMTP server, and Debian's Alertmanager."""

import email
import email.policy
import json
import shutil
import subprocess
from contextlib import contextmanager, suppress
from urllib.request import ProxyHandler, build_opener

from aiosmtpd.controller import Controller

from tests.support import needs


class Mailbox(list):
    """It refuses the addresses in `unknown`, and mail that holds the word `junk`."""

    def __init__(self, *unknown):
        self.unknown = set(unknown)

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address in self.unknown:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        if "junk" in mail.get_content():
            return "554 Refused by the content filter"
        mail.recipients = envelope.rcpt_tos
        self.append(mail)
        return "250 OK"

    def subjects(self, address=None):
        return [each["Subject"] for each in self if not address or address in each.recipients]


@contextmanager
def smtp_server(mailbox, port):
    (smtp := Controller(mailbox, hostname="127.0.0.1", port=port)).start()
    try:
        yield
    finally:
        smtp.stop()


@contextmanager
def alertmanager(address, folder, config="route: {receiver: nobody}\nreceivers: [{name: nobody}]"):
    """Gives a function for the alerts that fire, by stream."""
    program = needs(shutil.which("prometheus-alertmanager"), "Alertmanager")
    (folder / "alertmanager.yml").write_text(config)
    flags = [
        f"--config.file={folder}/alertmanager.yml",
        f"--storage.path={folder}",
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

    with subprocess.Popen([program, *flags], stderr=subprocess.DEVNULL) as process:
        try:
            yield firing
        finally:
            process.kill()
