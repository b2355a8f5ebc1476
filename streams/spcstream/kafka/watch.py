"""What a worker looks after between batches: lag, silent streams, new partitions and upkeep."""

import logging
import time
from dataclasses import dataclass

from spcstream.kafka.health import Health
from spcstream.kafka.orders import Place, record
from spcstream.kafka.worker import Worker

log = logging.getLogger(__name__)

_GRACE = (
    30  # seconds for producers to catch up after an outage, and for moved streams to be noticed
)
_SETTLING = 60  # seconds after its start, in which a worker has a backlog to see to
_RETIRING = 3600  # seconds, so that workers with old and new settings may overlap


@dataclass
class _Progress:
    goal: int  # where the partition ended
    goal_since: float  # at this time
    offset: int
    moved: float  # when that offset was new, by the monotonic clock


class Watch:
    def __init__(self, worker: Worker, health: Health) -> None:
        self._worker, self._health, self._control = worker, health, worker.control
        self._progress: dict[Place, _Progress] = {}
        self._began = time.monotonic()
        self._unread: dict[Place, tuple[int, float]] = {}  # how far it is saved, and since when
        self._sizes: dict[str, int] = {}
        self._grew: float | None = None

    async def look(self) -> None:
        worker, link = self._worker, self._control.clients.link
        with worker.guard():
            now, ends = time.time(), await link.ends(list(worker.partitions), committed=True)
            sizes = await link.sizes(self._control.names.inputs)
            async with worker.turn():
                if not worker.stopping.is_set():
                    self._health.report(worker.partitions, ends)
                    self._note_growth(sizes)
                    await worker.announce()
                    await self._report_silence(self._reached(ends, now))
                    await self._keep_up()

    def stuck_for(self) -> float:
        """Seconds for which some partition has had input and judged none of it."""
        waiting = (each.moved for each in self._progress.values() if each.offset < each.goal)
        return time.monotonic() - min(waiting, default=time.monotonic())

    def start_again(self) -> None:
        self._progress = {}

    def _reached(self, ends: dict[Place, int], now: float) -> dict[Place, float]:
        """For some partitions, a time before which all their input has been judged."""
        reached, before, self._progress = {}, self._progress, {}
        for place in ends.keys() & self._worker.partitions.keys():
            offset, end = self._worker.partitions[place].offset, ends[place]
            progress = before.get(place) or _Progress(end, now, offset, time.monotonic())
            if (
                offset != progress.offset
                or offset >= progress.goal
                or self._worker.decoding.trouble
            ):
                progress.offset, progress.moved = offset, time.monotonic()
            if offset >= progress.goal:
                reached[place] = now if offset >= end else progress.goal_since
                progress.goal, progress.goal_since = end, now
            self._progress[place] = progress
        return reached

    def _note_growth(self, sizes: dict[str, int]) -> None:
        known = self._sizes or self._control.ledger.sizes
        for topic, size in sizes.items():
            if 0 < known.get(topic, 0) < size:
                log.info("%s has %d partitions now, so some of its streams move", topic, size)
                self._grew = time.monotonic()
        if not self._sizes and self._control.ledger.homes.growths:  # that may have been just now
            self._grew = time.monotonic()
        self._sizes = sizes

    async def _report_silence(self, reached: dict[Place, float]) -> None:
        upsets = (self._grew, self._worker.interrupted, self._control.clients.link.outage.ended)
        if any(upset is not None and time.monotonic() - upset < _GRACE for upset in upsets):
            return
        partitions = self._worker.partitions
        found = (
            partitions[place].silences(reached[place])
            for place in reached.keys() & partitions.keys()
        )
        if records := [
            record("silent", silent=each.model_dump()) for part in found for each in part
        ]:
            await self._control.order(records)

    def _abandoned(self) -> list[str]:
        """Topics that these settings lack, and in which nobody has carried out an order for long."""
        ledger, now, before = self._control.ledger, time.monotonic(), self._unread
        self._unread = {
            place: before[place] if before.get(place, (None,))[0] == saved else (saved, now)
            for place in ledger.marks
            if place[0] not in self._control.names.inputs
            and (saved := ledger.saved.get(place, 0)) < ledger.needs_mark
        }
        return sorted(
            {place[0] for place, (_, since) in self._unread.items() if now - since > _RETIRING}
        )

    async def _keep_up(self) -> None:
        """One worker does it, for all."""
        control = self._control
        if (control.names.measurements, 0) in self._worker.partitions:
            if unread := self._abandoned():
                await control.write([record("saved", positions=[], retired=unread)])
            if time.monotonic() - self._began > _SETTLING and control.follower.is_worth_summarising:
                await control.follower.summarise()
