"""Alarm events to one recipient: in order, at least once, and grouped.

A failure seldom says whether the recipient or the message is at fault. So when a message keeps
being refused, one of the waiting events is tried alone. If that is taken, the recipient is sound,
and the rest are set aside so that they hold up nothing. In an outage nothing is, and the order holds.
"""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from spcstream.outputs.channel import Channel, RefusedError, UndeliveredError
from spcstream.outputs.line import Line
from spcstream.outputs.progress import Events, Progress, enrol
from spcstream.outputs.reminders import Reminders
from spcstream.outputs.set_aside import SetAside
from spcstream.store.database import Store
from spcstream.store.queries import Queries

_GROUP = 500  # events in a message
_SIGHT = 5000  # events among which one is tried alone
_IDLE = 0.25  # seconds
_AFTER_A_REFUSAL = 30  # seconds at most, which is how long a refused message can hold up the next


async def deliveries_to(channels: list[Channel], store: Store) -> list["Delivery"]:
    """One for each recipient."""
    for channel in channels:
        await enrol(channel, store)
    cursors = await store.outside(store.cursors)
    return [
        Delivery(Line(each), Progress(each, store, cursors), Queries(store.path))
        for channel in channels
        for each in channel.recipients()
    ]


class Delivery:
    def __init__(self, line: Line, progress: Progress, queries: Queries) -> None:
        self.key, self.state = line.channel.key, line.state
        self._line, self._progress, self._queries = line, progress, queries
        self._aside = SetAside(line, progress, _GROUP)
        self._tried_alone: set[int] = set()

    def tasks(self) -> list[Callable[[], Coroutine[Any, Any, None]]]:
        """They are apart, so that neither a flood nor a failure of one delays the others."""
        tasks = [self._run, self._aside.run]
        if every := self._line.channel.repeats_every:
            tasks.append(Reminders(self._line, self._progress, self._queries, every).run)
        return tasks

    async def _run(self) -> None:
        while True:
            try:
                pause = await self._send_next()
            except UndeliveredError as error:
                pause = await self._after(error)
            self._line.has_begun.set()
            await asyncio.sleep(pause)

    async def _send_next(self) -> float:
        """Send what has gathered, and return the seconds to pause."""
        events, last = await self._line.read(partial(self._progress.waiting, _GROUP))
        if events:
            await self._line.send(list(events.values()))
        self._recover()
        if last is None:
            return _IDLE
        is_behind = last - self._progress.position >= _GROUP
        await self._progress.advance(last)
        return 0 if is_behind else self._line.channel.receiver.group_seconds if events else _IDLE

    async def _after(self, error: UndeliveredError) -> float:
        """Note a failure, and return the seconds to pause."""
        attempts = self.state.sending
        attempts.fail(error)
        pause = attempts.wait
        if isinstance(error, RefusedError):
            pause = min(pause, _AFTER_A_REFUSAL)
            with suppress(UndeliveredError):
                if attempts.failures > 1 and await self._get_past():
                    return 0
        self._line.log_failure(error, pause)
        return pause

    async def _get_past(self) -> bool:
        """Try one event alone, and set the others aside if it is taken. Return whether it was."""
        events, last = await self._line.read(partial(self._progress.waiting, _SIGHT))
        if last is None or len(events) < 2:
            return False
        number = self._next_to_try(events)
        await self._line.send([events.pop(number)])
        self._recover()
        await self._progress.advance(last, set_aside=events)
        self._aside.take(list(events))
        return True

    def _next_to_try(self, events: Events) -> int:
        """The newest that has not had its turn. An alarm's end does not go before its start."""
        firsts = {each.id: number for number, each in reversed(events.items())}.values()
        if self._tried_alone.issuperset(firsts):
            self._tried_alone.clear()
        self._tried_alone.add(number := max(set(firsts) - self._tried_alone))
        return number

    def _recover(self) -> None:
        self.state.sending.succeed()
        self._tried_alone.clear()
