"""A ledger as records of the commands topic, which stand in for all before its position. No I/O.

It has two sections of compressed lines: what a worker needs, and the designs that were replaced,
for `versions` and `rollback`. A part's key is summary/POSITION/CHECKSUM/SECTION/NUMBER/PARTS.
"""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple, get_args

import msgspec
import orjson

from spcstream.engine.learning import Admissions
from spcstream.kafka.editions import Edition
from spcstream.kafka.errors import FormatError
from spcstream.kafka.ledger import Ledger
from spcstream.kafka.orders import Order, Place

FORMAT = 1
EARLIER_KEPT = 3  # versions of each design

_PART_BYTES = 2**17
_ORDERS = {kind.__name__: kind for kind in get_args(Order)}
_ORDER_BYTES, _HOME_BYTES = 200, 40  # roughly, as records


class Part(NamedTuple):
    position: int
    checksum: str
    section: str
    number: int
    parts: int

    @classmethod
    def of(cls, key: bytes | None) -> "Part | None":
        if not (key and key.startswith(b"summary/")):
            return None
        try:
            _, position, checksum, section, number, parts = key.decode().split("/")
            return cls(int(position), checksum, section, int(number), int(parts))
        except ValueError:
            return None


@dataclass(frozen=True)
class Summary:
    position: int
    checksum: str
    start: int  # the offsets between which its parts lie
    end: int


class Finder:
    """Picks out the whole summaries, since a writer may die between two parts."""

    def __init__(self) -> None:
        self.found: list[Summary] = []
        self._begun: dict[tuple[int, str], tuple[int, set[int]]] = {}

    def take(self, offset: int, part: Part) -> bool:
        """Whether it completes one."""
        start, numbers = self._begun.setdefault(part[:2], (offset, set()))
        numbers.add(part.number)
        if is_whole := len(numbers) == part.parts:
            del self._begun[part[:2]]
            self.found.append(Summary(part.position, part.checksum, start, offset + 1))
        return is_whole


class _Head(msgspec.Struct):
    format: int
    position: int
    needs_mark: int
    floor: int
    marks: list[
        tuple[Place, list[tuple[int, int]], int, int]
    ]  # with the backlog, and what is saved
    orders: list[tuple[int, str, dict[str, Any]]]
    admissions: list[tuple[int, dict[str, Any]]]
    homes: list[tuple[tuple[Place, ...], list[str]]]
    growths: dict[str, int]
    moves: dict[str, tuple[float, tuple[Place, ...]]]
    relayed: dict[int, int]
    changelog_sizes: dict[str, int]
    unknown_schemas: list[tuple[tuple[Place, int], int]]


def needed_bytes(ledger: Ledger) -> int:
    """About as many as the records that still matter have."""
    rest = _ORDER_BYTES * len(ledger.orders) + _HOME_BYTES * len(ledger.homes.places)
    return ledger.editions.bytes + rest


def records_of(ledger: Ledger) -> list[tuple[str, bytes]]:
    """Keys and values, for a ledger that has built no chart."""
    ledger.collect()
    sections = {
        "live": _compressed([msgspec.json.encode(_head(ledger))], ledger.editions),
        "earlier": _compressed([], _latest_few(ledger.editions.earlier or [])),
    }
    parts = [
        (section, content[start : start + _PART_BYTES])
        for section, content in sections.items()
        for start in range(0, len(content), _PART_BYTES)
    ]
    name = f"summary/{ledger.position}/{zlib.crc32(b''.join(sections.values())):08x}"
    return [
        (f"{name}/{section}/{number}/{len(parts)}", content)
        for number, (section, content) in enumerate(parts, 1)
    ]


def ledger_of(parts: dict[Part, bytes], *, keeps_earlier: bool = False) -> Ledger:
    """The section of earlier designs may be left out, unless they are to be kept."""
    ledger, lines = Ledger(keeps_earlier=keeps_earlier), _lines(parts, "live")
    try:
        if (head := orjson.loads(next(lines)))["format"] != FORMAT:
            raise FormatError(f"a summary has format {head['format']}; upgrade spcstream")
        _restore(ledger, msgspec.convert(head, _Head, str_keys=True))
        for line in lines:
            ledger.editions.add(_edition(line))
        if keeps_earlier:
            ledger.editions.earlier = list(map(_edition, _lines(parts, "earlier")))
    except FormatError:
        raise
    except (ValueError, LookupError, TypeError, StopIteration, zlib.error) as error:
        raise FormatError(f"a summary in the commands topic is damaged ({error!r})") from None
    return ledger


def _head(ledger: Ledger) -> _Head:
    homes = defaultdict(list)
    for stream, places in ledger.homes.places.items():
        homes[places].append(stream)
    return _Head(
        FORMAT,
        ledger.position,
        ledger.needs_mark,
        ledger.floor,
        [
            (p, marks, ledger.backlogs[p], ledger.saved.get(p, 0))
            for p, marks in ledger.marks.items()
        ],
        [(at, type(order).__name__, order.model_dump()) for at, order in ledger.orders],
        [(at, admissions.model_dump()) for at, admissions in ledger.admissions],
        list(homes.items()),
        ledger.homes.growths,
        ledger.homes.moves,
        ledger.relayed,
        ledger.changelog_sizes,
        list(ledger.unknown_schemas.items()),
    )


def _restore(ledger: Ledger, head: _Head) -> None:
    ledger.position, ledger.needs_mark, ledger.floor = head.position, head.needs_mark, head.floor
    for place, marks, backlog, saved in head.marks:
        ledger.marks[place], ledger.backlogs[place], ledger.saved[place] = marks, backlog, saved
    ledger.orders = [(at, _ORDERS[kind].model_validate(each)) for at, kind, each in head.orders]
    ledger.admissions = [(at, Admissions.model_validate(each)) for at, each in head.admissions]
    ledger.homes.places = {name: places for places, names in head.homes for name in names}
    ledger.homes.growths, ledger.homes.moves = head.growths, head.moves
    ledger.relayed, ledger.changelog_sizes = head.relayed, head.changelog_sizes
    ledger.unknown_schemas = dict(head.unknown_schemas)


def _latest_few(editions: list[Edition]) -> Iterator[Edition]:
    counts = Counter[tuple[str, str | None]]()
    for each in sorted(editions, key=attrgetter("position"), reverse=True):
        counts[each.stream, each.state] += 1
        if counts[each.stream, each.state] <= EARLIER_KEPT:
            yield each


def _compressed(lines: list[bytes], editions: Iterable[Edition]) -> bytes:
    packer = zlib.compressobj(3)
    pieces = [packer.compress(line + b"\n") for line in lines]
    for each in editions:
        index = orjson.dumps([each.position, each.stream, each.state, each.id, each.written])
        pieces.append(packer.compress(b"%b\t%b\n" % (index, each.record.replace(b"\n", b" "))))
    return b"".join([*pieces, packer.flush()])


def _lines(parts: dict[Part, bytes], section: str) -> Iterator[bytes]:
    unpacker, rest = zlib.decompressobj(), b""
    for part in sorted(part for part in parts if part.section == section):
        *lines, rest = (rest + unpacker.decompress(parts[part])).split(b"\n")
        yield from lines
    if not unpacker.eof:
        raise ValueError("it is cut short")


def _edition(line: bytes) -> Edition:
    index, _, record = line.partition(b"\t")
    position, stream, state, identity, written = orjson.loads(index)
    return Edition(position, stream, state, identity, written, record, len(record))
