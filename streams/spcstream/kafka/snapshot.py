"""The changelog records of one input partition, and what any mix of old and new ones means.

The keys are `<partition>/<kind>[/...]`. Compaction keeps the last record of a key, which may be a
late write by a former owner, so no record relies on another being fresh.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import orjson

from spccharts import Design, InputError
from spcstream.engine.track import Track

FORMAT = 1
BUCKETS = 256  # part of the format

Record = tuple[str, bytes]


class SnapshotError(InputError):
    """Saved state that this release cannot go on from."""


def bucket_of(stream: str) -> int:
    return zlib.crc32(stream.encode()) % BUCKETS


@dataclass(frozen=True, slots=True)
class Change:
    """From the input record at `offset` on, these designs judge the stream."""

    offset: int
    stream: str
    designs: list[Design]


def change_record(partition: int, change: Change) -> Record:
    """A key of its own keeps each change for any replay, however far back that starts."""
    designs = [design.to_dict() for design in change.designs]
    place = f"{change.offset}/{change.stream}"
    return _record(partition, "design", change.offset, place, stream=change.stream, designs=designs)


def horizon_record(partition: int, offset: int) -> Record:
    """Output may be out for input before `offset`, so the changes up to there are final."""
    return _record(partition, "horizon", offset)


def bucket_record(partition: int, offset: int, bucket: int, tracks: dict[str, Track]) -> Record:
    """The bucket's streams after all input before `offset`."""
    return _record(partition, "bucket", offset, str(bucket), bucket=bucket, tracks=tracks)


def head_record(partition: int, offset: int, written: dict[int, int]) -> Record:
    """No bucket changed between the offset it was written at and `offset`."""
    return _record(partition, "head", offset, written=sorted(written.items()))


def _record(partition: int, kind: str, offset: int, place: str = "", **content: Any) -> Record:
    key = f"{partition}/{kind}/{place}" if place else f"{partition}/{kind}"
    return key, orjson.dumps({"format": FORMAT, "kind": kind, "offset": offset, **content})


@dataclass
class Snapshot:
    tracks: dict[str, Track] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    written: dict[int, int] = field(default_factory=dict)  # the offset in each bucket's record
    horizon: int = 0
    head: int = 0
    head_written: dict[int, int] = field(default_factory=dict)

    def counted(self, bucket: int) -> int:
        """The offset before which this bucket has counted all input."""
        own = self.written.get(bucket, 0)
        stale = own < self.head_written.get(bucket, 0)
        return own if stale else max(own, self.head)


def read_snapshot(partition: int, records: Iterable[Record]) -> Snapshot:
    """One partition's state, from the last record of each key in a changelog."""
    snapshot, prefix = Snapshot(), f"{partition}/"
    for key, value in records:
        if key.startswith(prefix):
            try:
                _take(snapshot, orjson.loads(value))
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                reason = error if isinstance(error, InputError) else f"it is damaged ({error!r})"
                raise SnapshotError(
                    f"cannot use the saved state {key!r}, which is left as it is: {reason}"
                ) from None
    snapshot.changes.sort(key=lambda change: change.offset)
    return snapshot


def _take(snapshot: Snapshot, saved: dict[str, Any]) -> None:
    if saved["format"] != FORMAT:
        raise SnapshotError(
            f"it has format {saved['format']!r} and this release reads format {FORMAT}; "
            "upgrade spcstream"
        )
    offset = saved["offset"]
    # Records are written in order, so any of them vouches for the changes before its offset.
    snapshot.horizon = max(snapshot.horizon, offset)
    match saved["kind"]:
        case "design":
            designs = [Design.from_dict(design) for design in saved["designs"]]
            snapshot.changes.append(Change(offset, saved["stream"], designs))
        case "bucket":
            snapshot.written[saved["bucket"]] = offset
            for stream, track in saved["tracks"].items():
                snapshot.tracks[stream] = Track.from_dict(track)
        case "head":
            snapshot.head, snapshot.head_written = offset, dict(saved["written"])
        case "horizon":
            pass
        case kind:
            raise SnapshotError(f"this release knows no {kind!r} record; upgrade spcstream")
