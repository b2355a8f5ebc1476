"""The exported files that the server has read, and a digest of each row that counted."""

import sqlite3
from dataclasses import dataclass, field

import orjson

UPLOADED = "upload: "  # the start of such a file's name
_AT_ONCE = 500


@dataclass
class FileRecord:
    name: str
    version: list[int] = field(
        default_factory=list
    )  # its size and times of change when it was read
    rows: int = 0
    progress: str = ""  # a digest of those rows
    judged: int = 0
    repeats: int = 0
    refused: int = 0
    notes: list[str] = field(default_factory=list)
    problem: str | None = None
    is_unfinished: bool = False  # its last line or subgroup waits
    has_grown: bool = False


def save(database: sqlite3.Connection, record: FileRecord, now: float) -> None:
    row = record.name, orjson.dumps(record), now
    database.execute("INSERT OR REPLACE INTO files VALUES (?, ?, ?)", row)


def every(database: sqlite3.Connection) -> dict[str, FileRecord]:
    rows = database.execute("SELECT name, content FROM files")
    return {name: FileRecord(**orjson.loads(content)) for name, content in rows}


def forget(database: sqlite3.Connection, names: list[str]) -> None:
    """Their rows stay known."""
    database.executemany("DELETE FROM files WHERE name = ?", [(name,) for name in names])


def seen_among(database: sqlite3.Connection, digests: list[int]) -> set[int]:
    seen: set[int] = set()
    for start in range(0, len(digests), _AT_ONCE):
        some = digests[start : start + _AT_ONCE]
        query = f"SELECT digest FROM file_rows WHERE digest IN ({','.join('?' * len(some))})"
        seen.update(digest for (digest,) in database.execute(query, some))
    return seen


def note_rows(database: sqlite3.Connection, digests: list[int]) -> None:
    database.executemany("INSERT INTO file_rows VALUES (?)", [(each,) for each in sorted(digests)])
