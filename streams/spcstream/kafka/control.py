"""Writing orders and their marks to the commands topic, and keeping a worker's ledger current."""

import logging
import math
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any

import orjson

from spccharts import Design, DesignError
from spcstream.engine.commands import Command
from spcstream.engine.learning import Admissions
from spcstream.kafka.clients import (
    Outgoing,
    Probe,
    Tail,
    Writer,
    open_probe,
    open_tail,
    open_writer,
)
from spcstream.kafka.ledger import FormatError, Ledger, Place, change_in, change_record, record
from spcstream.kafka.topics import Names, prepare_topics
from spcstream.messages.versions import Change, Version, timeline, to_roll_back_to
from spcstream.settings import Settings

log = logging.getLogger(__name__)

_ORDERED = [("spcstream-ordered", b"1")]  # on a design that is in the commands topic already
_LARGEST_RELAY = 900_000  # bytes; a broker takes 1 MB by default


class Control:
    def __init__(self, names: Names, writer: Writer, probe: Probe) -> None:
        self.names, self.writer, self.probe = names, writer, probe

    async def write(self, records: Iterable[bytes]) -> int:
        """The position after them."""
        return 1 + await self.writer.deliver(
            Outgoing(self.names.commands, None, each, 0) for each in records
        )

    async def order(self, records: Iterable[bytes]) -> int:
        """Once this returns, they govern all input that is sent. Gives the position after them."""
        await self.mark(position := await self.write(records))
        return position

    async def mark(self, covers: int) -> None:
        ends = await self.probe.ends(self.names.places)
        await self.write(
            [record("mark", covers=covers, ends=[(*place, end) for place, end in ends.items()])]
        )

    async def command(self, command: Command) -> None:
        await self.order([record("command", command=command.model_dump(exclude_defaults=True))])

    async def admit(self, admissions: Admissions) -> None:
        await self.order([record("learning", admissions=admissions.model_dump())])

    async def publish(self, designs: list[Design], by: str = "", note: str = "") -> None:
        said: dict[str, Any] = {"since": time.time(), "origin": "published", "by": by, "note": note}
        changes = [
            Change(Version(stream=d.stream, state=d.state, id=d.id, **said), d) for d in designs
        ]
        await self.order(map(change_record, changes))
        await self.show(changes)

    async def show(self, changes: list[Change]) -> None:
        """Put designs that are in force in the designs topic, for other programs to see."""
        await self.writer.deliver(
            Outgoing(
                self.names.designs, _key(version), design.to_json() if design else None, 0, _ORDERED
            )
            for version, design in changes
        )


@asynccontextmanager
async def open_control(settings: Settings) -> AsyncIterator[Control]:
    names = await prepare_topics(settings)
    async with open_writer(settings.kafka) as writer, open_probe(settings.kafka) as probe:
        yield Control(names, writer, probe)


async def orders_so_far(settings: Settings) -> AsyncIterator[tuple[Any, dict[str, Any]]]:
    """Each record of the commands topic that is a JSON object, with that object."""
    async with open_tail(settings.kafka, (await prepare_topics(settings)).commands) as tail:
        async for each in tail.to_end():
            with suppress(orjson.JSONDecodeError):
                if isinstance(content := orjson.loads(each.value or b""), dict):
                    yield each, content


async def changes_so_far(settings: Settings, before: float = math.inf) -> list[Change]:
    changes, relayed = [], -1
    async for each, content in orders_so_far(settings):
        with suppress(ValueError, LookupError, TypeError, AttributeError):  # as the ledger does
            is_new = content.get("relayed", relayed + 1) > relayed
            if "design" in content and is_new and each.offset < before:
                relayed = content.get("relayed", relayed)
                changes.append(change_in(content, each.timestamp / 1000))
    return changes


async def roll_back(
    settings: Settings, stream: str, state: str | None, wanted: str | None = None, **said: str
) -> Design:
    """To the design that is wanted, or the one before the present. Repeat it to go further back."""
    changes = await changes_so_far(settings)
    versions = timeline((change.version for change in changes), stream)
    identity = to_roll_back_to(versions, stream, state, wanted)
    design = next(design for _, design in changes if design and design.id == identity)
    version = Version(
        stream=stream, state=state, id=identity, since=time.time(), origin="rollback", **said
    )
    async with open_control(settings) as control:
        await control.order([change_record(Change(version, design))])
        await control.show([Change(version, design)])
    return design


class Follower:
    """Reads the commands topic into a ledger, and copies in designs that others publish directly."""

    def __init__(self, control: Control, commands: Tail, designs: Tail) -> None:
        self.ledger = Ledger()
        self._control, self._commands, self._designs = control, commands, designs

    async def settle(self, places: Iterable[Place]) -> None:
        """Afterwards every order that was written before this call has a mark in these places."""
        names = self._control.names
        ends = await self._control.probe.ends([(names.commands, 0), (names.designs, 0)])
        await self._read(ends[names.commands, 0])
        unread = await self._designs.position() < ends[names.designs, 0]
        if unread and (relays := await self._relays()):
            await self._read(await self._control.write(relays))
        if not all(map(self.ledger.is_settled, places)):
            await self._control.mark(self.ledger.position)
            await self._read(
                (await self._control.probe.ends([(names.commands, 0)]))[names.commands, 0]
            )

    async def _relays(self) -> list[bytes]:
        """Of the latest record for each key, lest one that waited undo a later `publish`."""
        latest: dict[bytes | None, tuple[int, bytes]] = {}
        async for each in self._designs.to_end():
            if _ORDERED[0] in each.headers:
                latest.pop(each.key, None)
            elif each.offset > self.ledger.relayed and (relay := _relay(each)):
                latest[each.key or str(each.offset).encode()] = each.offset, relay
        return [relay for _, relay in sorted(latest.values())]

    async def _read(self, end: int) -> None:
        if not self.ledger.position and end:
            topic = self._control.names.commands
            if await self._control.probe.beginning((topic, 0)):
                raise FormatError(
                    f"the start of {topic} was deleted, and with it designs and commands; use a new "
                    "topics.prefix, publish again, and leave that topic's retention unlimited"
                )
        async for each in self._commands.up_to(end):
            self.ledger.take(each.offset, each.value)


def _key(version: Version) -> str:
    """No name holds a tab, so it can part the stream from the room state."""
    return version.stream if version.state is None else f"{version.stream}\t{version.state}"


def _relay(published: Any) -> bytes | None:
    stream, _, state = (published.key or b"").decode(errors="backslashreplace").partition("\t")
    content: dict[str, Any] = {"design": None, "stream": stream, "state": state or None}
    try:
        if published.value is not None:
            content = {"design": Design.from_json(published.value).to_dict()}
        if len(relay := record("design", relayed=published.offset, **content)) > _LARGEST_RELAY:
            raise DesignError("it is too large")
    except DesignError as error:
        log.warning("Ignoring offset %d of %s: %s", published.offset, published.topic, error)
        return None
    return relay
