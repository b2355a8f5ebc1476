"""A file's running totals as their increases."""

from collections import Counter
from typing import Any

from spccharts import InputError
from spcstream.engine.totals import advance
from spcstream.inputs.files.rows import Blocks, Row
from spcstream.inputs.files.source import Note


def increases(blocks: Blocks, note: Note) -> Blocks:
    counters: dict[str, Any] = {}
    falls: Counter[str] = Counter()
    for rows in blocks:
        for row in rows:
            if not isinstance(row, Row):
                counters.pop(row.stream or "", None)
                continue
            observation, stream = row.observation, row.observation.stream
            if isinstance(observation.data, list):
                raise InputError("--totals takes one number a row, not a list")
            observation.data, counters[stream], fall = advance(
                counters.get(stream), observation.data
            )
            falls.update(filter(None, [fall]))
        yield rows
    for fall, count in falls.items():
        note(f"the total {fall} {'once' if count == 1 else f'{count:,} times'}")
