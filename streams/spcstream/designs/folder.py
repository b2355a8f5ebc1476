"""Taking up the files of `--designs`, at the start and whenever they change.

The latest change wins. A file counts when it differs from what the folder last gave for its stream,
so a restart does not undo a version that was put in force in another way.
"""

import asyncio
import logging
import time
from pathlib import Path

from spccharts import Design, InputError
from spcstream.design_files import load_designs
from spcstream.messages.versions import Change, Version
from spcstream.service import Service
from spcstream.sources import SourceState
from spcstream.store import versions
from spcstream.store.database import StorageError
from spcstream.store.queries import Queries

log = logging.getLogger(__name__)

_LOOK_EVERY = 1.0  # seconds


class DesignsFolder:
    def __init__(self, paths: list[Path]) -> None:
        """Raises DesignError for a file that is no design, before the server starts."""
        self.state = SourceState("The designs folder", connected=True, brings_readings=False)
        self._paths = paths
        self._taken = self._listing()
        self._designs = self._load()

    async def start(self, service: Service, queries: Queries) -> None:
        if not self._designs:
            log.warning("%s holds no designs (*.json) yet", self._paths[0])
        await service.put_in_force(changes_by(self._designs, queries), at_start=True)
        self._designs = []

    async def follow(self, service: Service, queries: Queries) -> None:
        seen = self._taken
        while True:
            await asyncio.sleep(_LOOK_EVERY)
            before, seen = seen, await asyncio.to_thread(self._listing)
            if seen != before or seen == self._taken:  # wait until a copy has ended
                continue
            try:
                changes = await asyncio.to_thread(lambda: changes_by(self._load(), queries))
                await service.put_in_force(changes)
                self._taken, self.state.problem = seen, None
            except (InputError, StorageError, OSError) as error:
                if str(error) != self.state.problem:
                    log.error("The designs in force stay as they are: %s", error)
                self._taken = seen if isinstance(error, InputError) else self._taken
                self.state.problem = str(error)

    def _files(self) -> list[Path]:
        return [f for p in self._paths for f in (sorted(p.glob("*.json")) if p.is_dir() else [p])]

    def _load(self) -> list[Design]:
        return load_designs(*self._files())

    def _listing(self) -> list[object]:
        try:
            stats = ((file, file.stat()) for file in self._files())
            return [
                (file, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for file, stat in stats
            ]
        except OSError as error:
            return [str(error)]


def changes_by(designs: list[Design], queries: Queries) -> list[Change]:
    with queries.reading() as database:
        given = {(v.stream, v.state): v.id for v in versions.latest(database, "folder")}
        present = versions.latest(database)
    offered, now = {(design.stream, design.state): design for design in designs}, time.time()
    changes = [
        Change(Version(stream=name, state=state, id=design.id, since=now, origin="folder"), design)
        for (name, state), design in offered.items()
        if given.get((name, state)) != design.id
    ]
    # A folder that is empty has more likely gone missing than been emptied.
    gone = (v for v in present if designs and (v.stream, v.state) not in offered)
    return changes + [
        Change(
            version.changed(
                id=None, since=now, origin="folder", by="", note="Its file was removed."
            ),
            None,
        )
        for version in gone
        if version.id and version.id == given.get((version.stream, version.state))
    ]
