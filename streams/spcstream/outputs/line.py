"""The line to one recipient, which its new events and its reminders share."""

import asyncio
import logging
import sqlite3
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import TypeVar

from spcstream.messages.events import AlarmEvent
from spcstream.outputs.attempts import RecipientState
from spcstream.outputs.channel import Channel, UndeliveredError

log = logging.getLogger(__name__)

Result = TypeVar("Result")


class Line:
    def __init__(self, channel: Channel) -> None:
        self.channel, self.state = channel, RecipientState(channel.name)
        self.has_begun = asyncio.Event()  # set once what waited at the start has been tried
        self._turn = asyncio.Lock()
        self._reader = ThreadPoolExecutor(1)  # not the shared pool, which long requests can fill

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """One message at a time, so that a reminder never overtakes the end of its alarm."""
        async with self._turn:
            try:
                yield
            except UndeliveredError:
                self.state.failed += 1
                raise

    async def send(self, events: list[AlarmEvent]) -> None:
        async with self.turn():
            await self.channel.send(events)
        self.state.sent += 1

    async def read(self, query: Callable[[], Result]) -> Result:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._reader, query)
        except sqlite3.Error as error:
            raise UndeliveredError(f"the alarms cannot be read: {error}") from None

    def log_failure(self, error: Exception, wait: float) -> None:
        log.warning("%s was not reached (%s); again in %g s", self.state.name, error, wait)
