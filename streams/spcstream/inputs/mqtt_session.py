"""What a broker's session for this data folder holds, noted in the table `cursors`."""

import secrets
from functools import partial

from spcstream.settings import Mqtt
from spcstream.store.database import Store

_OWN_ID = "mqtt-id"  # 0 for a folder from the time when all had the same
_ID_BITS = 48  # so that the id is within the 23 characters that every broker must take


async def client_id_of(settings: Mqtt, store: Store) -> str:
    """The one in the settings, or else the folder's own. Ask at each start, before any reading."""

    def number() -> int:
        if _OWN_ID not in (cursors := store.cursors()):
            was_used = (
                any(name.startswith("MQTT ") for name in cursors)
                or store.database.execute("SELECT 1 FROM streams WHERE track NOT NULL").fetchone()
            )
            cursors[_OWN_ID] = 0 if was_used else 1 + secrets.randbelow(2**_ID_BITS - 1)
            store.move_cursor(_OWN_ID, cursors[_OWN_ID])
        return cursors[_OWN_ID]

    own = await store.write(number)
    is_given = "client_id" in settings.model_fields_set
    return settings.client_id if is_given or not own else f"{settings.client_id}-{own:012x}"


class Session:
    def __init__(self, store: Store, source: str, client_id: str) -> None:
        self._store, self._begun = store, f"{source} {client_id}"
        self._filter = f"mqtt-filter {client_id} "

    async def begin(self) -> bool:
        """Note that the broker has a session. Return whether it was known to have had one."""
        if not (had_one := self._begun in await self._store.outside(self._store.cursors)):
            await self._store.write(partial(self._store.move_cursor, self._begun, 0))
        return had_one

    async def add(self, filters: list[str]) -> list[str]:
        """Note filters before they are subscribed to. Return the others that the session holds."""

        def work() -> list[str]:
            names = (name for name in self._store.cursors() if name.startswith(self._filter))
            held = {name.removeprefix(self._filter) for name in names}
            for each in set(filters) - held:
                self._store.move_cursor(self._filter + each, 0)
            return sorted(held - set(filters))

        return await self._store.write(work)

    async def remove(self, filters: list[str]) -> None:
        """Once the broker has said that it dropped them."""

        def work() -> None:
            names = [(self._filter + each,) for each in filters]
            self._store.database.executemany("DELETE FROM cursors WHERE name = ?", names)

        await self._store.write(work)
