"""Points from Kafka: each kept once, and numbered on when their stream moves to another partition."""

import sqlite3
from collections import defaultdict

from spcstream.messages.events import Point


def new_points(database: sqlite3.Connection, place: str, points: list[Point]) -> list[Point]:
    """Without those that a worker's replay has sent again. They must be recorded before the next call."""
    by_stream: defaultdict[str, list[Point]] = defaultdict(list)
    for point in points:
        by_stream[point.stream].append(point)
    fresh = []
    for stream, own in by_stream.items():
        kept = database.execute(
            "SELECT observation FROM streams WHERE name = ?", (stream,)
        ).fetchone()
        rows = database.execute(
            "SELECT place, last, shift FROM numberings WHERE stream = ?", (stream,)
        )
        known, highest = {where: rest for where, *rest in rows}, kept[0] if kept else 0
        # Release 0.1 named no place, so what follows its points goes on from them.
        last, shift = known.get(place) or known.pop("", None) or (0 if known else highest, 0)
        database.execute("DELETE FROM numberings WHERE stream = ? AND place = ''", (stream,))
        for point in own:
            if point.observation > last:
                last, shift = point.observation, max(shift, highest + 1 - point.observation)
                highest = point.observation = last + shift
                fresh.append(point)
        database.execute(
            "INSERT OR REPLACE INTO numberings VALUES (?, ?, ?, ?)", (stream, place, last, shift)
        )
    return fresh


def start_again(database: sqlite3.Connection) -> None:
    """The workers have lost their counts with the topics."""
    database.execute("DELETE FROM numberings")
    database.execute("INSERT INTO numberings SELECT name, ?, 0, 0 FROM streams", ("anew",))
