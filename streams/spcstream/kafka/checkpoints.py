"""The state table of one input partition, as records of its changelog. No I/O.

A checkpoint holds the streams that changed between two steps; one from the very start holds them
all. State at a step is the same whoever computed it, so any chain of whole checkpoints is right,
and a torn or late one can only lengthen the replay.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import msgspec
import orjson

from spcstream.engine.stream_state import StreamState
from spcstream.kafka.errors import FormatError

FORMAT = 2
_READABLE = "1", "2"

Step = tuple[int, int]  # the next input offset, and the position reached among the commands
START: Step = (0, 0)
Record = tuple[str, bytes]

_PART_BYTES = 700_000  # a broker takes 1 MB by default
_PART_STREAMS = 2000
_LONGEST_CHAIN = 500


@dataclass
class Checkpoints:
    states: dict[str, StreamState] = field(default_factory=dict)
    step: Step = START  # of the last checkpoint
    keys: dict[str, Step] = field(default_factory=dict)  # in the changelog, and where each ends
    chained: int = 0  # streams written since the last full checkpoint
    has_lost_a_link: bool = False  # whole checkpoints lie beyond the end of the chain

    @classmethod
    def read(cls, records: dict[str, bytes]) -> "Checkpoints":
        """From the last record of each key. It empties `records`, to free their memory."""
        table = cls()
        checkpoints: defaultdict[tuple[Step, Step, int, str], list[str]] = defaultdict(list)
        for key in records:
            since, until, parts = _span(key)
            # Two releases may have saved the same steps, and cut them into other parts.
            checkpoints[since, until, parts, key.partition("/")[0]].append(key)
            table.keys[key] = until
        whole = {span[:2]: keys for span, keys in checkpoints.items() if len(keys) == span[2]}
        while onward := [span for span in whole if span[0] <= table.step < span[1]]:
            span = max(onward, key=lambda span: span[1])
            for key in whole[span]:
                states = _states(key, records.pop(key))
                table.states |= states
                table.chained += len(states) * (span[0] != START)
            table.step = span[1]
        table.has_lost_a_link = any(since > table.step for since, _ in whole)
        return table

    def checkpoint(self, step: Step, changed: set[str]) -> tuple[list[Record], list[str]]:
        """The records to write, and the keys to delete once Kafka holds them."""
        self.chained += len(changed)
        full = (
            self.chained >= len(self.states)
            or len(self.keys) > _LONGEST_CHAIN + len(self.states) / 100
        )
        since = START if full else self.step
        names = iter(sorted(self.states if full else changed))
        parts = [
            part
            for group in iter(lambda: list(islice(names, _PART_STREAMS)), [])
            for part in self._encoded(group)
        ]
        parts = parts or [b"{}"]
        records = []
        for number, states in enumerate(parts, 1):
            key = f"{FORMAT}/{since[0]}.{since[1]}/{step[0]}.{step[1]}/{number}/{len(parts)}"
            records.append((key, states))
        obsolete = [key for key, end in self.keys.items() if end < step] if full else []
        for key in obsolete:
            del self.keys[key]
        self.keys |= {key: step for key, _ in records}
        self.step, self.chained = step, self.chained * (not full)
        return records, obsolete

    def _encoded(self, names: list[str]) -> Iterator[bytes]:
        encoded = msgspec.json.encode({name: self.states[name] for name in names})
        if len(encoded) <= _PART_BYTES or len(names) == 1:
            yield encoded
        else:
            yield from self._encoded(names[: len(names) // 2])
            yield from self._encoded(names[len(names) // 2 :])


def keep_latest(records: dict[str, bytes], key: bytes | None, value: bytes | None) -> None:
    """As compaction would."""
    name = (key or b"").decode(errors="backslashreplace")
    if value is None:
        records.pop(name, None)
    else:
        records[name] = value


def _span(key: str) -> tuple[Step, Step, int]:
    """A key is FORMAT/FROM/TO/PART/PARTS."""
    form, *rest = key.split("/")
    if form not in _READABLE:
        raise _refusal(
            key, f"it has format {form!r} and this release reads up to {FORMAT}; upgrade spcstream"
        )
    try:
        (a, b), (c, d) = (map(int, step.split(".")) for step in rest[:2])
        return (a, b), (c, d), int(rest[3])
    except (ValueError, IndexError):
        raise _refusal(key, "its key is damaged") from None


def _states(key: str, value: bytes) -> dict[str, StreamState]:
    try:
        return {name: StreamState.from_dict(saved) for name, saved in orjson.loads(value).items()}
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise _refusal(key, f"it is damaged ({error!r})") from None


def _refusal(key: str, reason: str) -> FormatError:
    return FormatError(f"cannot use the saved state {key!r}, which is left as it is: {reason}")
