"""How far each learning stream has come, in each of its states."""

import sqlite3
from dataclasses import dataclass, fields
from itertools import groupby

from spcstream.messages.events import Point
from spcstream.messages.times import parse_time
from spcstream.messages.versions import Version, in_force
from spcstream.store import versions

_MOST_STATES = 20  # that one stream learns at once
_COUNT = """
    UPDATE learners SET readings = readings + ?3, earliest = MIN(earliest, ?4), latest = MAX(latest, ?5)
    WHERE stream = ?1 AND state IS ?2
"""
_BEGIN = """
    INSERT INTO learners (stream, state, readings, earliest, latest, first, kept_from)
    VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?6)
"""


@dataclass(frozen=True)
class Learner:
    stream: str
    state: str | None
    first: int  # observation
    readings: int  # without gaps
    earliest: float  # by their own times, or their arrival
    latest: float
    due: int  # readings before which it is not looked at again
    failure: str | None  # why it could not be designed
    proposal: str | None  # the id of a design that waits for approval


_SELECT = f"SELECT {', '.join(field.name for field in fields(Learner))} FROM learners"


def count(database: sqlite3.Connection, points: list[Point], now: float) -> None:
    """For points of one stream that a stand-in for its design gave."""
    for state, stretch in groupby(points, lambda point: (point.detail or {}).get("state")):
        if read := [point for point in stretch if point.reading is not None]:
            times = [parse_time(p.time) if p.time else now for p in (read[0], read[-1])]
            row = read[0].stream, state, len(read), min(times), max(times)
            # From Kafka, a stream's last points of learning may come after its design.
            if database.execute(_COUNT, row).rowcount or _is_served(database, *row[:2]):
                continue
            if len(every(database, [row[0]])) < _MOST_STATES:
                database.execute(_BEGIN, (*row, read[0].observation))


def every(database: sqlite3.Connection, streams: list[str] | None = None) -> list[Learner]:
    """Of up to 500 streams, or of all."""
    where = "" if streams is None else f"WHERE stream IN ({','.join('?' * len(streams))})"
    return [Learner(*row) for row in database.execute(f"{_SELECT} {where}", streams or ())]


def note(database: sqlite3.Connection, learner: Learner, **changes: object) -> None:
    """Nothing happens if it has been reset or designed since."""
    assignments = ", ".join(f"{name} = ?" for name in changes)
    query = f"UPDATE learners SET {assignments} WHERE stream = ? AND state IS ? AND first = ?"
    database.execute(query, (*changes.values(), learner.stream, learner.state, learner.first))


def start_again(database: sqlite3.Connection, stream: str) -> None:
    database.execute("DELETE FROM learners WHERE stream = ?", (stream,))


def end_by(database: sqlite3.Connection, version: Version) -> None:
    """The learning of those that it serves."""
    name = version.stream
    last = f"{name[:-1]}\U0010ffff" if name.endswith("*") else name
    query = "SELECT rowid, stream, state FROM learners WHERE stream BETWEEN ? AND ?"
    for row, stream, state in database.execute(query, (name.removesuffix("*"), last)).fetchall():
        if _is_served(database, stream, state):
            database.execute("DELETE FROM learners WHERE rowid = ?", (row,))


def _is_served(database: sqlite3.Connection, stream: str, state: str | None) -> bool:
    return in_force(versions.of_stream(database, stream), state) is not None
