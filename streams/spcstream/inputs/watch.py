"""A folder into which counters export. Its files are only read.

It is polled, since a network share tells nobody of its changes.
"""

import asyncio
import logging
import os
import stat
import time
from contextlib import suppress
from copy import deepcopy
from functools import partial
from pathlib import Path

from spccharts import InputError
from spcstream.inputs.exports import Exports
from spcstream.sources import SourceState
from spcstream.store import files
from spcstream.store.database import StorageError, Store
from spcstream.store.files import FileRecord
from spcstream.store.schema import FILE_NAME

log = logging.getLogger(__name__)

_LOOK_EVERY = 0.5  # seconds, or five times as long as the last round took
_LONGEST_COPY = 10  # seconds for which a file that keeps changing is left alone
# A last line without its end counts after this long; in a log, which writes on, after much longer.
_SETTLED, _SETTLED_LOG = 15, 600
_TEMPORARY = ".tmp", ".part", ".partial", ".crdownload", ".filepart", ".swp", "~"
_OURS = FILE_NAME, "lock"

Version = list[int]


class WatchedFolder:
    def __init__(self, folder: Path, exports: Exports, store: Store) -> None:
        if not folder.is_dir():
            raise InputError(f"--watch takes a folder, and {folder} is none")
        self.state = SourceState(f"The folder {folder}", connected=True)
        self._folder, self._exports, self._store = folder, exports, store
        self._records = {
            n: r for n, r in files.every(store.database).items() if not n.startswith(files.UPLOADED)
        }
        self._seen: dict[str, tuple[Version, float]] = {}  # as it last was, and since when
        self._waiting: dict[str, float] = {}  # since when a file has differed from its record
        self._paths: dict[str, Path] = {}
        self._versions = -1

    async def follow(self) -> None:
        while True:
            began = time.monotonic()
            try:
                await self._look()
                self.state.connected, self.state.problem = True, None
            except (OSError, StorageError) as error:
                if str(error) != self.state.problem:
                    log.error("%s is not being read: %s", self._folder, error)
                self.state.connected, self.state.problem = (
                    isinstance(error, StorageError),
                    str(error),
                )
            await asyncio.sleep(min(max(_LOOK_EVERY, 5 * (time.monotonic() - began)), 10))

    async def _look(self) -> None:
        listing, now = await asyncio.to_thread(self._listing), time.monotonic()
        before = self._seen
        self._seen = {
            n: before[n] if before.get(n, [None])[0] == v else (v, now) for n, v in listing.items()
        }
        # A new design, or new settings, may be what a file was lacking.
        versions = await self._store.outside(self._count_versions)
        for record in self._records.values() if versions != self._versions else ():
            record.version = [] if record.problem else record.version
        self._versions = versions
        for name in sorted(listing, key=lambda name: (listing[name][1], name)):  # oldest first
            await self._take_if_due(name, now)
        if listing and (gone := list(self._records.keys() - listing.keys())):
            await self._store.write(partial(files.forget, self._store.database, gone))
            self._records = {name: each for name, each in self._records.items() if name in listing}

    async def _take_if_due(self, name: str, now: float) -> None:
        (version, since), known = self._seen[name], self._records.get(name) or FileRecord(name)
        has_grown = known.has_grown or bool(
            known.version and known.rows and version[0] > known.version[0]
        )
        is_settled = now - since > (_SETTLED_LOG if has_grown else _SETTLED)
        if version == known.version:
            if not (known.is_unfinished and is_settled):
                return
        elif since == now and now - self._waiting.setdefault(name, now) < _LONGEST_COPY:
            return
        record = deepcopy(known)  # a transaction may fail
        record.version, record.has_grown = version, has_grown
        await self._exports.take(self._paths[name], record, growing=not is_settled)
        self._records[name] = record
        self._waiting.pop(name, None)
        self.state.last_message, self.state.messages = time.time(), self.state.messages + 1
        if record.problem and record.problem != known.problem and not record.is_unfinished:
            log.warning("%r", record.problem)

    def _count_versions(self) -> int:
        return int(
            self._store.database.execute("SELECT COALESCE(MAX(seq), 0) FROM versions").fetchone()[0]
        )

    def _listing(self) -> dict[str, Version]:
        """Raises OSError if the folder itself cannot be read."""
        os.listdir(self._folder)  # noqa: PTH208
        found, self._paths = {}, {}
        for root, folders, names in os.walk(self._folder):
            is_ours = Path(root).resolve() == self._store.path.parent.resolve()
            folders[:] = [each for each in folders if not each.startswith(".")]
            for path in (
                Path(root, n)
                for n in names
                if not (is_ours and n.startswith(_OURS)) and not _is_temporary(n)
            ):
                with suppress(OSError):  # it has gone meanwhile
                    if stat.S_ISREG((facts := path.stat()).st_mode):
                        raw = os.fsencode(path.relative_to(self._folder).as_posix())
                        name = raw.decode(errors="backslashreplace")  # it may not be UTF-8
                        self._paths[name] = path
                        found[name] = [facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns]
        return found


def _is_temporary(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower().endswith(_TEMPORARY)
