"""Blocks that cannot be read. Each costs only its own points, and is reported once."""

import logging
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from spcstream.engine.alarm_events import system_alarm
from spcstream.messages.events import AlarmEvent
from spcstream.messages.times import format_time
from spcstream.store.schema import open_to_read

log = logging.getLogger(__name__)

DAMAGED = "damaged"  # the cause of the alarm
# What a changed byte can make of a block, of a row of the log, or of a stream's saved state.
FAULTS = zlib.error, ValueError, LookupError, TypeError, AttributeError

suspects: set[int] = set()  # blocks that this process could not read, for its writer to look at

_BLOCKS = "SELECT id, stream, points, earliest, latest, CAST(content AS BLOB) FROM blocks"


def alarms_among(
    database: sqlite3.Connection, after: int, most: int
) -> tuple[list[AlarmEvent], int]:
    """For the suspects and so many blocks after this id. Also the id to go on from, or 0 at the end."""
    rows = database.execute(f"{_BLOCKS} WHERE id > ? ORDER BY id LIMIT ?", (after, most)).fetchall()
    going_on = rows[-1][0] if len(rows) == most else 0
    while suspects:
        rows += database.execute(f"{_BLOCKS} WHERE id = ?", (suspects.pop(),))
    return [
        system_alarm(stream, DAMAGED, lost, "warning") for stream, lost in _lost(rows)
    ], going_on


def problems_in(path: Path) -> list[str]:
    """All that is wrong with the file, in words. It reads every block."""
    try:
        with closing(open_to_read(path)) as database:
            found = [row[0] for row in database.execute("PRAGMA quick_check(20)") if row[0] != "ok"]
            if database.execute("PRAGMA table_info(blocks)").fetchall():  # release 0.1 had none
                found += [f"{stream}: {lost}" for stream, lost in _lost(database.execute(_BLOCKS))]
    except sqlite3.Error as error:
        return [f"{path} cannot be read: {error}"]
    return found


def _lost(rows: sqlite3.Cursor | list[tuple]) -> Iterator[tuple[str, str]]:  # type: ignore[type-arg]
    for _, stream, points, earliest, latest, content in rows:
        try:
            zlib.decompress(content)  # which has a checksum
        except zlib.error:
            first, last = (format_time(round(time)) for time in (earliest, latest))
            yield (
                stream,
                f"{points:,} kept points from {first} to {last} are damaged, and are left out.",
            )
