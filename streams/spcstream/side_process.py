"""A process of low priority that runs jobs, so that slow work holds up neither intake nor alarms.

It starts with the first job, ends after a spell without one, and ends with the server's pipe.
"""

import asyncio
import os
import pickle
import signal
import struct
import sys
import traceback
from contextlib import suppress
from importlib import import_module
from typing import Any

from spccharts import InputError
from spcstream.process import collect_garbage_rarely

_LENGTH = struct.Struct("<Q")
_IDLE_SECONDS = 60
_LONGEST_JOB = 900  # seconds
_NICENESS = 10  # at 19 a busy machine would leave it next to nothing


class JobError(InputError):
    """The process gave no answer, which may be no fault of the job."""


class SideProcess:
    def __init__(self, jobs: str, niceness: int = _NICENESS) -> None:
        """`jobs` names a module, which this process then need not import."""
        self._arguments = jobs, str(niceness)
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._idle: asyncio.TimerHandle | None = None

    async def run(self, job: str, *arguments: object) -> Any:
        """The module's function of that name."""
        async with self._turn:
            if self._idle:
                self._idle.cancel()
            try:
                async with asyncio.timeout(_LONGEST_JOB):
                    result = await self._ask(pickle.dumps((job, arguments)))
            except BaseException as error:
                self.close()
                if isinstance(error, OSError | EOFError):
                    cause = "took too long" if isinstance(error, TimeoutError) else "ended early"
                    raise JobError(
                        f"the work {cause}; perhaps there are too many readings"
                    ) from None
                raise
            self._idle = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self.close)
        if isinstance(result, InputError):
            raise result
        return result

    def close(self) -> None:
        if self._process:
            with suppress(ProcessLookupError):
                self._process.kill()
        self._process = None

    async def _ask(self, question: bytes) -> Any:
        if self._process is None or self._process.returncode is not None:
            pipe = asyncio.subprocess.PIPE
            self._process = await asyncio.create_subprocess_exec(
                sys.executable, "-P", "-m", __name__, *self._arguments, stdin=pipe, stdout=pipe
            )
        asked, answers = self._process.stdin, self._process.stdout
        assert asked is not None
        assert answers is not None
        asked.write(_LENGTH.pack(len(question)) + question)
        (length,) = _LENGTH.unpack(await answers.readexactly(_LENGTH.size))
        return pickle.loads(await answers.readexactly(length))


def _work() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server
    if hasattr(os, "nice"):
        os.nice(int(sys.argv[2]))
    questions, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    collect_garbage_rarely()
    jobs = import_module(sys.argv[1])
    while header := questions.read(_LENGTH.size):
        job, arguments = pickle.loads(questions.read(*_LENGTH.unpack(header)))
        try:
            result = getattr(jobs, job)(*arguments)
        except InputError as error:
            result = InputError(str(error))
        except Exception as error:
            traceback.print_exc()
            result = InputError(f"the work failed with {error!r}; the server's log has more")
        answer = pickle.dumps(result)
        answers.write(_LENGTH.pack(len(answer)) + answer)
        answers.flush()


if __name__ == "__main__":
    try:
        _work()
    except BrokenPipeError:
        os._exit(0)
