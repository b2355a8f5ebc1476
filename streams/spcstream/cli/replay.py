"""A file through the engine, block by block."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from spccharts import Design
from spccharts.contract.results import CONTROL
from spcstream.engine.alarm_events import NO_DATA
from spcstream.engine.catalog import Catalog
from spcstream.engine.condition import Condition
from spcstream.engine.core import Engine
from spcstream.inputs.files.reader import Reader
from spcstream.inputs.files.replaying import judged_rows
from spcstream.inputs.files.rows import Row
from spcstream.messages.events import AlarmEvent, DeadLetter, Event
from spcstream.messages.status import Status, status_of


@dataclass
class Tally:
    observations: int = 0
    refused: int = 0
    events: Counter[str] = field(default_factory=Counter)
    drops: dict[str, dict[str, int]] = field(default_factory=dict)  # by stream
    statuses: dict[str, tuple[Status, Condition]] = field(default_factory=dict)  # at the end

    def count(self, event: Event) -> None:
        if isinstance(event, AlarmEvent):
            self.events[event.event] += 1
        elif isinstance(event, DeadLetter):
            self.observations, self.refused = self.observations - 1, self.refused + 1

    def __str__(self) -> str:
        raised = self.events["raised"]
        text = f"{self.observations:,} observations, {raised:,} alarm{'' if raised == 1 else 's'}"
        if still_open := raised - self.events["cleared"]:
            text += f" ({still_open:,} still open)"
        if repeats := sum(each["repeats"] for each in self.drops.values()):
            text += f", {repeats:,} dropped as repeats"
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
    for rows in reader.blocks():
        for row in rows if lone else ():
            (row.observation if isinstance(row, Row) else row).stream = lone or ""
        tally.observations += len(rows)
        for place, event in judged_rows(engine, rows, reader.origin):
            row = rows[place]
            tally.count(event)
            yield row.number if isinstance(row, Row) else None, event
    tally.observations -= engine.duplicates
    tally.statuses = {name: _status(engine, name) for name in sorted(engine.states)}
    tally.drops = {
        name: known.drops.totals() for name, known in engine.states.items() if known.drops
    }


def _status(engine: Engine, stream: str) -> tuple[Status, Condition]:
    known, condition = engine.states[stream], engine.condition(stream)
    causes = {alarm.raised.cause for alarm in known.open_alarms()}
    status = status_of(
        is_shelved=False,
        is_silent=NO_DATA in causes or not known.observations,
        has_grave_alarm=bool(causes - {CONTROL, NO_DATA}),
        is_drifted="drift" in condition,
        has_alarm=bool(causes),
        is_learning=False,
        is_weak="weak" in condition,
        is_idle="idle" in condition,
    )
    return status, condition
