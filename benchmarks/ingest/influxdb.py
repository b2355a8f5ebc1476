"""InfluxDB 1, as Debian packages it, on loopback. It stores each request durably, and judges nothing."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryDirectory

from harness.server import Server, eventually
from tools.ports import reserve_address


class InfluxDB(Server):
    def start(self) -> None:
        (folder,) = self._args
        settings = {
            "REPORTING_DISABLED": "true",
            "REPORTING_ENABLED": "false",  # Debian's name for it
            "BIND_ADDRESS": reserve_address(),
            "HTTP_BIND_ADDRESS": f"127.0.0.1:{self.port}",
            "HTTP_LOG_ENABLED": "false",
            "MONITOR_STORE_ENABLED": "false",
            "META_DIR": f"{folder}/meta",
            "DATA_DIR": f"{folder}/data",
            "DATA_WAL_DIR": f"{folder}/wal",
        }
        self.process = subprocess.Popen(
            ["influxd", "run", "-config", os.devnull],
            env=os.environ | {f"INFLUXDB_{name}": text for name, text in settings.items()},
            stderr=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            text=True,
        )
        eventually(self._has_made_a_database)

    def _has_made_a_database(self) -> bool:
        with suppress(ConnectionError):
            return self.ask("/query?q=CREATE+DATABASE+plant", b"")[0] == 200
        return False


@contextmanager
def influxdb() -> Iterator[Server]:
    with TemporaryDirectory() as folder:
        server = InfluxDB(folder)
        try:
            yield server
        finally:
            server.close()
