"""The designs topic: publishing to it, and keeping up with it."""

import logging
from collections.abc import Iterable

from spccharts import Design, DesignError
from spcstream.kafka.clients import Outgoing, Tail, open_writer
from spcstream.kafka.topics import prepare_topics
from spcstream.settings import Settings

log = logging.getLogger(__name__)


async def publish_designs(settings: Settings, designs: Iterable[Design]) -> None:
    topic = (await prepare_topics(settings)).designs
    async with open_writer(settings.kafka) as writer:
        await writer.deliver(Outgoing(topic, design.stream, design.to_json()) for design in designs)


class Published:
    """The last record for each stream. Earlier ones never count, so compaction changes nothing."""

    def __init__(self, tail: Tail) -> None:
        self._tail = tail
        self._designs: dict[str, Design | None] = {}  # None: the record is unusable

    async def catch_up(self) -> None:
        async for record in self._tail.to_end():
            stream = (record.key or b"").decode(errors="backslashreplace")
            if record.value is None:
                self._designs.pop(stream, None)
                continue
            try:
                self._designs[stream] = _design_for(stream, record.value)
            except DesignError as error:
                self._designs[stream] = None
                log.warning("Ignoring offset %d of %s: %s", record.offset, record.topic, error)

    def latest(self, stream: str, current: Design | None) -> Design | None:
        """The design that the stream should have. An unusable record leaves it as it is."""
        return (self._designs[stream] or current) if stream in self._designs else None


def _design_for(stream: str, record: bytes) -> Design:
    design = Design.from_json(record)
    if design.stream != stream:
        raise DesignError(f"the design is for {design.stream!r} but its key is {stream!r}")
    return design
