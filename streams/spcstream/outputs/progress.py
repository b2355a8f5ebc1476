"""What each recipient is still owed, kept in the table `cursors` so that it outlasts a restart."""

import logging
import time
from collections.abc import Iterable
from contextlib import closing

import orjson

from spcstream.messages.events import AlarmEvent
from spcstream.outputs.channel import Channel
from spcstream.store.database import WEBHOOK, StorageError, Store
from spcstream.store.queries import Queries
from spcstream.store.schema import open_to_read

log = logging.getLogger(__name__)

Events = dict[int, AlarmEvent]  # by their numbers, in order

# The kinds of cursor beside WEBHOOK, which is the last event dealt with.
_ADDED = "added "  # and a receiver's name: when it was
_REPEATED = "repeated "  # and a key: when it last got a reminder
_ASIDE = "aside "  # and a key, a colon and an event's number


async def enrol(channel: Channel, store: Store) -> None:
    """Give each recipient of a receiver its place.

    A new receiver starts with the next event. A recipient that takes the place of another, as when
    an address is corrected, gets what that one was owed.
    """
    name, keys = channel.receiver.name, {each.key for each in channel.recipients()}

    def work() -> None:
        cursors = store.cursors()
        places = {
            key: position
            for cursor, position in cursors.items()
            if cursor.startswith(WEBHOOK)
            and (key := cursor.removeprefix(WEBHOOK)).partition(" ")[0] == name
        }
        gone = places.keys() - keys
        newest = max(places.values(), default=Queries(store.path).last_event())
        for key in keys - places.keys():
            store.move_cursor(WEBHOOK + key, min((places[each] for each in gone), default=newest))
        for key in gone:
            aside = (each for each in cursors if each.startswith(f"{_ASIDE}{key}:"))
            _forget(store, [WEBHOOK + key, _REPEATED + key, *aside])
        if _ADDED + name not in cursors:
            store.move_cursor(_ADDED + name, int(time.time()))

    await store.write(work)


class Progress:
    """Of one enrolled recipient. It goes by memory, so a full disk makes no message go twice."""

    def __init__(self, channel: Channel, store: Store, cursors: dict[str, int]) -> None:
        self._store, self._admits = store, channel.receiver.admits
        self._place, self._aside = WEBHOOK + channel.key, f"{_ASIDE}{channel.key}:"
        self._added, self._repeated = _ADDED + channel.receiver.name, _REPEATED + channel.key
        self.position = cursors[self._place]
        self.added, self.repeated = cursors[self._added], cursors.get(self._repeated, 0)
        self.aside = {n for name, n in cursors.items() if name.startswith(self._aside)}
        self._saved_aside = set(self.aside)

    def waiting(self, most: int) -> tuple[Events, int | None]:
        """Those of the next events that it wants, and the number of the last that was looked at."""
        query = """SELECT seq, content FROM events
            WHERE seq > MAX(?, (SELECT position FROM cursors WHERE name = ?)) ORDER BY seq LIMIT ?"""
        # The saved place is ahead once events have been passed over as history.
        events = self._events(query, self.position, self._place, most)
        wanted = {number: each for number, each in events.items() if self._admits(each)}
        return wanted, max(events, default=None)

    def kept(self, numbers: list[int]) -> Events:
        """Those that retention has left."""
        query = """SELECT seq, content FROM events
            WHERE seq IN (SELECT value FROM json_each(?)) ORDER BY seq"""
        return self._events(query, orjson.dumps(numbers).decode())

    async def advance(self, position: int, set_aside: Iterable[int] = ()) -> None:
        self.position = position
        self.aside.update(set_aside)
        await self.save()

    async def settle(self, numbers: Iterable[int]) -> None:
        """These events, which were set aside, are owed no longer."""
        self.aside.difference_update(numbers)
        await self.save()

    async def save(self) -> None:
        store, position, aside = self._store, self.position, set(self.aside)

        def work() -> None:
            store.database.execute(
                "UPDATE cursors SET position = MAX(position, ?) WHERE name = ?",
                (position, self._place),
            )
            store.move_cursor(self._added, self.added)
            store.move_cursor(self._repeated, self.repeated)
            _forget(store, (f"{self._aside}{each}" for each in self._saved_aside - aside))
            for number in aside - self._saved_aside:
                store.move_cursor(f"{self._aside}{number}", number)

        def saved() -> None:
            self._saved_aside = aside

        try:
            await store.write(work, saved)
        except StorageError as error:
            log.error("%s; after a restart, some alarms may be sent again", error)

    def _events(self, query: str, *parameters: object) -> Events:
        with closing(open_to_read(self._store.path)) as database:
            rows = database.execute(query, parameters)
            return {number: AlarmEvent.from_dict(orjson.loads(content)) for number, content in rows}


def _forget(store: Store, cursors: Iterable[str]) -> None:
    store.database.executemany("DELETE FROM cursors WHERE name = ?", [(each,) for each in cursors])
