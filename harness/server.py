"""`spcstream serve` as a process on a free loopback port."""

import json
import os
import subprocess
import time
from collections.abc import Callable
from http.client import HTTPConnection
from typing import Any

from harness import forked
from tools.ports import reserve_port


class Server:
    def __init__(
        self, *args: object, environ: dict[str, str] | None = None, **options: Any
    ) -> None:
        self._args = args
        self._options = {"env": os.environ | (environ or {}), **options}
        self.port = reserve_port()
        self.start()

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def start(self) -> None:
        self.process = forked.start(
            *self._args, "--port", self.port, stdout=subprocess.PIPE, **self._options
        )
        is_serving = any(line.startswith("Serving on") for line in self.process.stdout or ())
        assert is_serving, "the server did not start"

    def close(self) -> None:
        """With SIGKILL."""
        self.process.kill()
        self.process.wait()

    def ask(self, path: str, body: bytes | None = None, **headers: str) -> tuple[int, bytes]:
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            named = {name.replace("_", "-"): text for name, text in headers.items()}
            connection.request("GET" if body is None else "POST", path, body, named)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def api(self, path: str, *messages: object, **headers: str) -> Any:
        body = "\n".join(map(json.dumps, messages)).encode() if messages else None
        status, answer = self.ask(f"/api/v1/{path}", body, **headers)
        assert status == 200, answer
        return json.loads(answer)


def eventually(condition: Callable[[], Any], patience: float = 90) -> Any:
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.1)
    return result
