"""Keeping a ledger level with the commands topic, and that topic short."""

import logging
from collections.abc import AsyncIterator
from typing import Any

from spcstream.kafka import summary
from spcstream.kafka.clients import Clients
from spcstream.kafka.errors import FormatError, RightsError
from spcstream.kafka.ledger import Ledger
from spcstream.kafka.reader import GoneError
from spcstream.kafka.rights import delete_before
from spcstream.kafka.summary import Finder, Part, Summary
from spcstream.kafka.writer import Outgoing

log = logging.getLogger(__name__)

_LEAST_WASTE = 2**21  # bytes that a summary must save


class Follower:
    def __init__(self, clients: Clients, *, keeps_earlier: bool = False) -> None:
        """To keep earlier designs, it starts from the oldest summary and not the latest."""
        self.ledger = Ledger(keeps_earlier=keeps_earlier)
        self._clients, self._keeps_earlier = clients, keeps_earlier
        self._place = clients.names.commands, 0
        self._finder = Finder()
        self._bytes = 0  # that a new worker would have to take in

    async def catch_up(self) -> Ledger:
        """It is another ledger afterwards if the topic was trimmed past this one, or made anew."""
        while True:
            end = await self._clients.link.end(self._place)
            try:
                if not 0 < self.ledger.position <= end:
                    await self._start(end)
                async for each in self._read(self.ledger.position, end):
                    self._take(each)
                return self.ledger
            except GoneError:
                self.ledger = Ledger()

    @property
    def is_worth_summarising(self) -> bool:
        needed = summary.needed_bytes(self.ledger)
        return self._bytes - needed > max(_LEAST_WASTE, needed / 2)

    async def summarise(self) -> None:
        """The records since the summary before stay, so that a dashboard that lags misses none."""
        whole = Follower(self._clients, keeps_earlier=True)
        ledger = await whole.catch_up()
        if whole.is_worth_summarising:
            topic, parts = self._place[0], summary.records_of(ledger)
            before = max((each.position for each in whole._finder.found), default=0)
            await self._clients.writer.deliver(Outgoing(topic, *part, 0) for part in parts)
            try:
                await delete_before(self._clients.link, topic, before)
            except RightsError:
                log.warning("%s keeps growing, because this user lacks the right Delete", topic)
        self._bytes = summary.needed_bytes(self.ledger)

    def _take(self, each: Any) -> None:
        if part := Part.of(each.key):
            self.ledger.position = each.offset + 1
            if self._finder.take(each.offset, part):
                self._bytes = summary.needed_bytes(self.ledger)
        else:
            self.ledger.take(each.offset, each.value, each.timestamp / 1000)
            self._bytes += len(each.value or b"")

    async def _start(self, end: int) -> None:
        if not end and not self.ledger.position:
            return
        beginning, finder = await self._clients.link.beginning(self._place), Finder()
        async for each in self._read(beginning, end):
            if part := Part.of(each.key):
                finder.take(each.offset, part)
        usable = [each for each in finder.found if each.position >= beginning]
        if beginning and not usable:
            if end != await self._clients.link.end(self._place):
                raise GoneError("the summary came after the end was asked for")
            raise FormatError(
                f"the start of {self._place[0]} was deleted, and with it designs and commands; use a "
                "new topics.prefix, publish again, and leave that topic's retention unlimited"
            )
        if usable and (beginning or not self._keeps_earlier):
            self.ledger = await self._load(usable[0 if self._keeps_earlier else -1])
        else:
            self.ledger = Ledger(keeps_earlier=self._keeps_earlier)
        self._finder, self._bytes = Finder(), summary.needed_bytes(self.ledger)

    async def _load(self, chosen: Summary) -> Ledger:
        parts = {
            part: each.value
            async for each in self._read(chosen.start, chosen.end)
            if (part := Part.of(each.key))
            and part[:2] == (chosen.position, chosen.checksum)
            and (self._keeps_earlier or part.section == "live")
        }
        return summary.ledger_of(parts, keeps_earlier=self._keeps_earlier)

    def _read(self, start: int, end: int) -> AsyncIterator[Any]:
        return self._clients.reader.read(self._place, start, end)
