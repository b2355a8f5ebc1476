"""A block of a file's rows through the engine."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import partial
from operator import itemgetter
from typing import Any

import orjson

from spccharts import SampleError
from spcstream.engine.batch import Batch
from spcstream.engine.core import Engine
from spcstream.inputs.files.rows import Read, Row
from spcstream.messages.events import DeadLetter, Event, dead_letter

Origin = Callable[[Row, str | None], dict[str, Any]]  # where a row's field lies


def judged_rows(
    engine: Engine, rows: list[Read], origin: Origin, arrived: float | None = None
) -> Iterator[tuple[int, Event]]:
    """Every event, with the place of the row that caused it."""
    batch, unread = Batch(), []
    for place, row in enumerate(rows):
        if isinstance(row, Row):
            batch.add(row.observation, place, arrived)
        else:
            unread.append(
                (place, DeadLetter(*(getattr(row, each.name) for each in fields(DeadLetter))))
            )
            if row.stream:
                batch.add_refusal(row.stream, row.reason, place, arrived)
    outcomes = engine.judge(batch.runs, partial(_start_of_line, rows))
    for place, outcome in sorted([*unread, *outcomes], key=itemgetter(0)):
        if isinstance(outcome, SampleError):
            row = rows[place]
            assert isinstance(row, Row)
            record = orjson.dumps(row.observation.to_dict())
            outcome = dead_letter(
                outcome, origin(row, outcome.field), row.observation.stream, record
            )
        yield place, outcome


def _start_of_line(rows: list[Read], place: int) -> int:
    """A line of a wide table gives a row for each of its streams."""
    while place and rows[place - 1].number == rows[place].number:
        place -= 1
    return place
