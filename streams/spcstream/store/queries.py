"""What the pages and routes read from the SQLite file, other than points."""

import sqlite3
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import orjson

from spccharts import Design
from spcstream.messages.filters import matches
from spcstream.messages.status import status_of
from spcstream.messages.times import format_time
from spcstream.messages.versions import Version
from spcstream.store import alarms, learners, versions
from spcstream.store.alarms import OPEN, Selection
from spcstream.store.learners import Learner
from spcstream.store.schema import open_to_read

PAGE = 100
_MOST_VERSIONS = 50
_JSON = {"content", "raised", "cleared", "acknowledged", "request", "condition"}

# An alarm counts until it has both cleared and been acknowledged. Badness is 1 or 2 for a warning
# and 3 or 4 if it is critical, and the higher while nobody has acknowledged it.
_STREAMS = f"""
    SELECT name, design, streams.arrived, points, signals, request, shelved_until, repeats, late,
        refused, condition, drifted, COALESCE(open_alarms, 0) AS open_alarms, is_grave,
        name IN (SELECT stream FROM learners) AS is_learning, COALESCE(open.badness, 0) AS standing,
        COALESCE(is_silent, 0) AS is_silent,
        MAX(COALESCE(open.badness, 0), 2 * (unseen > 0) + 2 * (unseen_critical > 0)) AS badness
    FROM streams LEFT JOIN (
        SELECT stream, MAX(1 + 2 * critical + (acknowledged IS NULL)) AS badness,
            MAX(instr(raised, CAST('"cause":"no-data"' AS BLOB)) > 0) AS is_silent,
            MAX(json_extract(CAST(raised AS TEXT), '$.cause') NOT IN ('control', 'no-data')) AS is_grave,
            COUNT(*) AS open_alarms
        FROM alarms WHERE {OPEN} GROUP BY stream
    ) AS open ON open.stream = name
"""
_STATES = {
    "critical": "badness > 2",
    "warning": "badness IN (1, 2)",
    "silent": "is_silent",
    "drifted": "drifted IS NOT NULL",
    "weak": "json_extract(CAST(condition AS TEXT), '$.weak') IS NOT NULL",
    "shelved": "shelved_until > strftime('%s', 'now') + 0",
    "learning": "is_learning",
}
# Sound streams are sorted by name, so only the first names can reach the page.
_CANDIDATES = f"""name IN (
    SELECT name FROM streams WHERE unseen
    UNION ALL SELECT name FROM streams WHERE drifted IS NOT NULL
    UNION ALL SELECT stream FROM alarms WHERE {OPEN}
    UNION ALL SELECT * FROM (SELECT name FROM streams ORDER BY name LIMIT ?2 + ?3)
)"""
# One that has sent only gaps has a place too, but no row among the learners.
_HAS_A_PLACE = """name IN (SELECT stream FROM learners)
    OR (design LIKE 'learning-%' AND instr(track, CAST('"learns"' AS BLOB)))"""
_ALARM = f"SELECT raised, cleared, acknowledged, arrived, {OPEN} AS open FROM alarms"

Row = dict[str, Any]


class Queries:
    def __init__(self, path: Path) -> None:
        self.path = path

    def reading(self) -> closing[sqlite3.Connection]:
        return closing(open_to_read(self.path))

    def streams(self, search: str, state: str, page: int) -> list[Row]:
        """Worst first, and one more than a page if there is a next."""
        order = "ORDER BY badness DESC, standing DESC, drifted IS NULL, name LIMIT ?2 OFFSET ?3"
        among = _STATES.get(state, 1 if search else _CANDIDATES)
        where = f"(?1 = '' OR instr(folded(name), ?1)) AND {among}"
        query = f"SELECT * FROM ({_STREAMS}) WHERE {where} {order}"
        return self._with_alarms(self._rows(query, search.casefold(), PAGE + 1, page * PAGE))

    def stream(self, name: str) -> Row | None:
        return next(iter(self._with_alarms(self._rows(f"{_STREAMS} WHERE name = ?", name))), None)

    def every_stream(self, patterns: Sequence[str]) -> list[Row]:
        """With its `status`, by name. Without patterns, all match."""
        rows, now = self._rows(f"{_STREAMS} ORDER BY name"), time.time()
        wanted = (r for r in rows if not patterns or any(matches(r["name"], p) for p in patterns))
        return [_with_status(row, now) for row in wanted]

    def states(self) -> Row:
        """How many streams are in each."""
        counts = ", ".join(
            f"CAST(TOTAL({test}) AS INTEGER) AS {name}" for name, test in _STATES.items()
        )
        return self._rows(f"SELECT {counts} FROM ({_STREAMS})")[0]

    def load(self, since: float, most: int) -> Row:
        with self.reading() as database:
            return alarms.load(database, since, most)

    def totals(self) -> Row:
        query = f"""SELECT (SELECT COUNT(*) FROM streams) AS streams,
            (SELECT COUNT(*) FROM alarms WHERE {OPEN}) AS open,
            (SELECT COALESCE(SUM(unseen), 0) FROM streams) AS unseen,
            (SELECT COALESCE(SUM(unseen_critical), 0) FROM streams) AS unseen_critical,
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

    def designs_of(self, stream: str) -> list[Design]:
        """Those of its latest versions."""
        with self.reading() as database:
            ids = {each.id for each in versions.of_stream(database, stream)[-_MOST_VERSIONS:]}
            return [each for identity in ids if (each := versions.design(database, identity))]

    def versions(self, stream: str) -> list[Version]:
        with self.reading() as database:
            return versions.of_stream(database, stream)

    def learners(self, streams: list[str] | None = None) -> list[Learner]:
        with self.reading() as database:
            return learners.every(database, streams)

    def learning_places(self, few: int, since: float) -> tuple[int, list[str]]:
        """How many streams learn, and those with fewer readings than that and none since then."""
        query = f"""SELECT name, observation < ? AND arrived < ? AS is_abandoned FROM streams
            WHERE {_HAS_A_PLACE} ORDER BY observation, arrived"""
        rows = self._rows(query, few, since)
        return len(rows), [row["name"] for row in rows if row["is_abandoned"]]

    def recorded_columns(self) -> dict[str, list[Row]]:
        """By name, how the histories of its designs were read. A later design may have had none."""
        query = """SELECT DISTINCT stream,
                CASE json_type(CAST(content AS TEXT), '$.phase1.columns') WHEN 'object' THEN
                    CAST(json_extract(CAST(content AS TEXT), '$.phase1.columns') AS BLOB)
                END AS content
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
        """The open ones first, then those that nobody has acknowledged, then the newest."""
        where = "?1 IS NULL" if stream is None else "stream = ?1"
        order = "ORDER BY open DESC, acknowledged IS NULL DESC, rowid DESC LIMIT ?2 OFFSET ?3"
        return self._rows(f"{_ALARM} WHERE {where} {order}", stream, most, skip)

    def alarm_events(self, stream: str, most: int = 2000) -> list[Row]:
        """Those that raised and cleared its latest alarms."""
        query = "SELECT raised, cleared FROM alarms WHERE stream = ? ORDER BY rowid DESC LIMIT ?"
        return [each for row in self._rows(query, stream, most) for each in row.values() if each]

    def matching_alarms(self, selection: Selection, most: int, skip: int = 0) -> list[Row]:
        """Those that wait for someone first, and the critical among them before the others."""
        order = "acknowledged IS NULL DESC, acknowledged IS NULL AND critical DESC, open DESC, rowid DESC"
        with self.reading() as database:
            where, given = selection.where(database)
            index = "alarms_open" if selection.state == "open" else "alarms_by_urgency"
            query = f"{_ALARM} INDEXED BY {index} WHERE {where} ORDER BY {order} LIMIT ? OFFSET ?"
            return _rows(database, query, *given, most, skip)

    def unacknowledged(
        self, selection: Selection | None, ids: Sequence[str] | None = None
    ) -> list[Row]:
        """Their `id` and `stream`."""
        with self.reading() as database:
            listed = f"id IN ({','.join('?' * len(ids or ()))})", list(ids or ())
            where, given = selection.where(database) if selection else listed
            return _rows(
                database,
                f"SELECT id, stream FROM alarms WHERE acknowledged IS NULL AND {where} ORDER BY rowid",
                *given,
            )

    def waiting(self, selection: Selection) -> tuple[int, int]:
        """How many of them nobody has acknowledged, and a value for `latest` that means those alone."""
        with self.reading() as database:
            where, given = selection.where(database)
            query = f"""SELECT COUNT(*), COALESCE(MAX(rowid), 0) FROM alarms
                WHERE acknowledged IS NULL AND {where}"""
            if not given:  # the streams keep count
                query = """SELECT COALESCE(SUM(unseen), 0), (SELECT COALESCE(MAX(rowid), 0) FROM alarms)
                    FROM streams"""
            count, latest = database.execute(query, given).fetchone()
        return count, latest

    def actions_on(self, stream: str) -> list[Row]:
        """What people have done to it, other than to its alarms and designs."""
        rows = self._rows("SELECT content FROM trail WHERE stream = ? ORDER BY seq", stream)
        return [
            e
            for row in rows
            if (e := row["content"])["action"] != "acknowledge" and "design" not in e
        ]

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

    def _with_alarms(self, streams: list[Row]) -> list[Row]:
        """Each gets the alarm behind its badness as `raised`, and whether that `has_cleared`."""
        worst = """SELECT raised FROM alarms INDEXED BY {} WHERE stream = ? AND {}
            ORDER BY {}, rowid DESC LIMIT 1"""
        standing = worst.format("alarms_open", OPEN, "critical DESC, acknowledged IS NULL DESC")
        unseen = worst.format("alarms_unseen", "acknowledged IS NULL", "critical DESC")
        with self.reading() as database:
            for each in streams:
                _with_status(each, time.time())
                each["has_cleared"] = each["badness"] > each["standing"]
                query = unseen if each["has_cleared"] else standing
                row = each["badness"] and database.execute(query, (each["name"],)).fetchone()
                each["raised"] = orjson.loads(row[0]) if row else None
        return streams

    def _rows(self, query: str, *parameters: object) -> list[Row]:
        with self.reading() as database:
            return _rows(database, query, *parameters)


def _with_status(stream: Row, now: float) -> Row:
    condition = stream["condition"] or {}
    if drift := condition.get("drift"):
        drift["since"] = drift["since"] or format_time(stream["drifted"])
    stream["weak"], stream["is_idle"] = condition.get("weak"), "idle" in condition
    stream["status"] = status_of(
        is_shelved=(stream["shelved_until"] or 0) > now,
        is_silent=stream["is_silent"] or not (stream["arrived"] or stream["open_alarms"] or drift),
        has_grave_alarm=stream["is_grave"],
        is_drifted=bool(drift),
        has_alarm=stream["open_alarms"],
        is_learning=stream["is_learning"],
        is_weak=bool(stream["weak"]),
        is_idle=stream["is_idle"],
    )
    return stream


def _rows(database: sqlite3.Connection, query: str, *parameters: object) -> list[Row]:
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
