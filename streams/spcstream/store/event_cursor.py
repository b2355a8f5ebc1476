"""A reader's place among the alarm events, which holds also after a backup is restored.

A restored file gives its numbers out again, so the place is a number and that event's arrival.
"""

import sqlite3
from typing import NamedTuple


class Cursor(NamedTuple):
    after: int
    arrived: float


def at(database: sqlite3.Connection, after: int, arrived: float = float("inf")) -> Cursor:
    """The last event up to that number that had arrived by then, or else the very start."""
    query = (
        "SELECT seq, arrived FROM events WHERE seq <= ? AND arrived <= ? ORDER BY seq DESC LIMIT 1"
    )
    return Cursor(*database.execute(query, (after, arrived)).fetchone() or (0, 0.0))


def is_past_the_end(database: sqlite3.Connection, after: int) -> bool:
    """Retention may have taken the last event, but SQLite remembers its number."""
    query = "SELECT COALESCE(MAX(seq), 0) FROM sqlite_sequence WHERE name = 'events'"
    return bool(after > database.execute(query).fetchone()[0])


def is_of_another_history(database: sqlite3.Connection, cursor: Cursor) -> bool:
    """Its event was lost with a restore, as opposed to being kept still or having aged out."""
    return is_past_the_end(database, cursor.after) or (
        at(database, cursor.after).arrived > cursor.arrived
    )
