"""When to say again what still stands. Intervals and ages go by the monotonic clock."""

import asyncio
import time
from functools import partial

from spcstream.messages.events import AlarmEvent
from spcstream.outputs.channel import Standing, UndeliveredError
from spcstream.outputs.line import Line
from spcstream.outputs.progress import Progress
from spcstream.store.alarms import Selection
from spcstream.store.queries import Queries

_MOST = 100_000  # alarms
_CLOCKS_AGREE = 2.0  # seconds


class Reminders:
    def __init__(self, line: Line, progress: Progress, queries: Queries, every: float) -> None:
        self._line, self._progress, self._queries, self._every = line, progress, queries, every
        self._arrivals: dict[str, float] = {}  # by the alarm's id, on the monotonic clock
        self._started = self._looked = time.monotonic()
        self._offset = time.time() - self._looked  # of the wall clock, at the last look

    async def run(self) -> None:
        # Only the wall clock spans a restart. If it has been set back, the reminder is due now.
        passed = time.time() - self._progress.repeated
        due = time.monotonic() + (self._every - passed if passed >= 0 else 0)
        attempts = self._line.state.repeating
        await self._line.has_begun.wait()
        while True:
            await asyncio.sleep(due - time.monotonic())
            try:
                due = await self._repeat()
                attempts.succeed()
            except UndeliveredError as error:
                attempts.fail(error)
                self._line.log_failure(error, wait := min(attempts.wait, self._every))
                due = time.monotonic() + wait

    async def _repeat(self) -> float:
        """Return when the next is due."""
        added = self._progress.added
        async with self._line.turn():
            began = time.monotonic()
            wait = await self._line.channel.repeat(self._lookup)
        if wait is None:
            self._line.state.sent += 1
            self._progress.repeated = int(time.time())
        if wait is None or added != self._progress.added:
            await self._progress.save()
        return began + self._every if wait is None else time.monotonic() + wait

    async def _lookup(self, selection: Selection) -> list[Standing]:
        return await self._line.read(partial(self._standing, selection))

    def _standing(self, selection: Selection) -> list[Standing]:
        rows, now = self._queries.matching_alarms(selection, _MOST), time.monotonic()
        offset, progress = time.time() - now, self._progress
        was_set_back = offset < self._offset - _CLOCKS_AGREE
        if self._started + offset < progress.added - _CLOCKS_AGREE:
            progress.added = int(self._started + offset)  # or new alarms would pass for history
        standing, arrivals = [], {}
        for row in rows:
            event = AlarmEvent.from_dict(row["raised"])
            if self._line.channel.receiver.admits(event):
                arrival = row["arrived"] - offset
                if was_set_back or arrival > now:  # its stamp misleads, and early beats late
                    arrival = min(arrival, self._looked)
                arrivals[event.id] = arrival = self._arrivals.get(event.id, arrival)
                standing.append(Standing(event, now - arrival, row["arrived"] < progress.added))
        self._arrivals, self._looked, self._offset = arrivals, now, offset
        return standing
