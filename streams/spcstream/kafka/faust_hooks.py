"""Every use of Faust's private methods. They hold for the versions pinned in pyproject.toml.

Stock Faust resumes at committed offsets and makes an event of each record. This consumer resumes
where its owner says, and makes one event of each partition's fetch.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import faust
from aiokafka.errors import IllegalStateError
from faust.serializers.codecs import Codec
from faust.transport.drivers import aiokafka as driver
from faust.types import TP


@dataclass(slots=True)
class Batch:
    """All the records of a partition from `start`, where the fetch began, to the last one."""

    place: TP
    start: int
    records: list[Any]


class Owner(Protocol):
    async def resume_offset(self, place: TP) -> int | None:
        """Where to read this input partition from, or None for not at all."""

    async def release(self) -> None:
        """Give up every partition."""


class PassThrough(Codec):
    def _loads(self, s: bytes) -> Any:
        return s


class Consumer(driver.Consumer):
    app: "App"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._positions: dict[TP, int] = {}

    def rewind(self) -> None:
        """Ask the owner again where to read from."""
        self._positions = {}

    async def report(self, offsets: dict[TP, int]) -> None:
        """Commit offsets. Nothing resumes from them; they serve lag dashboards."""
        if offsets and not self.app.rebalancing:
            await self._commit(offsets)

    async def perform_seek(self) -> None:
        self.rewind()

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        await self._release()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        await self._release()
        await super().on_partitions_assigned(assigned, generation_id)

    def on_buffer_full(self, tp: TP) -> None:
        """A full queue already blocks the fetcher; pausing as well would idle it for a second."""

    async def _release(self) -> None:
        self.app.rebalancing = True  # Faust clears this once the rebalance is over
        self.rewind()
        await self.app.owner.release()

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        positions = self._positions
        try:
            await self._seek_new(set(active_partitions or ()), positions)
        except IllegalStateError:  # a rebalance took the partition meanwhile
            return {}
        # A rebalance waits for a fetch in progress, so keep those short.
        fetched = await super()._getmany(active_partitions, min(timeout, 0.2))
        events = {}
        for place, records in fetched.items():
            if positions is self._positions and place in positions:
                batch = Batch(TP(*place), positions[place], records)
                positions[place] = records[-1].offset + 1
                events[place] = [replace(records[0], offset=batch.start, key=None, value=batch)]
        return events

    async def _seek_new(self, active: set[TP], positions: dict[TP, int]) -> None:
        for place in active - positions.keys():
            if not self.app.rebalancing:
                offset = await self.app.owner.resume_offset(place)
                if offset is not None:
                    await self.seek_wait({place: offset})
                    positions[place] = offset


class Transport(driver.Transport):
    Consumer = Consumer


class App(faust.App):
    owner: Owner

    @property
    def batches(self) -> Consumer:
        assert isinstance(self.consumer, Consumer)
        return self.consumer

    def _new_transport(self) -> Transport:
        return Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """Nothing is kept on disk, so the worker can run on a read-only file system."""
