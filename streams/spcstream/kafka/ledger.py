"""The commands topic, which says what was ordered and where in the input it takes effect. No I/O.

An order is followed by a mark: the end offset of each input partition, read after the order was
written. No worker can have judged input past those offsets without seeing the order, since each
reads this topic to its end between fetching input and judging it. The first mark to cover an order
holds. So output follows from the two logs alone, whoever computes it, and a former owner of a
partition needs no fence: it can only repeat what the new one does.

Workers also note here how far their saved state has come. No replay starts before that, so the
ledger forgets what lies behind it, and a former owner that is still back there starts again from the
saved state. The ledger follows from the records alone, so a summary of it can stand in for them.
"""

import logging
from bisect import bisect_left, bisect_right
from collections import Counter
from operator import itemgetter
from typing import Any

import orjson

from spcstream.engine.backlog import Backlog
from spcstream.engine.commands import Command
from spcstream.engine.learning import Admissions
from spcstream.kafka.editions import Edition, Editions
from spcstream.kafka.errors import FormatError
from spcstream.kafka.homes import Homes
from spcstream.kafka.orders import FORMATS, Order, Place, SilenceCheck, Silent, version_in

log = logging.getLogger(__name__)

_MOST_UNKNOWN_SCHEMAS = 10_000  # records that are not framed at all may seem to name any id

_position = itemgetter(0)


class Ledger:
    """Positions are offsets in the commands topic."""

    def __init__(self, *, keeps_earlier: bool = False) -> None:
        self.position = 0  # of the next record
        self.needs_mark = 0  # the position just after the latest order
        self.floor = 0  # every partition's saved state has come this far
        self.marks: dict[Place, list[tuple[int, int]]] = {}  # (position, input offset), rising
        self.backlogs: dict[Place, int] = {}  # where each partition ended at its first mark
        self.saved: dict[Place, int] = {}
        self.orders: list[tuple[int, Order]] = []
        self.admissions: list[tuple[int, Admissions]] = []
        self.editions = Editions(keeps_earlier=keeps_earlier)
        self.homes = Homes()
        self.relayed: dict[int, int] = {}  # by partition of the designs topic, the last offset done
        self.changelog_sizes: dict[str, int] = {}  # by input topic, when it was first read
        self.unknown_schemas: dict[
            tuple[Place, int], int
        ] = {}  # up to which offset an id is refused

    def take(self, position: int, value: bytes | None, written: float = 0) -> None:
        self.position = position + 1
        try:
            content = orjson.loads(value or b"")
            known = FORMATS.get(content.get("kind"), 1)
            if type(content["format"]) is int and content["format"] > known:
                raise FormatError(
                    f"command {position} has format {content['format']}; upgrade spcstream"
                )
            if content["kind"] in ("design", "version"):
                self._design(position, content, value or b"", written)
            elif not self._take_order(position, content):
                self._take_note(position, content)
        except FormatError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            log.warning("Ignoring offset %d of the commands topic: %s", position, error)

    @property
    def sizes(self) -> Counter[str]:
        """The number of partitions of each topic that has marks."""
        return Counter(topic for topic, _ in self.marks)

    def is_settled(self, place: Place, due: int | None = None) -> bool:
        """Whether it has a mark for every order, or for those before the position `due`."""
        return place in self.marks and self.marks[place][-1][0] >= (
            self.needs_mark if due is None else due
        )

    def position_at(self, place: Place, offset: int, position: int) -> int:
        """For a checkpoint. A mark that follows no order may lie behind input that was judged already."""
        saved, marks = self.saved.get(place, 0), self.marks.get(place, [])
        has_passed = any(offset > end for at, end in marks if at >= saved)
        return max(position, saved) if has_passed else position

    def admissions_before(self, position: int) -> Admissions:
        return next((each for at, each in reversed(self.admissions) if at < position), Admissions())

    def orders_between(self, start: int, stop: int) -> list[tuple[int, Order]]:
        """Each with the position at which the designs are to stand for it."""
        first, last = (bisect_left(self.orders, end, key=_position) for end in (start, stop))
        return [(max(at + 1, self.floor), order) for at, order in self.orders[first:last]]

    def collect(self) -> None:
        """Drop the designs that no partition can come to use. When this is done changes no result."""
        stops = {self.floor, *(at for at, _ in self.orders_between(0, self.position))}
        stops.update(at for marks in self.marks.values() for at, _ in marks)
        settled = min((marks[-1][0] for marks in self.marks.values()), default=0)
        self.editions.collect(sorted(stops), settled)

    def _design(
        self, position: int, content: dict[str, Any], record: bytes, written: float
    ) -> None:
        if "relayed" in content and not self._relay(
            content.get("partition", 0), content["relayed"]
        ):
            return  # several workers may copy the same record
        version = version_in(content)
        name, state, self.needs_mark = version.stream, version.state, position + 1
        if not (version.is_first_only and self.editions.latest_id(name, state)):
            self.editions.add(
                Edition(position, name, state, version.id, written, record, len(record))
            )
            if version.takes_over_at_once:
                self.orders.append((position, version))

    def _take_order(self, position: int, content: dict[str, Any]) -> bool:
        match content["kind"]:
            case "learning":
                self.admissions.append((position, Admissions.model_validate(content["admissions"])))
            case "command":
                self.orders.append((position, Command.model_validate(content["command"])))
            case "backlog":
                self.orders.append((position, Backlog.model_validate(content["backlog"])))
            case "silence":
                self.orders.append((position, SilenceCheck(time=content["time"])))
            case "silent":
                self.orders.append((position, Silent.model_validate(content["silent"])))
            case _:
                return False
        self.needs_mark = position + 1
        return True

    def _take_note(self, position: int, content: dict[str, Any]) -> None:
        match content["kind"]:
            case "mark":
                self._mark(min(int(content["covers"]), position), _by_place(content["ends"]))
            case "seen":
                self._seen(position, content)
            case "saved":
                self._saved(_by_place(content["positions"]), content.get("retired", ()))
            case "relayed":
                self._relay(content["partition"], content["offset"])
            case "changelog":
                self.changelog_sizes.setdefault(str(content["topic"]), max(1, int(content["size"])))
            case "unknown schema":
                for place, end in _by_place(content["ends"]).items():
                    key = place, int(content["id"])
                    self.unknown_schemas[key] = max(end, self.unknown_schemas.get(key, 0))
                    if len(self.unknown_schemas) > _MOST_UNKNOWN_SCHEMAS:
                        del self.unknown_schemas[next(iter(self.unknown_schemas))]
            case kind:
                raise ValueError(f"there is no kind {kind!r}")

    def _relay(self, partition: int, offset: int) -> bool:
        if is_new := offset > self.relayed.get(int(partition), -1):
            self.relayed[int(partition)] = int(offset)
        return is_new

    def _mark(self, covers: int, ends: dict[Place, int]) -> None:
        for topic in {place[0] for place in ends.keys() - self.marks.keys()} & self.sizes.keys():
            self.homes.growths[topic] = self.homes.growths.get(topic, 0) + 1
        for place, end in ends.items():
            if (marks := self.marks.get(place)) is None:
                # Nobody judges a partition before its first mark, so that one can serve its backlog.
                self.marks[place] = [(max(covers, self.needs_mark, self.floor), 0)]
                self.backlogs[place] = end
            elif covers > marks[-1][0]:
                if end <= marks[-1][1]:  # with no input between them, the later mark does for both
                    end = marks.pop()[1]
                marks.append((covers, end))
        if self.editions.are_worth_collecting and self.editions.added:
            self.collect()

    def _seen(self, position: int, content: dict[str, Any]) -> None:
        here, streams = ((str(content["topic"]), int(content["partition"])),), content["streams"]
        for stream, arrived in zip(
            streams, content.get("arrived") or [0] * len(streams), strict=True
        ):
            if order := self.homes.see(str(stream), here, float(arrived)):
                self.orders.append((position, order))
                self.needs_mark = position + 1

    def _saved(self, positions: dict[Place, int], retired: list[str]) -> None:
        for place in [place for place in self.marks if place[0] in retired]:
            del self.marks[place], self.backlogs[place]
            self.saved.pop(place, None)
        for place in positions.keys() & self.marks.keys():
            self.saved[place] = saved = max(positions[place], self.saved.get(place, 0))
            del self.marks[place][
                : max(0, bisect_right(self.marks[place], saved, key=_position) - 1)
            ]
        if (
            floor := min((self.saved.get(place, 0) for place in self.marks), default=0)
        ) > self.floor:
            self.floor = floor
            self._forget_orders()
            self.collect()

    def _forget_orders(self) -> None:
        """A partition that is added later still needs each stream's state and shelving."""
        behind = bisect_left(self.orders, self.floor, key=_position)
        standing = {
            (order.action, order.stream): (at, order)
            for at, order in self.orders[:behind]
            if isinstance(order, Command) and order.action in ("switch", "shelve")
        }
        self.orders[:behind] = sorted(standing.values(), key=_position)
        del self.admissions[: max(0, bisect_left(self.admissions, self.floor, key=_position) - 1)]


def _by_place(rows: list[Any]) -> dict[Place, int]:
    return {(str(topic), int(number)): int(figure) for topic, number, figure in rows}
