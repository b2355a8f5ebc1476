"""Every version of every design. The latest for a name and state is in force."""

import sqlite3
from collections.abc import Iterator
from typing import Literal

import orjson

from spccharts import Design
from spcstream.messages.versions import Change, Version, names_serving, timeline

Trail = Literal["always", "unless first", "never"]

_COLUMNS = "stream", "state", "id", "since", "origin", "by", "note"
_GUESSED = "origin = 'folder' AND note = 'From before the upgrade.'"
_SELECT = f"SELECT {', '.join(f'[{name}]' for name in _COLUMNS)} FROM versions"


def add(
    database: sqlite3.Connection,
    version: Version,
    design: Design | None,
    *,
    trail: Trail = "always",
) -> bool:
    """False, and nothing is kept, if it counts only as a first design and is not the first."""
    query = "SELECT id FROM versions WHERE stream = ? AND state IS ? ORDER BY seq DESC LIMIT 1"
    (present,) = database.execute(query, (version.stream, version.state)).fetchone() or (None,)
    if present and version.is_first_only:
        return False
    if design:
        keep_design(database, design)
    row = [getattr(version, name) for name in _COLUMNS]
    if present != version.id or version.origin == "folder":  # what the folder gave is looked up
        database.execute("INSERT INTO versions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)
    if present != version.id and (trail == "always" or (present and trail == "unless first")):
        entry = orjson.dumps(version.trail_entry())
        database.execute("INSERT INTO trail VALUES (NULL, ?, ?)", (version.stream, entry))
    if design and not version.stream.endswith("*"):
        query = "INSERT OR IGNORE INTO streams (name, design) VALUES (?, ?)"
        database.execute(query, (version.stream, design.id))
    return True


def keep_design(database: sqlite3.Connection, design: Design) -> None:
    database.execute("INSERT OR IGNORE INTO designs VALUES (?, ?)", (design.id, design.to_json()))


def design(database: sqlite3.Connection, identity: str | None) -> Design | None:
    row = database.execute("SELECT content FROM designs WHERE id = ?", (identity,)).fetchone()
    return Design.from_dict(orjson.loads(row[0]), check_chart=False) if row else None


def of_stream(database: sqlite3.Connection, stream: str) -> list[Version]:
    names = names_serving(stream[:300])
    query = f"{_SELECT} WHERE stream IN ({','.join('?' * len(names))}) ORDER BY seq"
    return timeline(_versions(database.execute(query, names)), stream)


def latest(database: sqlite3.Connection, origin: str | None = None) -> list[Version]:
    """For each name and state; of one origin alone, if that is given."""
    last = "SELECT MAX(seq) FROM versions WHERE origin = COALESCE(?, origin) GROUP BY stream, state"
    return list(_versions(database.execute(f"{_SELECT} WHERE seq IN ({last})", (origin,))))


def _versions(rows: sqlite3.Cursor) -> Iterator[Version]:
    return (Version.model_construct(**dict(zip(_COLUMNS, row, strict=True))) for row in rows)


def has_guesses(database: sqlite3.Connection) -> bool:
    """Those of the migration from release 0.1."""
    return bool(database.execute(f"SELECT 1 FROM versions WHERE seq = 1 AND {_GUESSED}").fetchall())


def replace_guesses(database: sqlite3.Connection, known: list[Change]) -> None:
    database.execute(f"DELETE FROM versions WHERE {_GUESSED}")
    for version, each in known:
        add(database, version, each, trail="never")
