"""A file through the engine, row by row."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import orjson

from spccharts import Design, SampleError
from spcstream.engine.batch import run_of_one
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.inputs.files.reader import Reader
from spcstream.messages.events import AlarmEvent, DeadLetter, Event, dead_letter


@dataclass
class Tally:
    observations: int = 0
    refused: int = 0
    events: Counter[str] = field(default_factory=Counter)

    def __str__(self) -> str:
        raised = self.events["raised"]
        text = f"{self.observations:,} observations, {raised:,} alarm{'' if raised == 1 else 's'}"
        if still_open := raised - self.events["cleared"]:
            text += f" ({still_open:,} still open)"
        return text + (f", {self.refused:,} refused" if self.refused else "")


def replay(
    reader: Reader, designs: list[Design], tally: Tally, *, points: bool, requests: bool
) -> Iterator[tuple[int | None, Event]]:
    """Every event, with the number of the row that caused it."""
    engine = Engine(Catalog(designs), points=points, requests=requests)
    lone = (
        designs[0].stream
        if len({d.stream for d in designs}) == 1 and not reader.names_streams
        else None
    )
    for row in reader:
        if isinstance(row, DeadLetter):
            tally.refused += 1
            yield None, row
            continue
        observation = row.observation
        observation.stream = lone or observation.stream
        tally.observations += 1
        for _, event in engine.judge([run_of_one(observation)]):
            if isinstance(event, SampleError):
                origin, record = (
                    reader.origin(row, event.field),
                    orjson.dumps(observation.to_dict()),
                )
                event = dead_letter(event, origin, observation.stream, record)
                tally.observations, tally.refused = tally.observations - 1, tally.refused + 1
            if isinstance(event, AlarmEvent):
                tally.events[event.event] += 1
            yield row.number, event
