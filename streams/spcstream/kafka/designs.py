"""The designs topic: publishing to it, and keeping up with it."""

import logging
from collections.abc import Iterable

from spccharts import Design, DesignError
from spcstream.kafka.clients import Outgoing, Tail, open_writer
from spcstream.kafka.topics import prepare_topics
from spcstream.settings import Settings

log = logging.getLogger(__name__)


def _key(design: Design) -> str:
    """No name holds a tab, so it can part the stream from the room state."""
    return design.stream if design.state is None else f"{design.stream}\t{design.state}"


async def publish_designs(settings: Settings, designs: Iterable[Design]) -> None:
    topic = (await prepare_topics(settings)).designs
    async with open_writer(settings.kafka) as writer:
        await writer.deliver(Outgoing(topic, _key(design), design.to_json()) for design in designs)


class Published:
    """The last record for each key. Earlier ones never count, so compaction changes nothing."""

    def __init__(self, tail: Tail) -> None:
        self._tail = tail
        self._designs: dict[str, dict[str, Design | None]] = {}  # None: the record is unusable

    async def catch_up(self) -> None:
        async for record in self._tail.to_end():
            key = (record.key or b"").decode(errors="backslashreplace")
            designs = self._designs.setdefault(key.partition("\t")[0], {})
            if record.value is None:
                designs.pop(key, None)
                continue
            try:
                designs[key] = _design_for(key, record.value)
            except DesignError as error:
                designs[key] = None
                log.warning("Ignoring offset %d of %s: %s", record.offset, record.topic, error)

    def latest(self, stream: str, current: list[Design]) -> list[Design]:
        """The designs that the stream should have. An unusable record leaves its own as it is."""
        kept = {_key(design): design for design in current}
        wanted = (design or kept.get(key) for key, design in self._designs.get(stream, {}).items())
        return [design for design in wanted if design]


def _design_for(key: str, record: bytes) -> Design:
    design = Design.from_json(record)
    if _key(design) != key:
        raise DesignError(f"the design is for {design.label!r} but its key is {key!r}")
    return design
