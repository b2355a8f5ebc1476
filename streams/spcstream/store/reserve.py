"""A file that holds a little of the disk, so that a full one still has room to delete in."""

import shutil
from contextlib import suppress
from pathlib import Path

RESERVE_NAME = "spcstream.sqlite-reserve"

_BYTES, _NEARLY_FULL = 2**21, 2**28


class Reserve:
    def __init__(self, folder: Path) -> None:
        self._file = folder / RESERVE_NAME

    def release(self) -> None:
        with suppress(OSError):
            self._file.unlink()

    def renew(self) -> None:
        """It is kept only on a disk that is nearly full, and still has room for it."""
        with suppress(OSError):
            free = shutil.disk_usage(self._file.parent).free
            if free > 2 * _NEARLY_FULL:
                self.release()
            elif 2 * _BYTES < free < _NEARLY_FULL and not self._file.exists():
                self._file.write_bytes(bytes(_BYTES))
