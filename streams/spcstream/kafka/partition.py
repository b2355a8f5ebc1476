"""The engine of one input partition, with orders applied at their marks. No I/O."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from operator import attrgetter, itemgetter
from typing import Any

from spcstream.engine.alarm_events import Moment, system_alarm
from spcstream.engine.backlog import Backlog, take_up
from spcstream.engine.commands import Command, obey, take_over
from spcstream.engine.core import Engine
from spcstream.engine.silence import check_silence, report_silence, silent_streams
from spcstream.engine.stream_state import StreamState
from spcstream.engine.tracks import close_all
from spcstream.kafka.checkpoints import Checkpoints, Record
from spcstream.kafka.editions import CatalogAt
from spcstream.kafka.ledger import Ledger
from spcstream.kafka.orders import Move, Order, Place, SilenceCheck, Silent, Split, record
from spcstream.messages.events import Event
from spcstream.messages.versions import Version
from spcstream.payloads.json_records import Records
from spcstream.payloads.mapping import Mapping

_NAMES_A_RECORD = 500  # of up to 1.5 kB each

_offset = attrgetter("offset")


class Partition:
    def __init__(
        self, place: Place, checkpoints: Checkpoints, ledger: Ledger, mapping: Mapping | None = None
    ) -> None:
        self.place = place
        self.offset = checkpoints.step[0]  # of the next record
        self._checkpoints, self._ledger, self._mapping = checkpoints, ledger, mapping
        self._catalog = CatalogAt(ledger.editions, ledger.position_at(place, *checkpoints.step))
        self.engine = Engine(self._catalog)
        self.engine.admissions = ledger.admissions_before(self.position)
        self.engine.restore(checkpoints.states)
        self._announced = 0
        self._newcomers: set[str] = set()

    @property
    def position(self) -> int:
        """Among the commands."""
        return self._catalog.position

    def is_behind(self, ledger: Ledger) -> bool:
        """Whether the orders that it has yet to carry out may have been forgotten."""
        return ledger is not self._ledger or self.position < ledger.saved.get(self.place, 0)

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

    def has_newcomers(self) -> bool:
        """Streams that have had input here, and that the ledger does not know to live here."""
        states, homes = self.engine.states, self._ledger.homes
        for stream in {*islice(states, self._announced, None), *self.engine.changed}:
            known, places = states[stream], homes.places.get(stream, ())
            if (
                self.place not in places
                and known.observations
                and (known.presence.arrived or not places)
            ):
                self._newcomers.add(stream)
        self._announced = len(states)
        return bool(self._newcomers)

    def announcements(self) -> Iterator[bytes]:
        self.has_newcomers()
        (topic, number), states = self.place, self.engine.states
        streams, self._newcomers = sorted(self._newcomers), set()
        for part in _in_parts(streams):
            has_grown = topic in self._ledger.homes.growths
            arrived = (
                [states[stream].presence.arrived or 0 for stream in part] if has_grown else None
            )
            yield record("seen", topic=topic, partition=number, streams=part, arrived=arrived)

    def silences(self, now: float) -> list[Silent]:
        """By the workers' clock. All input that came before `now` must have been judged."""
        if self.is_behind(self._ledger) or self._marks_ahead():
            return []

        def heard(known: StreamState) -> float | None:
            known.presence.heard = known.presence.heard or now  # release 0.1 did not note it
            return known.presence.arrived and known.presence.heard

        states, homes = self.engine.states, self._ledger.homes
        overdue = [
            (stream, states[stream].observations, states[stream].presence.heard)
            for stream in sorted(silent_streams(self.engine, now, heard))
            if not homes.has_left(stream, self.place)
        ]
        return [
            Silent(place=self.place, time=now, streams=tuple(part)) for part in _in_parts(overdue)
        ]

    def _marks_ahead(self) -> list[tuple[int, int]]:
        marks = self._ledger.marks.get(self.place, [])
        return marks[bisect_right(marks, self.position, key=itemgetter(0)) :]

    def _pass_marks(self, events: list[Event]) -> float:
        """Carry out the orders that are due, and give the offset of the next mark."""
        for position, offset in self._marks_ahead():
            if offset > self.offset:
                return offset
            for stop, order in self._ledger.orders_between(self.position, position):
                self._stand_at(stop)
                events += self._carry_out(order)
            self._stand_at(position)
        return math.inf

    def _stand_at(self, position: int) -> None:
        self._catalog.position = position
        self._catalog.forget()
        self.engine.admissions = self._ledger.admissions_before(position)

    def _carry_out(self, order: Order) -> list[Any]:
        engine, here = self.engine, self.place
        match order:
            case Command():
                return obey(engine, order)
            case Version():
                return take_over(engine, order)
            case Backlog():
                return take_up(engine, order)
            case SilenceCheck():
                return check_silence(engine, order.time)
            case Silent() if order.place == here:
                return [
                    alarm
                    for each in order.streams
                    for alarm in report_silence(engine, *each, order.time)
                ]
            case Move() if order.old == here:
                return self._move_out(order.stream)
            case Move() if order.new == here:
                reason = (
                    f"it has moved from partition {order.old[1]} to {here[1]} of {here[0]}, which has "
                    "gained partitions; its chart has started afresh there."
                )
                return [system_alarm(order.stream, "stream-moved", reason, "warning")]
            case Split() if order.second == here:
                reason = (
                    "it arrives on {} partition {} and on {} partition {}, so its chart is split in "
                    "two; key every record by its stream, with one partitioner."
                ).format(*order.first, *order.second)
                return [system_alarm(order.stream, "split-stream", reason)]
        return []

    def _move_out(self, stream: str) -> list[Any]:
        """Its count stays, so that its alarms get new ids if it ever comes back."""
        if (known := self.engine.states.get(stream)) is None:
            return []
        known.design, known.learns, known.presence.arrived = "", None, None
        self.engine.note_design(stream, known)
        self.engine.changed.add(stream)
        now = Moment(stream, known.observations, known.timeline.latest)
        return close_all(known, now, "closed because the stream has moved to another partition.")

    def _gather(self, records: list[Any]) -> Records:
        batch, _ = gather(records, self._mapping)
        self.offset = records[len(batch.records) - 1].offset + 1
        return batch

    def _origin(self, records: list[Any], start: int, number: int) -> dict[str, Any]:
        topic, partition = self.place
        return {"topic": topic, "partition": partition, "offset": records[start + number].offset}


def gather(records: list[Any], mapping: Mapping | None) -> tuple[Records, list[float | None]]:
    """As many of these records as fill a batch, and when each arrived."""
    batch, arrivals = Records(), _arrivals(records)
    batch.fill(
        [b"" if (value := each.value) is None else value for each in records],
        _keys(records),
        arrivals,
        mapping,
    )
    return batch, arrivals


def _in_parts(items: list[Any]) -> Iterator[list[Any]]:
    return (items[at : at + _NAMES_A_RECORD] for at in range(0, len(items), _NAMES_A_RECORD))


def _keys(records: list[Any]) -> list[str | None]:
    keys = list(map(attrgetter("key"), records))
    names = {key: key.decode(errors="backslashreplace") for key in set(keys) if key}
    return list(map(names.get, keys))


def _arrivals(records: list[Any]) -> list[float | None]:
    stamps = list(map(attrgetter("timestamp"), records))
    seconds = {stamp: stamp / 1000 for stamp in set(stamps) if stamp and 0 < stamp < 1e14}
    return list(map(seconds.get, stamps))
