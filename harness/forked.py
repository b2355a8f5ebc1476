"""The command's process, forked from one that has loaded the libraries.

Loading them is most of a short-lived command's time, and the tests start hundreds. The benchmarks,
and the tests of the manual and of installs, start the command as a user does.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import IO, Any

from spcstream.cli.main import main

Output = IO[Any] | int | None  # as Popen takes it

_LIBRARIES = "aiohttp.web", "faust.app", "jinja2", "scipy.optimize", "scipy.stats"
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload([__name__, *_LIBRARIES])


class Forked:
    """As much of Popen as the tests use."""

    def __init__(
        self,
        args: list[str],
        env: Mapping[str, str],
        cwd: Path = Path(),
        stdout: Output = None,
        stderr: Output = None,
    ) -> None:
        (self.stdout, out), (self.stderr, errors) = _ends(stdout, 1), _ends(stderr, 2)
        with out, errors:
            given = args, dict(env), cwd.absolute(), [out, errors]
            self._process = _forks.Process(target=_command, args=given, daemon=True)
            self._process.start()
        self.args, self.pid = args, self._process.pid

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self, timeout: float | None = None) -> int:
        self._process.join(timeout)
        if (status := self.poll()) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return status

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):  # it has just ended
                os.kill(self.pid, number)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


Process = subprocess.Popen[str] | Forked


def start(*args: object, env: Mapping[str, str] = os.environ, **options: Any) -> Process:
    """Under pytest it is forked, unless `env` leads to another release."""
    words = list(map(str, args))
    if "PYTEST_VERSION" in os.environ and env.get("PYTHONPATH") == os.getenv("PYTHONPATH"):
        return Forked(words, env, **options)
    command = [sys.executable, "-m", "spcstream", *words]
    return subprocess.Popen(command, env=env, text=True, **options)


def _ends(output: Output, inherited: int) -> tuple[IO[str] | None, Connection]:
    """Ours, if it is a pipe, and the child's. Only a Connection's descriptor reaches the child."""
    if output == subprocess.PIPE:
        ours, theirs = os.pipe()
        return os.fdopen(ours, encoding="utf-8"), Connection(theirs)
    if output == subprocess.DEVNULL:
        return None, Connection(os.open(os.devnull, os.O_WRONLY))
    return None, Connection(os.dup(output.fileno() if output else inherited))


def _command(args: list[str], env: dict[str, str], cwd: Path, outputs: list[Connection]) -> None:
    for descriptor, output in enumerate(outputs, 1):
        with output:
            os.dup2(output.fileno(), descriptor)
    sys.stdout = os.fdopen(1, "w", closefd=False)  # the old one takes a pipe for a file
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    sys.argv = ["spcstream", *args]
    main()
