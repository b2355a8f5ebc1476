"""Where an input partition's state is kept, and reading it back."""

from typing import NamedTuple

from spcstream.kafka.checkpoints import Checkpoints, keep_latest
from spcstream.kafka.control import Control
from spcstream.kafka.errors import FormatError, OutageError
from spcstream.kafka.orders import Place, record
from spcstream.kafka.writer import Outgoing

_READINGS = 3  # compaction may take an old checkpoint from under a reader


class Changelog(NamedTuple):
    """A partition that was added to an input shares one of the changelog's, under a prefix."""

    place: Place
    prefix: str

    def record(self, key: str, value: bytes | None) -> Outgoing:
        return Outgoing(self.place[0], self.prefix + key, value, self.place[1])

    def own(self, records: dict[str, bytes]) -> dict[str, bytes]:
        if self.prefix:
            found = (key for key in records if key.startswith(self.prefix))
            return {key.removeprefix(self.prefix): records[key] for key in found}
        return {key: value for key, value in records.items() if ":" not in key}


def changelog_at(topic: str, partition: int, size: int) -> Changelog:
    return Changelog((topic, partition % size), f"{partition}:" if partition >= size else "")


async def find_changelog(control: Control, place: Place) -> Changelog:
    """The size that counts is noted in the ledger, since the changelog may be enlarged too."""
    topic, changelog = place[0], control.names.changelogs[place[0]]
    if topic not in control.ledger.changelog_sizes:
        if not (size := len(await control.clients.link.places([changelog]))):
            raise OutageError(f"the topic {changelog} does not exist")
        await control.write([record("changelog", topic=topic, size=size)])
    return changelog_at(changelog, place[1], control.ledger.changelog_sizes[topic])


async def read_state(control: Control, place: Place, changelog: Changelog) -> Checkpoints:
    name = "the saved state of {} partition {}".format(*place)
    for _ in range(_READINGS):
        saved, records = control.ledger.saved.get(place, 0), dict[str, bytes]()
        async for each in control.clients.reader.to_end(changelog.place):
            keep_latest(records, each.key, each.value)
        records = changelog.own(records)
        checkpoints = Checkpoints.read(records)
        if (
            control.ledger.position_at(place, *checkpoints.step) >= saved
            and not checkpoints.has_lost_a_link
        ):
            break
    else:
        raise FormatError(
            f"part of {name} is gone from {changelog.place[0]}, and its charts would start again "
            "unnoticed; use a new topics.prefix, and leave that topic compacted"
        )
    ledger, end = await control.follower.catch_up(), await control.clients.link.end(place)
    if checkpoints.step[0] > end or checkpoints.step[1] > ledger.position:
        raise FormatError(
            f"{name} lies past the end of that topic or of the commands; if one was made anew, "
            "use a new topics.prefix"
        )
    return checkpoints
