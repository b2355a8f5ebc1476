"""The engine of one input partition, with orders applied at their marks. No I/O."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from operator import attrgetter, itemgetter
from typing import Any

from spcstream.engine.alarms import system_alarm
from spcstream.engine.commands import Command, obey, take_over
from spcstream.engine.core import Engine
from spcstream.engine.learning import Admissions
from spcstream.engine.silence import check_silence
from spcstream.kafka.checkpoints import Checkpoints, Record
from spcstream.kafka.ledger import CatalogAt, Ledger, Order, Place, Split
from spcstream.messages.events import Event
from spcstream.messages.versions import Version
from spcstream.payloads.json_records import Records
from spcstream.payloads.mapping import Mapping

_offset = attrgetter("offset")


class Partition:
    def __init__(
        self, place: Place, checkpoints: Checkpoints, ledger: Ledger, mapping: Mapping | None = None
    ) -> None:
        self.place = place
        self.offset = checkpoints.step[0]  # of the next record
        self._checkpoints, self._ledger, self._mapping = checkpoints, ledger, mapping
        self._catalog = CatalogAt(ledger, checkpoints.step[1])
        self.engine = Engine(self._catalog)
        self.engine.admissions = ledger.admissions_before(checkpoints.step[1])
        self.engine.restore(checkpoints.states)
        self.now: float | None = None  # when the latest record arrived
        self._announced = 0

    def judge(
        self, records: list[Any], end: int, wants_points: Callable[[int], bool] | None = None
    ) -> Iterator[list[Event]]:
        """Events, in bounded parts, for these records and for the marks up to offset `end`.

        The ledger must have been settled since the records were fetched. `wants_points` is asked
        before each batch, with its number of observations.
        """
        start = bisect_left(records, self.offset, key=_offset)
        while True:
            self.offset = records[start].offset if start < len(records) else max(self.offset, end)
            due = self._pass_marks(events := list[Event]())
            if events:
                yield events
            if start == len(records):
                return
            batch = self._gather(records[start : bisect_left(records, due, start, key=_offset)])
            if wants_points:
                self.engine.reporter.points = wants_points(batch.observations)
            yield batch.judge(self.engine, partial(self._origin, records, start))
            start += len(batch.records)

    def checkpoint(self) -> tuple[list[Record], list[str]]:
        step = (self.offset, self._catalog.position)
        if step == self._checkpoints.step:
            return [], []
        changed, self.engine.changed = self.engine.changed, set()
        return self._checkpoints.checkpoint(step, changed)

    def newcomers(self) -> list[str]:
        """Streams that have had input here and that the ledger does not know to live here."""
        states, homes = self.engine.states, self._ledger.homes
        fresh = {*islice(states, self._announced, None), *self.engine.changed}
        self._announced = len(states)
        return sorted(
            s for s in fresh if states[s].observations and self.place not in homes.get(s, ())
        )

    @property
    def has_marks_ahead(self) -> bool:
        return self._ledger.marks[self.place][-1][0] > self._catalog.position

    def _pass_marks(self, events: list[Event]) -> float:
        """Carry out the orders that are due, and give the offset of the next mark."""
        marks, catalog = self._ledger.marks[self.place], self._catalog
        for index in range(bisect_right(marks, catalog.position, key=itemgetter(0)), len(marks)):
            position, offset = marks[index]
            if offset > self.offset:
                return offset
            for given, order in self._ledger.orders(catalog.position, position):
                catalog.position = given + 1  # a new version is an order and a design at once
                events += self._carry_out(order)
            catalog.position = position
            catalog.found.clear()
        return math.inf

    def _carry_out(self, order: Order) -> list[Any]:
        if isinstance(order, Command):
            return obey(self.engine, order)
        if isinstance(order, Version):
            return take_over(self.engine, order.stream, order.since)
        if isinstance(order, Admissions):
            self.engine.admissions = order
            return []
        if not isinstance(order, Split):
            return check_silence(self.engine, order)
        if order.second != self.place:
            return []
        reason = (
            "it arrives on {} partition {} and on {} partition {}, so its chart is split in two; key "
            "every record by its stream, with one partitioner."
        ).format(*order.first, *order.second)
        return [system_alarm(order.stream, "split-stream", reason)]

    def _gather(self, records: list[Any]) -> Records:
        batch, arrivals = gather(records, self._mapping)
        last = len(batch.records) - 1
        self.offset, self.now = records[last].offset + 1, arrivals[last]
        return batch

    def _origin(self, records: list[Any], start: int, number: int) -> dict[str, Any]:
        topic, partition = self.place
        return {"topic": topic, "partition": partition, "offset": records[start + number].offset}


def gather(records: list[Any], mapping: Mapping | None) -> tuple[Records, list[float | None]]:
    """As many of these records as fill a batch, and when each arrived."""
    batch, arrivals = Records(), _arrivals(records)
    batch.fill([record.value or b"" for record in records], _keys(records), arrivals, mapping)
    return batch, arrivals


def _keys(records: list[Any]) -> list[str | None]:
    keys = list(map(attrgetter("key"), records))
    names = {key: key.decode(errors="backslashreplace") for key in set(keys) if key}
    return list(map(names.get, keys))


def _arrivals(records: list[Any]) -> list[float | None]:
    stamps = list(map(attrgetter("timestamp"), records))
    seconds = {stamp: stamp / 1000 for stamp in set(stamps) if stamp and 0 < stamp < 1e14}
    return list(map(seconds.get, stamps))
