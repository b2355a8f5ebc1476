"""Events whose message a recipient refused, though it takes others.

They are halved until the ones at fault stand alone, so that the rest arrive.
"""

import asyncio
import logging
import time
from dataclasses import dataclass, field
from functools import partial

from spcstream.outputs.attempts import Attempts
from spcstream.outputs.channel import RefusedError, UndeliveredError
from spcstream.outputs.line import Line
from spcstream.outputs.progress import Progress

log = logging.getLogger(__name__)

_PACE = 0.25  # seconds between attempts
_MOST_REFUSALS = 20  # of one event, which take about an hour


@dataclass(eq=False)
class _Group:
    numbers: list[int]
    attempts: Attempts = field(default_factory=Attempts)
    refusals: int = 0
    due: float = 0.0


class SetAside:
    def __init__(self, line: Line, progress: Progress, group_size: int) -> None:
        self._line, self._progress, self._size = line, progress, group_size
        self._groups: list[_Group] = []
        self.take(sorted(progress.aside))

    def take(self, numbers: list[int]) -> None:
        starts = range(0, len(numbers), self._size)
        self._groups += [_Group(numbers[start : start + self._size]) for start in starts]
        self._line.state.set_aside = len(self._progress.aside)

    async def run(self) -> None:
        while True:
            group = min(self._groups, key=lambda each: (each.due, each.numbers[0]), default=None)
            if group and group.due <= time.monotonic():
                try:
                    await self._send(group)
                except UndeliveredError as error:
                    await self._after(error, group)
            await asyncio.sleep(_PACE)

    async def _send(self, group: _Group) -> None:
        if events := await self._line.read(partial(self._progress.kept, group.numbers)):
            await self._line.send(list(events.values()))
        await self._settle(group)

    async def _after(self, error: UndeliveredError, group: _Group) -> None:
        state, is_refused = self._line.state, isinstance(error, RefusedError)
        if is_refused and (half := len(group.numbers) // 2):
            self._groups.remove(group)
            self._groups += _Group(group.numbers[:half]), _Group(group.numbers[half:])
            return
        group.attempts.fail(error)
        group.due = time.monotonic() + group.attempts.wait
        group.refusals += is_refused and not state.is_failing  # an outage is not the event's fault
        if group.refusals < _MOST_REFUSALS:
            self._line.log_failure(error, group.attempts.wait)
            return
        log.error("%s keeps refusing event %d, which is given up", state.name, group.numbers[0])
        state.given_up += 1
        await self._settle(group)

    async def _settle(self, group: _Group) -> None:
        self._groups.remove(group)
        await self._progress.settle(group.numbers)
        self._line.state.set_aside = len(self._progress.aside)
