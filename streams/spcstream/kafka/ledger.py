"""The commands topic, which says what was ordered and where in the input it takes effect. No I/O.

An order is followed by a mark: the end offset of each input partition, read after the order was
written. No worker can have judged input past those offsets without seeing the order, since each
reads this topic to its end between fetching input and judging it. The first mark to cover an order
holds. So output follows from the two logs alone, whoever computes it, and a former owner of a
partition needs no fence: it can only repeat what the new one does.
"""

import logging
from bisect import bisect_left
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import orjson

from spccharts import Design, InputError
from spcstream.engine.catalog import ActiveDesign, Catalog, RoomDesigns
from spcstream.engine.commands import Command
from spcstream.engine.learning import Admissions
from spcstream.messages.versions import Change, Version

# A record has the format that brought its kind, so a release that lacks the kind stops at it.
FORMATS = {
    "mark": 1,
    "design": 1,
    "command": 1,
    "silence": 1,
    "seen": 1,
    "version": 2,
    "learning": 2,
}

log = logging.getLogger(__name__)

Place = tuple[str, int]  # a topic and one of its partitions


class FormatError(InputError):
    """Saved data that this release cannot go on from."""


@dataclass(frozen=True, slots=True)
class Split:
    stream: str
    first: Place
    second: Place


# A float is the time of a check for silent streams.
Order = Command | Version | Admissions | Split | float


def record(kind: str, **content: Any) -> bytes:
    return orjson.dumps({"format": FORMATS[kind], "kind": kind, **content})


def change_record(change: Change) -> bytes:
    version, design = change.version, change.design and change.design.to_dict()
    if version.origin == "published":
        return record("design", design=design, time=version.since, by=version.by, note=version.note)
    return record("version", version=version.model_dump(), design=design)


def change_in(content: dict[str, Any], written: float = 0) -> Change:
    """Of a record of the kind `design` or `version`. Release 0.1 left the time to Kafka."""
    design = content["design"] and Design.from_dict(content["design"], check_chart=False)
    if content["kind"] == "version":
        return Change(Version.model_validate(content["version"]), design)
    name, state = (design.stream, design.state) if design else (content["stream"], content["state"])
    said = {
        "since": content.get("time", written),
        "by": content.get("by", ""),
        "note": content.get("note", ""),
    }
    return Change(
        Version(stream=name, state=state, id=design and design.id, origin="published", **said),
        design,
    )


class Ledger:
    """Positions are offsets in the commands topic."""

    def __init__(self) -> None:
        self.position = 0  # of the next record
        self.needs_mark = 0  # the position just after the latest order
        self.relayed = -1  # the latest offset of the designs topic that was copied here
        self.marks: dict[Place, list[tuple[int, int]]] = {}  # (position, input offset), rising
        self.backlogs: dict[Place, int] = {}  # where each partition ended at its first mark
        self.homes: dict[str, tuple[Place, ...]] = {}
        self.latest = Catalog()
        self.versions: dict[str, list[tuple[int, RoomDesigns]]] = {}
        self._admissions: list[tuple[int, Admissions]] = []
        self._orders: list[tuple[int, Order]] = []

    def take(self, position: int, value: bytes | None) -> None:
        self.position = position + 1
        try:
            content = orjson.loads(value or b"")
            if type(content["format"]) is int and content["format"] > FORMATS.get(
                content.get("kind"), 1
            ):
                raise FormatError(
                    f"command {position} has format {content['format']}; upgrade spcstream"
                )
            self._take(position, content)
        except FormatError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            log.warning("Ignoring offset %d of the commands topic: %s", position, error)

    def is_settled(self, place: Place) -> bool:
        return place in self.marks and self.marks[place][-1][0] >= self.needs_mark

    def admissions_before(self, position: int) -> Admissions:
        return next(
            (rules for at, rules in reversed(self._admissions) if at < position), Admissions()
        )

    def orders(self, start: int, stop: int) -> list[tuple[int, Order]]:
        first, last = (bisect_left(self._orders, end, key=itemgetter(0)) for end in (start, stop))
        return self._orders[first:last]

    def _take(self, position: int, content: dict[str, Any]) -> None:
        match content["kind"]:
            case "mark":
                ends = [
                    ((str(topic), int(number)), int(end)) for topic, number, end in content["ends"]
                ]
                return self._mark(min(int(content["covers"]), position), ends)
            case "design" | "version":
                self._design(position, content)
            case "learning":
                self._admissions.append(
                    (position, Admissions.model_validate(content["admissions"]))
                )
                self._orders.append(self._admissions[-1])
            case "command":
                self._orders.append((position, Command.model_validate(content["command"])))
            case "silence":
                self._orders.append((position, float(content["time"])))
            case "seen":
                if not self._seen(
                    position, (str(content["topic"]), int(content["partition"])), content["streams"]
                ):
                    return None
            case kind:
                raise ValueError(f"there is no kind {kind!r}")
        self.needs_mark = position + 1
        return None

    def _mark(self, covers: int, ends: list[tuple[Place, int]]) -> None:
        for place, end in ends:
            if place not in self.marks:
                # Nobody judges a partition before its first mark, so that one can serve its backlog.
                self.marks[place], self.backlogs[place] = [(covers, 0)], end
            elif covers > (last := self.marks[place][-1])[0]:
                self.marks[place].append((covers, max(end, last[1])))

    def _design(self, position: int, content: dict[str, Any]) -> None:
        if "relayed" in content:  # several workers may copy the same record
            if content["relayed"] <= self.relayed:
                return
            self.relayed = int(content["relayed"])
        version, design = change_in(content)
        name, state = version.stream, version.state
        if version.is_first_only and state in (self.latest.designs_of(name) or ()):
            return
        designs = self.latest.put(name, state, ActiveDesign.of(design) if design else None)
        self.versions.setdefault(name, []).append((position, designs))
        if version.takes_over_at_once:
            self._orders.append((position, version))

    def _seen(self, position: int, place: Place, streams: list[str]) -> bool:
        """Whether any of them lives elsewhere already."""
        only, before = (place,), len(self._orders)
        for stream in map(str, streams):
            homes = self.homes.setdefault(stream, only)
            if place not in homes:
                self.homes[stream] = (*homes, place)
                self._orders.append((position, Split(stream, homes[0], place)))
        return len(self._orders) > before


class CatalogAt(Catalog):
    """The designs before a position. Partitions stand at different ones and share the designs."""

    def __init__(self, ledger: Ledger, position: int) -> None:
        super().__init__()
        self.position = position
        self.prefix_lengths = ledger.latest.prefix_lengths
        self._versions = ledger.versions

    def designs_of(self, name: str) -> RoomDesigns | None:
        for position, designs in reversed(self._versions.get(name, ())):
            if position < self.position:
                return designs
        return None
