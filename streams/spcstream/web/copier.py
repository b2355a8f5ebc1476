"""Kafka's records into the store, with how far each partition has been read. On the store's thread."""

import logging
import time
from typing import Any

import orjson

from spcstream.engine.commands import Command
from spcstream.kafka.orders import Place, change_in
from spcstream.kafka.points import CONDITIONS_HEADER, DROPS_HEADER
from spcstream.kafka.subscription import Bookmark, Delivery
from spcstream.kafka.summary import Part
from spcstream.kafka.topics import Names
from spcstream.messages.events import AlarmEvent, DeadLetter, Event, Point, Request
from spcstream.messages.versions import Change
from spcstream.store import numberings
from spcstream.store.database import Store

log = logging.getLogger(__name__)

# The kinds of cursor. Each is followed by a topic and a partition.
_OFFSET, _FIRST, _STAMP, _HISTORY = "kafka", "kafka-first", "kafka-stamp", "kafka-history"
_RELAYED = "kafka relayed"  # the latest design that was copied from the designs topic
_BEGUN = "kafka-begun"


class Copier:
    def __init__(self, store: Store, names: Names) -> None:
        self._store, self._names = store, names
        self._kinds: dict[str, type[Event]] = {
            names.alarms: AlarmEvent,
            names.schedule: Request,
            names.dead_letters: DeadLetter,
        }

    def offset(self, place: Place) -> int:
        return self._cursors(_OFFSET).get(place, 0)

    def bookmarks(self) -> dict[Place, Bookmark]:
        firsts, stamps = self._cursors(_FIRST), self._cursors(_STAMP)
        return {
            place: Bookmark(offset, (firsts[place], stamps[place]) if stamps.get(place) else None)
            for place, offset in self._cursors(_OFFSET).items()
        }

    def note_history(self, ends: dict[Place, int]) -> None:
        """If this folder has never met Kafka, the alarms up to these offsets are from before it."""
        if not (self._cursors(_OFFSET) or _BEGUN in self._store.cursors()):
            self._store.move_cursor(_BEGUN, 1)
            for place, end in ends.items():
                self._move(_HISTORY, place, end)

    def history(self) -> dict[Place, range]:
        return {
            at: range(self.offset(at), end) for at, end in self._cursors(_HISTORY).items() if end
        }

    def copy_history(self, place: Place, records: list[Any]) -> None:
        for record in records:
            self._take(record, record.timestamp / 1000)
            self._move(_OFFSET, place, record.offset + 1)
        self._store.spare_receivers()

    def end_history(self) -> None:
        for place in self.history():
            self._move(_HISTORY, place, 0)

    def copy(
        self, delivery: Delivery, missed: list[Change], bookmarks: dict[Place, Bookmark]
    ) -> None:
        if any(place[0] == self._names.commands for place in delivery.anew):
            numberings.start_again(self._store.database)
            self._store.database.execute("DELETE FROM cursors WHERE name LIKE ?", (f"{_RELAYED}%",))
        for place, offsets in delivery.skipped.items():
            if offsets.start:
                log.warning(
                    "%d records of %s were deleted before they were read", len(offsets), place[0]
                )
        for change in missed:
            self._store.add_version(*change)
        for records in delivery.records.values():
            for record in records:
                self._take(record, time.time())
        before = self.bookmarks()
        for place, bookmark in bookmarks.items():
            if bookmark != before.get(place):
                figures = bookmark.offset, *(bookmark.first or (0, 0))
                for kind, figure in zip((_OFFSET, _FIRST, _STAMP), figures, strict=True):
                    self._move(kind, place, figure)

    def _take(self, record: Any, now: float) -> None:
        topic, store = record.topic, self._store
        if topic == self._names.commands and Part.of(record.key):
            return
        try:
            content = orjson.loads(record.value or b"")
            items = content if isinstance(content, list) else [content]
            if topic == self._names.commands:
                self._take_order(content, record.timestamp / 1000)
            elif topic == self._names.points:
                points, place = list(map(Point.from_dict, items)), (record.key or b"").decode()
                store.record([*numberings.new_points(store.database, place, points)], now, {})
            else:
                store.record(list(map(self._kinds[topic].from_dict, items)), now, {})
            if drops := dict(record.headers).get(DROPS_HEADER):
                store.record_drops(orjson.loads(drops))
            if conditions := dict(record.headers).get(CONDITIONS_HEADER):
                store.record_conditions(orjson.loads(conditions), now)
        except (ValueError, LookupError, TypeError, AttributeError):
            log.warning("Skipping offset %d of %s, which is not ours", record.offset, topic)

    def _take_order(self, content: dict[str, Any], written: float) -> None:
        if content["kind"] in ("design", "version") and self._is_new(content):
            self._store.add_version(*change_in(content, written))
        elif content["kind"] == "command":
            self._store.add_to_trail(Command.model_validate(content["command"]))

    def _is_new(self, content: dict[str, Any]) -> bool:
        """Several workers may copy the same design."""
        if "relayed" not in content:
            return True
        name = _RELAYED + str(content.get("partition") or "")
        if is_new := bool(content["relayed"] > self._store.cursors().get(name, -1)):
            self._store.move_cursor(name, content["relayed"])
        return is_new

    def _cursors(self, kind: str) -> dict[Place, int]:
        named = ((name.split(" "), figure) for name, figure in self._store.cursors().items())
        return {(w[1], int(w[2])): figure for w, figure in named if len(w) == 3 and w[0] == kind}

    def _move(self, kind: str, place: Place, figure: int) -> None:
        self._store.move_cursor("{} {} {}".format(kind, *place), figure)
