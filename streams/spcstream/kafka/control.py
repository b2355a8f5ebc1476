"""Writing orders and their marks to the commands topic."""

import logging
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from operator import attrgetter
from typing import Any

from spccharts import Design
from spcstream.engine.commands import Command
from spcstream.engine.learning import Admissions
from spcstream.kafka import designs_topic
from spcstream.kafka.clients import Clients
from spcstream.kafka.errors import RightsError
from spcstream.kafka.follower import Follower
from spcstream.kafka.ledger import Ledger
from spcstream.kafka.orders import change_record, record
from spcstream.kafka.rights import Right, require
from spcstream.kafka.topics import refuse_losses
from spcstream.kafka.writer import Outgoing
from spcstream.messages.versions import Change, Version, timeline, to_roll_back_to
from spcstream.settings import Settings

log = logging.getLogger(__name__)


class Control:
    """One caller at a time."""

    def __init__(self, clients: Clients, inputs: Iterable[str]) -> None:
        """Its marks cover these topics, and all that anyone has marked before."""
        self.clients, self.names, self.follower = clients, clients.names, Follower(clients)
        self._inputs, self._hidden = list(inputs), set[str]()

    @property
    def ledger(self) -> Ledger:
        return self.follower.ledger

    async def prepare(self) -> None:
        """Whatever could stop a mark is found now, before any order is written."""
        await self.clients.ensure([self.names.commands], "Read")
        await self.clients.ensure(self._inputs)
        await refuse_losses(self.clients.link, self.names, [self.names.commands])
        await self.follower.catch_up()

    async def write(self, records: Iterable[bytes]) -> int:
        """The position after them, or 0 if there are none. The ledger then holds them."""
        outgoing = (Outgoing(self.names.commands, None, each, 0) for each in records)
        if position := 1 + await self.clients.writer.deliver(outgoing):
            await self.follower.catch_up()
        return position

    async def order(self, records: Iterable[bytes]) -> int:
        """Once this returns, they govern all input that is sent. Gives the position after them."""
        position = await self.write(records)
        await self.mark()
        return position

    async def mark(self, topics: Iterable[str] = ()) -> None:
        """Afterwards every order in the ledger has a mark in every input partition."""
        link, ledger = self.clients.link, self.ledger
        wanted = {*self._inputs, *topics, *ledger.sizes}
        others = [
            each for each in wanted.difference(self.names.inputs) if await self._may_see(each)
        ]
        places = await link.places(sorted([*wanted.intersection(self.names.inputs), *others]))
        if not all(map(ledger.is_settled, places)):
            covers, ends = ledger.position, await link.ends(places)
            await self.write(
                [record("mark", covers=covers, ends=[(*p, end) for p, end in ends.items()])]
            )

    async def relay(self) -> None:
        """Copy in the designs that other programs have put in the designs topic."""
        await self.write(await designs_topic.relays(self.clients, self.ledger.relayed))

    async def command(self, *commands: Command) -> None:
        await self.order(
            record("command", command=each.model_dump(exclude_defaults=True)) for each in commands
        )

    async def admit(self, admissions: Admissions) -> None:
        if (
            admissions.model_dump()
            != self.ledger.admissions_before(self.ledger.position).model_dump()
        ):
            await self.order([record("learning", admissions=admissions.model_dump())])

    async def publish(self, designs: list[Design], by: str = "", note: str = "") -> list[Design]:
        """Gives those that were not in force already. For the others nothing is written."""
        await self._before_designs()
        latest = {(design.stream, design.state): design for design in designs}
        new = [d for name, d in latest.items() if self.ledger.editions.latest_id(*name) != d.id]
        said: dict[str, Any] = {"since": time.time(), "origin": "published", "by": by, "note": note}
        await self._put_in_force(
            [Change(Version(stream=d.stream, state=d.state, id=d.id, **said), d) for d in new]
        )
        return new

    async def roll_back(
        self, stream: str, state: str | None, wanted: str | None, **said: str
    ) -> Design:
        """To the design that is wanted, or the one before the present. Repeat it to go further back."""
        await self._before_designs()
        changes = await changes_so_far(self.clients, stream=stream)
        versions = timeline((change.version for change in changes), stream)
        identity = to_roll_back_to(versions, stream, state, wanted)
        design = next(design for _, design in changes if design and design.id == identity)
        version = Version(
            stream=stream, state=state, id=identity, since=time.time(), origin="rollback", **said
        )
        await self._put_in_force([Change(version, design)])
        return design

    async def _may_see(self, topic: str) -> bool:
        """It is someone else's input, or was one. A worker that reads it will mark it itself."""
        try:
            await self.clients.link.sizes([topic])
        except RightsError:
            if topic not in self._hidden:
                log.warning(
                    "Without the right Describe on %s, this holds there only once a worker sees it",
                    topic,
                )
            self._hidden.add(topic)
            return False
        return True

    async def _before_designs(self) -> None:
        await self.clients.ensure([self.names.designs], "Write")
        await require(self.clients.link, [Right("Write", self.names.commands)])
        await self.relay()

    async def _put_in_force(self, changes: list[Change]) -> None:
        # Shown first, because a second try after a crash writes only what is not in force.
        await designs_topic.show(self.clients, changes)
        await self.order(map(change_record, changes))
        await self.relay()  # so that no worker has to read through what was shown
        if changes and self.follower.is_worth_summarising:
            await self.follower.summarise()


@asynccontextmanager
async def open_control(settings: Settings) -> AsyncIterator[Control]:
    async with Clients(settings) as clients:
        await (control := Control(clients, clients.names.inputs)).prepare()
        yield control


async def changes_so_far(
    clients: Clients, positions: range = range(2**63), stream: str | None = None
) -> list[Change]:
    """Those that the commands topic still holds; only what may serve `stream`, if that is given."""
    await clients.ensure([clients.names.commands], "Read")
    editions = (await Follower(clients, keeps_earlier=True).catch_up()).editions
    wanted = (
        each
        for each in sorted([*editions, *(editions.earlier or ())], key=attrgetter("position"))
        if each.position in positions
        and (stream is None or stream.startswith(each.stream.removesuffix("*")))
    )
    return [change for each in wanted if (change := each.change())]
