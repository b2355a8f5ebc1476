"""Everything that is written to the SQLite file. One thread does it, one transaction at a time."""

import asyncio
import sqlite3
from collections.abc import Callable, Iterable, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

import orjson

from spccharts import Design, InputError
from spcstream.engine.commands import Command
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import AlarmEvent, DeadLetter, Event, Point, Request
from spcstream.store.schema import FILE_NAME, connect

Result = TypeVar("Result")

WEBHOOK = "webhook "  # the start of its cursor's name

_PRUNED_AT_ONCE = 50_000
# Thinned points stand for the observations between them; a lot's point stands for itself.
_COUNT_POINTS = """
    INSERT INTO streams (name, design, observation, last_point, points, signals, arrived, track)
    VALUES (?1, ?2, ?4, ?5, ?6, ?7, ?8, ?9)
    ON CONFLICT (name) DO UPDATE SET
        points = IIF(design IS ?2, points + IIF(?3, ?6, ?4 - observation), ?6),
        signals = IIF(design IS ?2, signals, 0) + ?7,
        design = ?2, observation = ?4, last_point = ?5, arrived = ?8, track = ?9
"""
_ADD_POINT = """
    INSERT INTO points
    VALUES (?1, COALESCE(?2, (SELECT last_point FROM streams WHERE name = ?3)), ?4, ?5)
"""
# From Kafka, a former owner's `raised` may come after the new owner's `cleared`.
_RAISE = """
    INSERT OR IGNORE INTO alarms VALUES (
        ?1, ?2, ?3, ?4, ?5, (SELECT content FROM events WHERE id = ?1 AND event = 'cleared'), NULL
    )
"""


@dataclass(slots=True)
class _Tally:
    """A stream's points under one design, in one transaction."""

    stream: str
    design: str
    by_lot: bool
    observation: int = 0
    last_point: int = 0
    points: int = 0
    signals: int = 0


_tally_fields = attrgetter(*(field.name for field in fields(_Tally)))


class StorageError(Exception):
    """The disk did not take a transaction, so nothing of it counts."""


class Store:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self.database = connect(self.path)
        self._lock = sqlite3.connect(folder / "lock", timeout=0, check_same_thread=False)
        try:
            self._lock.execute("BEGIN EXCLUSIVE")  # the system releases it however the process ends
        except sqlite3.OperationalError:
            raise InputError(f"another server is using {folder}") from None
        self._thread = ThreadPoolExecutor(1)

    async def write(
        self, work: Callable[[], Result], then: Callable[[], None] = lambda: None
    ) -> Result:
        """Do the work in a transaction. `then` follows on the same thread if that commits."""

        def transact() -> Result:
            try:
                self.database.execute("BEGIN IMMEDIATE")
                result = work()
                self.database.execute("COMMIT")
            except BaseException as error:
                self.database.rollback()
                if isinstance(error, sqlite3.Error):
                    raise StorageError(f"cannot write {self.path}: {error}") from None
                raise
            then()
            return result

        return await asyncio.get_running_loop().run_in_executor(self._thread, transact)

    def close(self) -> None:
        self._thread.shutdown()
        self.database.close()
        self._lock.close()

    def add_designs(self, designs: Iterable[Design]) -> None:
        designs = list(designs)
        self.database.executemany(
            "INSERT OR IGNORE INTO designs VALUES (?, ?)", [(d.id, d.to_json()) for d in designs]
        )
        named = [
            (design.stream, design.id) for design in designs if not design.stream.endswith("*")
        ]
        self.database.executemany(
            "INSERT OR IGNORE INTO streams (name, design) VALUES (?, ?)", named
        )

    def states(self) -> dict[str, StreamState]:
        rows = self.database.execute("SELECT name, track FROM streams WHERE track IS NOT NULL")
        return {name: StreamState.from_dict(orjson.loads(state)) for name, state in rows}

    def record(self, events: list[Event], now: float, states: dict[str, StreamState]) -> None:
        """Save events, and the states that changed with them."""
        saved = {name: orjson.dumps(state) for name, state in states.items()}
        plotted = self._record_points(
            [event for event in events if type(event) is Point], now, saved
        )
        self.database.executemany(
            "INSERT INTO streams (name, track) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET track = ?2",
            [(name, saved[name]) for name in saved.keys() - plotted],
        )
        requests = {event.stream: event for event in events if type(event) is Request}
        self.database.executemany(
            "UPDATE streams SET request = ? WHERE name = ?",
            [(r.to_json(), s) for s, r in requests.items()],
        )
        for event in events:
            if isinstance(event, AlarmEvent):
                self._record_alarm(event, now)
            elif isinstance(event, DeadLetter):
                self.database.execute(
                    "INSERT INTO dead_letters VALUES (?, ?)", (now, event.to_json())
                )

    def add_to_trail(self, command: Command) -> None:
        """An acknowledgement also reaches the alarms that the engine no longer holds."""
        entry = command.model_dump_json(exclude_none=True)
        self.database.execute(
            "INSERT INTO trail (stream, content) VALUES (?, ?)", (command.stream, entry)
        )
        if command.action == "shelve":
            self.database.execute(
                "UPDATE streams SET shelved_until = ? WHERE name = ?",
                (command.until, command.stream),
            )
        if command.action == "acknowledge" and command.alarm:
            self.database.execute(
                "UPDATE alarms SET acknowledged = ? WHERE id = ? AND stream = ? AND acknowledged IS NULL",
                (
                    orjson.dumps(command.said()),
                    command.alarm,
                    command.stream,
                ),
            )

    def last_observation(self, stream: str) -> int:
        row = self.database.execute(
            "SELECT observation FROM streams WHERE name = ?", (stream,)
        ).fetchone()
        return int(row[0]) if row else 0

    def cursors(self) -> dict[str, int]:
        return dict(self.database.execute("SELECT name, position FROM cursors"))

    def move_cursor(self, name: str, position: int) -> None:
        self.database.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?)", (name, position))

    def prune(self, before: float, webhooks: list[str]) -> bool:
        """Drop old history, a part at a time; true if more is left. The trail and open alarms stay."""
        deleted = 0
        for table in ("points", "dead_letters", "batches"):
            oldest = f"SELECT rowid, arrived FROM {table} ORDER BY rowid LIMIT {_PRUNED_AT_ONCE}"
            query = f"DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM ({oldest}) WHERE arrived < ?)"
            deleted = max(deleted, self.database.execute(query, (before,)).rowcount)
        cursors = self.cursors()
        delivered = min((cursors.get(WEBHOOK + name, 0) for name in webhooks), default=2**62)
        self.database.execute(
            "DELETE FROM events WHERE arrived < ? AND seq <= ?", (before, delivered)
        )
        self.database.execute(
            "DELETE FROM alarms WHERE arrived < ? AND cleared IS NOT NULL", (before,)
        )
        return deleted == _PRUNED_AT_ONCE

    def _record_points(self, points: list[Point], now: float, states: dict[str, bytes]) -> Set[str]:
        """Gives their streams, whose states are saved in the same statement as their tallies."""
        (used,) = self.database.execute(
            "SELECT MAX(seq) FROM sqlite_sequence WHERE name = 'points'"
        ).fetchone()
        rows, tallies, latest = [], list[_Tally](), dict[str, _Tally]()
        for number, point in enumerate(points, (used or 0) + 1):
            tally = latest.get(stream := point.stream)
            rows.append((number, tally and tally.last_point, stream, now, orjson.dumps(point)))
            if tally is None or tally.design != point.design:
                tally = latest[stream] = _Tally(stream, point.design, "lot" in (point.detail or ()))
                tallies.append(tally)
            tally.observation, tally.last_point = point.observation, number
            tally.points += 1
            tally.signals += point.signal
        self.database.executemany(_ADD_POINT, rows)
        counted = [(*_tally_fields(tally), now, states.get(tally.stream)) for tally in tallies]
        self.database.executemany(_COUNT_POINTS, counted)
        return latest.keys()

    def _record_alarm(self, event: AlarmEvent, now: float) -> None:
        content, execute = event.to_json(), self.database.execute
        if not execute(
            "INSERT OR IGNORE INTO events VALUES (NULL, ?, ?, ?, ?)",
            (event.id, event.event, now, content),
        ).rowcount:
            return
        if event.event == "raised":
            execute("INSERT OR IGNORE INTO streams (name) VALUES (?)", (event.stream,))
            row = (event.id, event.stream, event.severity == "critical", now, content)
            execute(_RAISE, row)
        elif event.event == "cleared":
            execute("UPDATE alarms SET cleared = ? WHERE id = ?", (content, event.id))
        else:
            execute(
                "UPDATE alarms SET acknowledged = ? WHERE id = ?",
                (orjson.dumps(event.detail), event.id),
            )
