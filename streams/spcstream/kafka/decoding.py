"""A worker's inputs that need a schema registry. They pause while it cannot be reached."""

import asyncio
import time
from functools import partial
from typing import Any

from spcstream.kafka.control import Control
from spcstream.kafka.errors import OutageError
from spcstream.kafka.faust_hooks import Fetched
from spcstream.kafka.orders import Place, record
from spcstream.kafka.registry import Schemas
from spcstream.payloads.mapping import Mapping
from spcstream.settings import Settings

_WAIT = 0.3  # seconds for which other inputs may be held up
_FORGET = 10  # seconds


class Decoding:
    def __init__(self, settings: Settings, control: Control) -> None:
        self._topics, self._control = settings.framed_topics(), control
        self._schemas = Schemas(settings.registry) if self._topics else None
        self._keyed = {topic for topic in self._topics if _may_use_key(settings.mapping_of(topic))}
        self._waited = 0.0
        self._lookups: dict[Place, tuple[asyncio.Task[set[int]], int]] = {}

    @property
    def trouble(self) -> str | None:
        """It ends when no partition has asked for a while, since the one that waited may have left."""
        is_awaited = time.monotonic() - self._waited < _FORGET
        return self._schemas.outage.reason if self._schemas and is_awaited else None

    async def prepare(self, fetched: Fetched) -> bool:
        """Whether its records can be decoded now.

        That an id is unknown goes in the ledger, so a replay agrees even if the id exists by then.
        """
        place, schemas = fetched.place, self._schemas
        if schemas is None or place[0] not in self._topics:
            return True
        if (ids := self._missing(schemas, fetched)) and place not in self._lookups:
            self._lookups[place] = asyncio.create_task(schemas.look_up(ids)), fetched.end
            await asyncio.wait([self._lookups[place][0]], timeout=_WAIT)
        if place in self._lookups and self._lookups[place][0].done():
            lookup, end = self._lookups.pop(place)
            try:
                unknown = lookup.result()
            except OutageError as error:
                schemas.outage.goes_on(error)
            else:
                await self._control.write(
                    record("unknown schema", id=number, ends=[(*place, end)]) for number in unknown
                )
        if is_waiting := bool(ids and self._missing(schemas, fetched)):
            self._waited = time.monotonic()
        return not is_waiting

    def records(self, fetched: Fetched) -> list[Any]:
        if self._schemas is None or fetched.place[0] not in self._topics:
            return fetched.records

        def is_unknown(offset: int, number: int) -> bool:
            return offset < self._refused_before(fetched, number)

        decoded = partial(self._schemas.decoded, with_keys=fetched.place[0] in self._keyed)
        return [decoded(each, partial(is_unknown, each.offset)) for each in fetched.records]

    def _missing(self, schemas: Schemas, fetched: Fetched) -> set[int]:
        missing = schemas.missing(fetched.records, with_keys=fetched.place[0] in self._keyed)
        return {number for number in missing if self._refused_before(fetched, number) < fetched.end}

    def _refused_before(self, fetched: Fetched, number: int) -> int:
        return self._control.ledger.unknown_schemas.get((fetched.place, number), 0)


def _may_use_key(mapping: Mapping | None) -> bool:
    """Other keys are left alone, or each random one that starts with a zero would be looked up."""
    sensors = mapping.sensors if mapping else ()
    return not sensors or any("{key}" in each.stream for each in sensors)
