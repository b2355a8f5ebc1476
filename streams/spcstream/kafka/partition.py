"""The engine of one input partition, which can replay input without counting it twice. No I/O."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from spccharts import Design
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.engine.events import Event
from spcstream.engine.observations import Observation
from spcstream.kafka import snapshot
from spcstream.kafka.snapshot import Change, Record, Snapshot

# Given a stream and the designs it has, those it should have now.
Latest = Callable[[str, list[Design]], list[Design]]


class Partition(Engine):
    """Before the horizon it follows the recorded design changes; from there on it records them."""

    def __init__(self, topic: str, number: int, saved: Snapshot, latest: Latest) -> None:
        super().__init__(Catalog())
        self.topic, self.number = topic, number
        self.tracks = saved.tracks
        self._latest = latest
        self._counted = [saved.counted(bucket) for bucket in range(snapshot.BUCKETS)]
        self.offset = min(self._counted)  # of the next record
        self._checkpointed = self.offset
        self._horizon = saved.horizon
        self._recorded = deque(saved.changes)
        self._unrecorded: list[Change] = []
        self._written = saved.written
        self._dirty: set[int] = set()
        self._buckets: defaultdict[int, set[str]] = defaultdict(set)
        for stream in self.tracks:
            self._buckets[snapshot.bucket_of(stream)].add(stream)

    def judge(self, offset: int, key: bytes | None, value: bytes | None) -> list[Event]:
        """Judge an input record, unless it is one that was judged since the last restore."""
        if offset < self.offset:
            return []
        self.offset = offset
        while self._recorded and self._recorded[0].offset <= offset:
            self._apply(self._recorded.popleft())
        stream = key.decode(errors="backslashreplace") if key else None
        events = self.feed(value or b"", self._origin, stream)
        self.offset = offset + 1
        return events

    def observe(self, observation: Observation) -> list[Event]:
        stream = observation.stream
        bucket = snapshot.bucket_of(stream)
        if self.offset < self._counted[bucket]:
            return []
        if self.offset >= self._horizon:
            self._take_up_design(stream)
        events = super().observe(observation)
        self._buckets[bucket].add(stream)
        self._dirty.add(bucket)
        return events

    def journal(self) -> list[Record]:
        """What Kafka must hold before any output so far goes out, for a replay to repeat it."""
        if self.offset <= self._horizon:
            return []
        records = [snapshot.change_record(self.number, change) for change in self._unrecorded]
        self._unrecorded, self._horizon = [], self.offset
        return [*records, snapshot.horizon_record(self.number, self.offset)]

    def checkpoint(self) -> list[Record]:
        """The journal, the buckets that changed, and a head that speaks for the idle ones."""
        if self.offset == self._checkpointed:
            return []
        records = self.journal()
        for bucket in sorted(self._dirty):
            tracks = {stream: self.tracks[stream] for stream in sorted(self._buckets[bucket])}
            records.append(snapshot.bucket_record(self.number, self.offset, bucket, tracks))
            self._written[bucket] = self.offset
        self._dirty, self._checkpointed = set(), self.offset
        return [*records, snapshot.head_record(self.number, self.offset, self._written)]

    def _take_up_design(self, stream: str) -> None:
        # On first use, so that a partition records the designs of its own streams only.
        current = self.catalog.designs_of(stream)
        latest = self._latest(stream, current)
        if {design.id for design in latest} != {design.id for design in current}:
            self._unrecorded.append(Change(self.offset, stream, latest))
            self._apply(self._unrecorded[-1])

    def _apply(self, change: Change) -> None:
        self.catalog.withdraw(change.stream)
        for design in change.designs:
            self.catalog.activate(design)

    def _origin(self) -> dict[str, Any]:
        return {"topic": self.topic, "partition": self.number, "offset": self.offset}
