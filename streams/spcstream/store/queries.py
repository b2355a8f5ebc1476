"""What the pages and routes read from the SQLite file, other than points."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import orjson

from spccharts import Design
from spcstream.messages.versions import Version
from spcstream.store import learners, versions
from spcstream.store.learners import Learner
from spcstream.store.schema import open_to_read

PAGE = 100
_JSON = {"content", "raised", "cleared", "acknowledged", "request"}

# A fault of the pipeline has no design and is never cleared, so acknowledging it closes it.
_OPEN = """cleared IS NULL
    AND (acknowledged IS NULL OR json_extract(CAST(raised AS TEXT), '$.design') != '')"""
_STREAMS = f"""
    SELECT name, design, streams.arrived, points, signals, request, shelved_until, open.raised,
        repeats, late, refused,
        COALESCE(open.badness, 0) AS badness
    FROM streams LEFT JOIN (
        SELECT stream, raised, MAX(1 + 2 * critical + (acknowledged IS NULL)) AS badness
        FROM alarms WHERE {_OPEN} GROUP BY stream
    ) AS open ON open.stream = name
"""

Row = dict[str, Any]


class Queries:
    def __init__(self, path: Path) -> None:
        self.path = path

    def reading(self) -> closing[sqlite3.Connection]:
        return closing(open_to_read(self.path))

    def streams(self, search: str, page: int) -> list[Row]:
        """Worst first, and one more than a page if there is a next."""
        order = (
            "ORDER BY badness DESC, 1.0 * signals / (points + 100) DESC, name LIMIT ?2 OFFSET ?3"
        )
        query = f"{_STREAMS} WHERE (?1 = '' OR instr(folded(name), ?1)) {order}"
        return self._rows(query, search.casefold(), PAGE + 1, page * PAGE)

    def stream(self, name: str) -> Row | None:
        return next(iter(self._rows(f"{_STREAMS} WHERE name = ?", name)), None)

    def totals(self) -> Row:
        query = f"""SELECT (SELECT COUNT(*) FROM streams) AS streams,
            (SELECT COUNT(*) FROM alarms WHERE {_OPEN}) AS open,
            (SELECT COALESCE(MAX(rowid) - MIN(rowid) + 1, 0) FROM dead_letters) AS refused,
            (SELECT COUNT(*) FROM files WHERE json_extract(CAST(content AS TEXT), '$.problem') IS NOT NULL
                AND name NOT LIKE 'upload: %') AS unread"""
        return self._rows(query)[0]

    def activity(self) -> Row:
        query = """SELECT TOTAL(observation) AS observations, TOTAL(repeats) AS repeats,
            (SELECT COUNT(DISTINCT stream) FROM learners) AS learning FROM streams"""
        return self._rows(query)[0]

    def drops(self) -> list[tuple[str, dict[str, int]]]:
        query = "SELECT name, repeats, late, refused FROM streams WHERE repeats + late + refused"
        return [(row.pop("name"), row) for row in self._rows(query)]

    def design(self, identity: str | None) -> Design | None:
        with self.reading() as database:
            return versions.design(database, identity)

    def versions(self, stream: str) -> list[Version]:
        with self.reading() as database:
            return versions.of_stream(database, stream)

    def learners(self, streams: list[str] | None = None) -> list[Learner]:
        with self.reading() as database:
            return learners.every(database, streams)

    def recorded_columns(self) -> dict[str, list[Row]]:
        """By name, how the histories of its designs were read. A later design may have had none."""
        query = """SELECT DISTINCT stream,
                CAST(json_extract(CAST(content AS TEXT), '$.phase1.columns') AS BLOB) AS content
            FROM versions JOIN designs USING (id) WHERE stream IN (
                SELECT stream FROM versions WHERE id IS NOT NULL
                AND seq IN (SELECT MAX(seq) FROM versions GROUP BY stream, state)
            ) ORDER BY seq DESC"""
        found: dict[str, list[Row]] = {}
        for row in self._rows(query):
            own = found.setdefault(row["stream"], [])
            own += [row["content"]] if row["content"] and not own else []
        return found

    def files(self, most: int, skip: int = 0) -> list[Row]:
        """Those that cannot be read first, and then the latest."""
        query = """SELECT content, arrived FROM files
            ORDER BY json_extract(CAST(content AS TEXT), '$.problem') IS NULL, arrived DESC
            LIMIT ? OFFSET ?"""
        return [
            row["content"] | {"arrived": row["arrived"]} for row in self._rows(query, most, skip)
        ]

    def names(self) -> list[str]:
        return [row["name"] for row in self._rows("SELECT name FROM streams")]

    def alarm(self, identity: str, stream: str) -> Row | None:
        query = "SELECT raised, arrived FROM alarms WHERE id = ? AND stream = ?"
        return next(iter(self._rows(query, identity, stream)), None)

    def alarms(self, stream: str | None, most: int, skip: int = 0) -> list[Row]:
        """The open ones first, then the newest."""
        where = "?1 IS NULL" if stream is None else "stream = ?1"
        query = f"""SELECT raised, cleared, acknowledged, {_OPEN} AS open FROM alarms WHERE {where}
            ORDER BY open DESC, rowid DESC LIMIT ?2 OFFSET ?3"""
        return self._rows(query, stream, most, skip)

    def events(self, after: int, most: int) -> list[Row]:
        return self._rows(
            "SELECT seq, content FROM events WHERE seq > ? ORDER BY seq LIMIT ?", after, most
        )

    def last_event(self) -> int:
        return int(self._rows("SELECT COALESCE(MAX(seq), 0) AS seq FROM events")[0]["seq"])

    def trail(self, most: int, skip: int = 0) -> list[Row]:
        return [
            r["content"]
            for r in self._rows(
                "SELECT content FROM trail ORDER BY seq DESC LIMIT ? OFFSET ?", most, skip
            )
        ]

    def dead_letters(self, most: int) -> list[Row]:
        return [
            r["content"]
            for r in self._rows(
                "SELECT content FROM dead_letters ORDER BY rowid DESC LIMIT ?", most
            )
        ]

    def _rows(self, query: str, *parameters: object) -> list[Row]:
        with self.reading() as database:
            database.create_function("folded", 1, str.casefold, deterministic=True)
            cursor = database.execute(query, parameters)
            names = [column[0] for column in cursor.description]
            return [
                {
                    n: orjson.loads(cell) if cell and n in _JSON else cell
                    for n, cell in zip(names, row, strict=True)
                }
                for row in cursor
            ]
