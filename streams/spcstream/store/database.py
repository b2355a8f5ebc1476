"""Writing to the SQLite file. One thread does it, one transaction at a time."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import orjson

from spccharts import Design
from spcstream.engine.alarm_events import Moment, later_event, system_alarm
from spcstream.engine.commands import Command
from spcstream.engine.condition import Condition
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import AlarmEvent, DeadLetter, Event, Point, Request
from spcstream.messages.times import format_time
from spcstream.messages.versions import Version
from spcstream.store import learners, point_log, versions
from spcstream.store.alarms import OPEN
from spcstream.store.damage import DAMAGED, FAULTS
from spcstream.store.reserve import Reserve
from spcstream.store.schema import FILE_NAME, connect, lock

Result = TypeVar("Result")

WEBHOOK = "webhook "  # the start of its cursor's name

_CLOCKS_AGREE = 1.0  # seconds
_SHORT_WAL = 2**17  # bytes
_DROPS = """
    INSERT INTO streams (name, repeats, late, refused) VALUES (:name, :repeats, :late, :refused)
    ON CONFLICT (name) DO UPDATE SET
        repeats = MAX(repeats, :repeats), late = MAX(late, :late), refused = MAX(refused, :refused)
"""
_CONDITION = """
    INSERT INTO streams (name, condition, drifted) VALUES (?1, ?2, ?3) ON CONFLICT (name)
    DO UPDATE SET condition = ?2, drifted = CASE WHEN ?3 THEN COALESCE(drifted, ?3) END
    WHERE condition IS NOT ?2
"""
# From Kafka, a former owner's `raised` may come after the new owner's `cleared`.
_RAISE = """
    INSERT OR IGNORE INTO alarms VALUES (
        ?1, ?2, ?3, ?4, ?5, (SELECT content FROM events WHERE id = ?1 AND event = 'cleared'), NULL
    )
"""


class StorageError(Exception):
    """The disk did not take a transaction, so nothing of it counts."""


class Store:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._lock = lock(folder)  # first, so that no file is migrated under another server
        self.reserve = Reserve(folder)
        self.reserve.release()  # opening the file needs room too
        self.database = connect(self.path)
        self._thread = ThreadPoolExecutor(1)
        self.failure: str | None = None  # why the last write did not count
        self.refused = 0  # since the start

    async def write(
        self, work: Callable[[], Result], then: Callable[[], None] = lambda: None
    ) -> Result:
        """Do the work in a transaction. `then` follows on the same thread if that commits."""

        def transact() -> Result:
            try:
                self.database.execute("BEGIN IMMEDIATE")
                changes, result = self.database.total_changes, work()
                self.database.execute("COMMIT")
            except BaseException:
                self.database.rollback()
                raise
            if self.database.total_changes > changes:
                self.failure = None
            then()
            return result

        return await self.outside(transact)

    async def outside(self, work: Callable[[], Result]) -> Result:
        """Do the work on the writer's thread, outside any transaction."""
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, work)
        except sqlite3.Error as error:
            self.failure = f"cannot write {self.path}: {error}"
            raise StorageError(self.failure) from None

    def empty_wal(self) -> None:
        """Unless a reader is using it, for whom intake must not wait."""
        if Path(f"{self.path}-wal").stat().st_size > _SHORT_WAL:
            self.database.executescript(
                "PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE); PRAGMA busy_timeout = 5000"
            )

    def close(self) -> None:
        self._thread.shutdown()
        self.database.close()
        self._lock.close()

    def add_version(
        self, version: Version, design: Design | None, *, trail: versions.Trail = "always"
    ) -> bool:
        """Whether it is in force."""
        if is_added := versions.add(self.database, version, design, trail=trail):
            learners.end_by(self.database, version)
        return is_added

    def states(self) -> dict[str, StreamState]:
        """A stream whose state is damaged starts afresh, and is numbered on."""
        query = "SELECT name, observation, CAST(track AS BLOB) FROM streams WHERE track IS NOT NULL"
        states = {}
        for name, observations, state in self.database.execute(query).fetchall():
            try:
                states[name] = StreamState.from_dict(orjson.loads(state))
            except FAULTS:
                states[name] = StreamState.lost(observations)
                self._close_lost_alarms(name, observations)
        return states

    def _close_lost_alarms(self, stream: str, observations: int) -> None:
        reason = (
            f"its saved state was damaged, so it starts afresh after observation {observations:,}."
        )
        now = Moment(stream, observations, None)
        query = f"SELECT raised FROM alarms WHERE stream = ? AND {OPEN}"
        lost = [
            AlarmEvent.from_dict(orjson.loads(row))
            for (row,) in self.database.execute(query, (stream,))
        ]
        events = [
            later_event(each, "cleared", now, f"closed because {reason}", {})
            for each in lost
            if each.design
        ]
        for event in (*events, system_alarm(stream, DAMAGED, reason, "warning")):
            self._record_alarm(event, time.time())

    def record(self, events: list[Event], now: float, states: dict[str, StreamState]) -> None:
        """Save events, and the states that changed with them."""
        saved = {name: msgspec.json.encode(state) for name, state in states.items()}
        points = [event for event in events if type(event) is Point]
        plotted = point_log.append(self.database, points, now, saved)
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
                self.refused += 1
                self.database.execute(
                    "INSERT INTO dead_letters VALUES (?, ?)", (now, event.to_json())
                )

    def record_drops(self, totals: dict[str, dict[str, int]]) -> None:
        """By stream. From Kafka, a replay may bring totals that have been passed."""
        self.database.executemany(_DROPS, [{"name": name, **each} for name, each in totals.items()])

    def record_conditions(self, conditions: dict[str, Condition], now: float) -> None:
        rows = (
            (name, orjson.dumps(each) if each else None, now if "drift" in each else None)
            for name, each in conditions.items()
        )
        self.database.executemany(_CONDITION, rows)

    def note_in_trail(self, entry: dict[str, Any]) -> None:
        self.database.execute(
            "INSERT INTO trail VALUES (NULL, ?, ?)", (entry["stream"], orjson.dumps(entry))
        )

    def add_to_trail(self, command: Command) -> None:
        """An acknowledgement also reaches the alarms that the engine no longer holds."""
        entry = command.model_dump(exclude_none=True)
        is_seen = command.action == "acknowledge" and command.verdict != "none"
        named = self._acknowledge(command) if is_seen else []
        if command.verdict:
            self._change_verdict(command)
        for alarm in named or [{}]:
            self.note_in_trail(entry | alarm)
        if command.action == "reset":
            learners.start_again(self.database, command.stream)
        if command.action == "shelve":
            self.database.execute(
                "UPDATE streams SET shelved_until = ? WHERE name = ?",
                (command.until, command.stream),
            )

    def _acknowledge(self, command: Command) -> list[dict[str, str]]:
        """Gives the alarms that it is for: the one that it names, or the stream's open ones."""
        chosen = (
            "id = ?2"
            if command.alarm
            else "cleared IS NULL AND acknowledged IS NULL AND arrived <= ?2"
        )
        where, given = (
            f"stream = ?1 AND {chosen}",
            (command.stream, command.alarm or command.time + _CLOCKS_AGREE),
        )
        rows = self.database.execute(f"SELECT raised FROM alarms WHERE {where}", given).fetchall()
        said = orjson.dumps(command.said() | {"time": format_time(command.time)})
        self.database.execute(
            f"UPDATE alarms SET acknowledged = ?3 WHERE {where} AND acknowledged IS NULL",
            (*given, said),
        )
        return [
            {"alarm": each["id"], "about": each["message"]}
            for (row,) in rows
            for each in [orjson.loads(row)]
        ]

    def _change_verdict(self, command: Command) -> None:
        """A later verdict replaces an earlier one, on the same alarms as in the engine."""
        chosen = "id = ?2" if command.alarm else "?2 IS NULL"
        if not command.alarm and command.verdict != "none":
            chosen += " AND cleared IS NULL"
        self.database.execute(
            f"""UPDATE alarms SET acknowledged = CAST(json_patch(CAST(acknowledged AS TEXT), ?3) AS BLOB)
            WHERE stream = ?1 AND acknowledged IS NOT NULL AND {chosen}""",
            (
                command.stream,
                command.alarm,
                orjson.dumps(
                    {"verdict": None if command.verdict == "none" else command.verdict}
                ).decode(),
            ),
        )

    def cursors(self) -> dict[str, int]:
        return dict(self.database.execute("SELECT name, position FROM cursors"))

    def move_cursor(self, name: str, position: int) -> None:
        self.database.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?)", (name, position))

    def spare_receivers(self) -> None:
        """The events so far are history, and go to nobody."""
        last = "SELECT COALESCE(MAX(seq), 0) FROM events"
        self.database.execute(
            f"UPDATE cursors SET position = ({last}) WHERE name LIKE ?", (f"{WEBHOOK}%",)
        )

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
                (orjson.dumps({**(event.detail or {}), "time": event.time}), event.id),
            )
