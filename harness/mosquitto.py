"""A Mosquitto broker on a free loopback port."""

import json
import os
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path

from paho.mqtt import publish

from harness.server import eventually
from tools.ports import reserve_port

PROGRAM = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")


class Mosquitto:
    def __init__(self, folder: Path, settings: str = "") -> None:
        self.port = reserve_port()
        self._config, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        self._config.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nlog_type all\nuser root\n"
            f"max_queued_messages 0\npersistence true\npersistence_location {folder}/\n{settings}\n"
        )
        self.start()

    def start(self) -> None:
        with self._log.open("w") as log:
            self._process = subprocess.Popen([str(PROGRAM), "-c", self._config], stderr=log)
        self.await_log(" running")

    def close(self) -> None:
        """It saves its sessions first."""
        self._process.terminate()
        self._process.wait()

    def kill(self) -> None:
        """It forgets its sessions."""
        self._process.kill()
        self._process.wait()
        (self._config.parent / "mosquitto.db").unlink(missing_ok=True)

    def await_log(self, words: str) -> None:
        eventually(lambda: words in self.log())

    def log(self) -> str:
        return self._log.read_text()

    def send(self, topic: str, payloads: Iterable[object]) -> None:
        """With QoS 1. What is not bytes goes as JSON."""
        encoded = (each if isinstance(each, bytes) else json.dumps(each) for each in payloads)
        publish.multiple([(topic, each, 1, False) for each in encoded], "127.0.0.1", self.port)
