"""The kept readings that waited for a learned design, and the streams whose workers wait for those."""

import time
from contextlib import closing
from itertools import islice
from pathlib import Path

import orjson

from spccharts import Design
from spcstream.engine.backlog import Backlog, first_after, judged
from spcstream.store.points import KeptPoints
from spcstream.store.schema import HAS_BACKLOGS, open_to_read


def backlog_of(design: Design, path: Path) -> list[Backlog]:
    with closing(open_to_read(path)) as database:
        query = "SELECT MAX(shelved_until) FROM streams WHERE name = ? AND shelved_until > ?"
        (shelved_until,) = database.execute(query, (design.stream, time.time())).fetchone()
    points = KeptPoints(path).points(design.stream, first=first_after(design))
    return judged(design, points, shelved_until)


def has_backlog_of(design: Design, path: Path) -> bool:
    """A server that joined Kafka late may lack its first points."""
    with closing(KeptPoints(path).points(design.stream)) as points:
        return any(each["observation"] <= first_after(design) for each in islice(points, 1))


def awaited(path: Path) -> set[str]:
    """The ids of their designs. A worker says so only after it has sent all the points."""
    with closing(open_to_read(path)) as database:
        rows = database.execute(f"SELECT condition FROM streams WHERE {HAS_BACKLOGS}")
        return {design for (condition,) in rows for design in orjson.loads(condition)["backlogs"]}
