"""Where points go first: a log in order of arrival, so that a batch dirties few pages.

A row holds a stream's points from one transaction, and names that stream's previous row. Its id is
the number of points logged so far. `packing.py` moves them on into blocks.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Set
from itertools import groupby
from operator import attrgetter

import msgspec

from spcstream.engine.catalog import LEARNING
from spcstream.messages.events import WITHIN_A_LOT, Point
from spcstream.store import learners

_ADD = "INSERT INTO points VALUES (?, (SELECT last_point FROM streams WHERE name = ?), ?, ?)"
# Thinned points stand for the observations between them; a lot's point stands for itself.
# A trigger counts alarms, but from Kafka some may come before the first point of their design.
_COUNT = """
    INSERT INTO streams (name, design, observation, last_point, points, signals, arrived, track)
    VALUES (?1, ?2, ?4, ?5, ?6, ?7, ?8, ?9)
    ON CONFLICT (name) DO UPDATE SET
        points = CASE WHEN design IS NOT ?2 THEN ?6 WHEN ?3 THEN points + ?6
            ELSE points + ?4 - observation END,
        signals = (design IS ?2) * signals + ?7,
        alarms = CASE WHEN design IS ?2 THEN alarms ELSE (
            SELECT COUNT(*) FROM alarms WHERE stream = ?1
            AND json_extract(CAST(raised AS TEXT), '$.observation') >= ?10
            AND json_extract(CAST(raised AS TEXT), '$.design') = ?2
            AND json_extract(CAST(raised AS TEXT), '$.cause') = 'control'
        ) END,
        design = ?2, observation = ?4, last_point = ?5, arrived = ?8, track = ?9
"""
_CHAIN = """
    WITH RECURSIVE chain AS (
        SELECT id, previous FROM points WHERE id = ?1 AND id > ?2
        UNION ALL SELECT points.id, points.previous
        FROM chain JOIN points ON points.id = chain.previous AND points.id > ?2
    ) SELECT id FROM chain
"""
_design, _signal = attrgetter("design"), attrgetter("signal")


def append(
    database: sqlite3.Connection, points: list[Point], now: float, states: dict[str, bytes]
) -> Set[str]:
    """Gives their streams, whose states are saved in the same statement as their tallies."""
    by_stream: defaultdict[str, list[Point]] = defaultdict(list)
    for point in points:
        by_stream[point.stream].append(point)
    number, rows, tallies = logged(database), [], []
    for stream, own in by_stream.items():
        number += len(own)
        rows.append((number, stream, now, msgspec.json.encode(own)))
        for design, stretch in groupby(own, _design):
            judged = list(stretch)
            if design.startswith(LEARNING):
                learners.count(database, judged, now)
            by_lot, signals = "lot" in (judged[-1].detail or ()), sum(map(_signal, judged))
            plotted = len(judged) - (by_lot and sum(p.detail == WITHIN_A_LOT for p in judged))
            place = judged[-1].observation, number
            state, first = states.get(stream), judged[0].observation
            tallies.append((stream, design, by_lot, *place, plotted, signals, now, state, first))
    database.executemany(_ADD, rows)
    database.executemany(_COUNT, tallies)
    return by_stream.keys()


def logged(database: sqlite3.Connection) -> int:
    """How many points have ever been."""
    query = "SELECT COALESCE(MAX(seq), 0) FROM sqlite_sequence WHERE name = 'points'"
    return int(database.execute(query).fetchone()[0])


def chain(database: sqlite3.Connection, last: int | None, packed: int) -> Iterator[int]:
    """The ids of a stream's rows, from `last` back to the first after `packed`."""
    return (number for (number,) in database.execute(_CHAIN, (last, packed)))


def rows_of(database: sqlite3.Connection, ids: list[int]) -> list[tuple[float, bytes]]:
    """Arrival and content, oldest first, for up to 500 ids."""
    query = (
        f"SELECT arrived, content FROM points WHERE id IN ({','.join('?' * len(ids))}) ORDER BY id"
    )
    return database.execute(query, ids).fetchall()
