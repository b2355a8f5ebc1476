"""A pipe that can be asked whether it pauses. On Windows `select` takes only sockets."""

import os
import queue
import threading
from contextlib import suppress
from typing import IO

_CHUNK_BYTES = 2**18
_CHUNKS_AHEAD = 16


class Pipe:
    """A thread reads a little ahead."""

    def __init__(self, file: IO[bytes]) -> None:
        self._ahead = queue.Queue[bytes | OSError](_CHUNKS_AHEAD)
        self._has_ended = False
        threading.Thread(target=self._read_ahead, args=(file,), daemon=True).start()

    def within(self, seconds: float) -> bytes | None:
        """The next bytes, which are empty at the end; or None if it pauses for so long."""
        if self._has_ended:
            return b""
        with suppress(queue.Empty):
            chunk = self._ahead.get(timeout=seconds)
            if isinstance(chunk, OSError):
                self._has_ended = True
                raise chunk
            self._has_ended = not chunk
            return chunk
        return None

    def at_hand(self, enough: int) -> bytes:
        """It waits only for the first bytes, so that a live feed is never held back."""
        while (chunk := self.within(0.2)) is None:  # on Windows, Ctrl-C cannot end a wait
            pass
        while len(chunk) < enough and (more := self.within(0)):
            chunk += more
        return chunk

    def _read_ahead(self, file: IO[bytes]) -> None:
        try:
            # The file's own `read` would hold a lock that Python needs in order to exit.
            while chunk := os.read(file.fileno(), _CHUNK_BYTES):
                self._ahead.put(chunk)
            self._ahead.put(b"")
        except OSError as error:
            self._ahead.put(error)
