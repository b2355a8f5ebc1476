"""Files that a counter exported, from the watched folder or an upload. Each row counts once."""

import asyncio
import pickle
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from spccharts.errors import InputError, explain
from spcstream.engine.batch import Batch
from spcstream.engine.core import Engine
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.replaying import judged_rows
from spcstream.inputs.files.rows import Read, Row
from spcstream.messages.events import DeadLetter, Event
from spcstream.messages.filters import matches
from spcstream.service import Service
from spcstream.settings import Settings
from spcstream.side_process import SideProcess
from spcstream.store import files
from spcstream.store.database import Store
from spcstream.store.files import FileRecord
from spcstream.store.queries import Queries


@dataclass(frozen=True)
class Export:
    path: Path
    name: str
    growing: bool
    columns: Columns | None  # if the settings or the upload give them
    designs: dict[str, list[dict[str, Any]]]  # by stream, how their histories were read
    may_learn: bool
    done: tuple[int, str]  # the rows that were taken from this file before, and their digest


class Keyed(NamedTuple):
    digest: int  # the same wherever this row stands
    content: int
    row: Read


@dataclass
class Reading:
    rows: int = 0
    progress: str = ""  # a digest of them all
    known: int = 0  # the first rows, which were taken when the file was shorter
    notes: list[str] = field(default_factory=list)
    problem: str | None = None
    is_unfinished: bool = False


def columns_of(options: dict[str, Any], place: str) -> Columns:
    if unknown := options.keys() - asdict(Columns()).keys():
        raise InputError(f"{place}: there is no column option {min(unknown)!r}")
    try:
        texts = {
            n: str(each) if type(each) in (int, float) else each for n, each in options.items()
        }
        return TypeAdapter(Columns).validate_python(asdict(Columns.of(**texts)))
    except (ValidationError, TypeError) as error:
        reason = explain(error) if isinstance(error, ValidationError) else error
        raise InputError(f"{place}: {reason}") from None


class _Lane:
    """Its files are read and judged one after another."""

    def __init__(self, *, only_small: bool) -> None:
        self.only_small, self.turn = only_small, asyncio.Lock()
        self.process = SideProcess("spcstream.inputs.file_jobs")


class Exports:
    def __init__(self, settings: Settings, service: Service, store: Store) -> None:
        self._rules = [
            (r.pattern, columns_of(r.columns, f"[[files]] for {r.pattern}")) for r in settings.files
        ]
        self._service, self._store, self._queries = service, store, Queries(store.path)
        self._may_learn = bool(settings.learning.rules)
        # A large file moves on to the second, so that small ones do not wait for it.
        self._lanes = _Lane(only_small=True), _Lane(only_small=False)

    def close(self) -> None:
        for lane in self._lanes:
            lane.process.close()

    async def take(
        self,
        path: Path,
        record: FileRecord,
        *,
        growing: bool = False,
        columns: Columns | None = None,
    ) -> None:
        """Bring the record up to date, and save it. A crash before that costs only reading again."""
        name = record.name.removeprefix(files.UPLOADED)
        columns = columns or next(
            (each for pattern, each in self._rules if matches(name, pattern)), None
        )
        designs = await asyncio.to_thread(self._queries.recorded_columns)
        export = Export(
            path, name, growing, columns, designs, self._may_learn, (record.rows, record.progress)
        )
        for lane in self._lanes:
            if reading := await self._take_in(lane, export, record):
                break
        assert reading is not None
        if reading.rows:
            record.rows, record.progress = reading.rows, reading.progress
        record.problem, record.notes = reading.problem, reading.notes[:10]
        record.is_unfinished = reading.is_unfinished
        await self._store.write(partial(files.save, self._store.database, record, time.time()))

    async def _take_in(self, lane: _Lane, export: Export, record: FileRecord) -> Reading | None:
        """None if the file is too large for the lane."""
        async with lane.turn:
            with TemporaryDirectory() as folder:
                try:
                    reading: Reading | None = await lane.process.run(
                        "read", export, spool := Path(folder, "rows"), lane.only_small
                    )
                except InputError as error:
                    return Reading(problem=str(error))
                for block in _blocks(spool, reading.known) if reading and reading.rows else ():
                    await self._service.apply(partial(self._judge, block, record, export.name))
        return reading

    def _judge(
        self, block: list[Keyed], record: FileRecord, name: str, engine: Engine
    ) -> list[Event]:
        """Rows are noted in the transaction that judges them, unless it refuses them."""
        database, now, repeats = self._store.database, time.time(), Batch()
        seen = files.seen_among(database, [each.digest for each in block])
        fresh = []
        for each in block:
            if each.digest in seen and isinstance(each.row, Row):
                repeats.add(each.row.observation, 0)
            else:
                seen.add(each.digest)
                fresh.append(each)
        rows = [each.row for each in fresh]
        outcomes = list(
            judged_rows(engine, rows, lambda row, _: {"file": name, "line": row.line}, now)
        )
        engine.count_repeats(repeats.runs)
        refused = {place for place, event in outcomes if isinstance(event, DeadLetter)}
        files.note_rows(database, [each.digest for n, each in enumerate(fresh) if n not in refused])
        record.judged += len(fresh) - len(refused)
        record.repeats += len(block) - len(fresh)
        record.refused += len(refused)
        return [event for _, event in outcomes]


def _blocks(spool: Path, skipped: int) -> Iterator[list[Keyed]]:
    with spool.open("rb") as file:
        while file.peek(1):
            block: list[Keyed] = pickle.load(file)
            if rest := block[skipped:]:
                yield rest
            skipped = max(skipped - len(block), 0)
