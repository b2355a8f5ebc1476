"""The designs in the commands topic, by the position from which each holds. No I/O."""

import logging
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter

import orjson

from spcstream.engine.catalog import ActiveDesign, Catalog, StateDesigns
from spcstream.kafka.orders import change_in
from spcstream.messages.versions import Change

log = logging.getLogger(__name__)


@dataclass(slots=True, eq=False)
class Edition:
    """One record that sets or withdraws a design. Its chart is built when a stream first needs it."""

    position: int
    stream: str
    state: str | None
    id: str | None
    written: float
    record: bytes  # until the chart is built
    size: int
    _active: ActiveDesign | None = None

    def change(self) -> Change | None:
        try:
            return change_in(orjson.loads(self.record), self.written)
        except ValueError as error:
            log.warning("The design at offset %d of the commands is void: %s", self.position, error)
            return None

    def active(self) -> ActiveDesign | None:
        if self.record:
            change, self.record = self.change(), b""
            try:
                self._active = ActiveDesign.of(change.design) if change and change.design else None
            except ValueError as error:
                log.warning("The design %s cannot be used: %s", self.id, error)
        return self._active


class Editions:
    def __init__(self, *, keeps_earlier: bool = False) -> None:
        self.earlier: list[Edition] | None = [] if keeps_earlier else None  # what `collect` drops
        self.prefix_lengths: list[int] = []  # as in a Catalog
        self.followers: set[str] = set()  # as in a Catalog
        self.bytes = 0
        self.added = 0  # since `collect`
        self._by_name: dict[str, list[Edition]] = {}
        self._replaced: set[str] = set()  # names that may have something to collect

    def __iter__(self) -> Iterator[Edition]:
        return (edition for editions in self._by_name.values() for edition in editions)

    @property
    def are_worth_collecting(self) -> bool:
        return 2 * self.added >= len(self._replaced)

    def add(self, edition: Edition) -> None:
        name = edition.stream
        (editions := self._by_name.setdefault(name, [])).append(edition)
        self.bytes, self.added = self.bytes + edition.size, self.added + 1
        if b'"state_from"' in edition.record:
            self.followers.add(name)
        if len(editions) > 1 or edition.id is None:
            self._replaced.add(name)
        if name.endswith("*") and len(name) - 1 not in self.prefix_lengths:
            self.prefix_lengths[:] = sorted([*self.prefix_lengths, len(name) - 1], reverse=True)

    def latest_id(self, name: str, state: str | None) -> str | None:
        return next((e.id for e in reversed(self._by_name.get(name, ())) if e.state == state), None)

    def before(self, name: str, position: int) -> StateDesigns | None:
        if (editions := self._by_name.get(name)) is None:
            return None
        latest = {each.state: each for each in editions if each.position < position}
        in_order = sorted(latest.values(), key=attrgetter("position"))  # whatever was collected
        return {each.state: active for each in in_order if (active := each.active())}

    def collect(self, stops: list[int], settled: int) -> None:
        """Drop what no catalog can see: it stands at one of the sorted `stops`, or from `settled` on."""
        for name in list(self._replaced):
            editions = self._by_name[name]
            self._by_name[name] = kept = _seen_from(editions, stops, settled)
            dropped = set(editions).difference(kept)
            self.bytes -= sum(each.size for each in dropped)
            if self.earlier is not None:
                self.earlier += dropped
            if not kept:
                del self._by_name[name]
            if len({each.state for each in kept if each.id}) == len(kept):
                self._replaced.remove(name)
        self.added = 0


def _seen_from(editions: list[Edition], stops: list[int], settled: int) -> list[Edition]:
    ends: dict[str | None, int] = {}
    visible = []
    for each in reversed(editions):
        end, ends[each.state] = ends.get(each.state, settled), each.position
        if end >= settled or bisect_right(stops, each.position) < bisect_right(stops, end):
            visible.append(each)
    kept: list[Edition] = []
    for each in reversed(visible):  # a withdrawal matters only after a design
        if each.id or any(earlier.state == each.state for earlier in kept):
            kept.append(each)
    return kept


class CatalogAt(Catalog):
    """The designs before a position. Partitions stand at different ones and share the designs."""

    def __init__(self, editions: Editions, position: int) -> None:
        super().__init__()
        self.position = position
        self.prefix_lengths, self._editions = editions.prefix_lengths, editions
        self.followers = editions.followers

    def designs_of(self, name: str) -> StateDesigns | None:
        return self._editions.before(name, self.position)
