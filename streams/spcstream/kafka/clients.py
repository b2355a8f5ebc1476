"""The clients that one process shares for all its work on Kafka."""

from collections.abc import Iterable
from typing import Self

from spcstream.kafka.link import Link
from spcstream.kafka.reader import Reader
from spcstream.kafka.topics import Names, ensure
from spcstream.kafka.writer import Writer
from spcstream.settings import Settings


class Clients:
    """Each connects when it is first used, so a command needs no right for what it does not do."""

    def __init__(self, settings: Settings) -> None:
        self.names, self.link = Names(settings), Link(settings.kafka)
        self.reader, self.writer = Reader(self.link), Writer(self.link)

    async def ensure(self, topics: Iterable[str], needs: str = "Describe") -> None:
        await ensure(self.link, self.names, topics, needs)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.writer.close()
        await self.reader.close()
        await self.link.close()
