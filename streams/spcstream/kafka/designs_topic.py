"""The designs topic: it shows the designs in force, and other programs may publish there."""

import logging
from typing import Any

from spccharts import Design, DesignError
from spcstream.kafka.clients import Clients
from spcstream.kafka.orders import record
from spcstream.kafka.writer import Outgoing
from spcstream.messages.versions import Change, Version

log = logging.getLogger(__name__)

_ORDERED = ("spcstream-ordered", b"1")  # on a design that we put in the commands topic ourselves
_LARGEST_RELAY = 900_000  # bytes; a broker takes 1 MB by default


async def show(clients: Clients, changes: list[Change]) -> None:
    await clients.writer.deliver(
        Outgoing(
            clients.names.designs,
            _key(version),
            design.to_json() if design else None,
            None,
            [_ORDERED],
        )
        for version, design in changes
    )


async def relays(clients: Clients, done: dict[int, int]) -> list[bytes]:
    """Records for the commands topic: what others have published, and how far that has been read.

    Only the latest for each key counts, lest one that waited undo a later `publish`.
    """
    places = await clients.link.places([clients.names.designs])
    ends = await clients.link.ends(places, committed=True)
    unread = {place: end for place, end in ends.items() if end > done.get(place[1], -1) + 1}
    latest: dict[object, tuple[int, int, int, bytes | None]] = {}
    for place, end in unread.items():
        async for each in clients.reader.to_end(place, done.get(place[1], -1) + 1):
            key, is_ours = each.key or (place, each.offset), _ORDERED in each.headers
            partition, _, timestamp, _ = latest.get(key, (each.partition, 0, 0, None))
            is_later = each.offset < end and (
                partition == each.partition or each.timestamp >= timestamp
            )
            if is_later and ((relay := None if is_ours else _relay(each)) or is_ours):
                latest[key] = each.partition, each.offset, each.timestamp, relay
    reached = [
        record("relayed", partition=place[1], offset=end - 1) for place, end in unread.items()
    ]
    return [relay for *_, relay in sorted(latest.values()) if relay] + reached


def _key(version: Version) -> str:
    """No name holds a tab, so it can part the stream from the state."""
    return version.stream if version.state is None else f"{version.stream}\t{version.state}"


def _relay(published: Any) -> bytes | None:
    stream, _, state = (published.key or b"").decode(errors="backslashreplace").partition("\t")
    content: dict[str, Any] = {"design": None, "stream": stream, "state": state or None}
    try:
        if published.value is not None:
            content = {"design": Design.from_json(published.value).to_dict()}
        relay = record("design", relayed=published.offset, partition=published.partition, **content)
        if len(relay) > _LARGEST_RELAY:
            raise DesignError("it is too large")
    except DesignError as error:
        log.warning("Ignoring offset %d of %s: %s", published.offset, published.topic, error)
        return None
    return relay
