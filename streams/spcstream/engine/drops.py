"""What a stream's input has lost, and the alarm for one that loses all of it."""

from dataclasses import dataclass
from typing import Literal

from spccharts.contract.results import Explanation, Signal

Reason = Literal["repeats", "late", "refused"]
REASONS: tuple[Reason, ...] = ("repeats", "late", "refused")

DROPPED = "dropped"
_TOO_MANY = 10  # in a row
_LONGEST_RESEND = 300.0  # seconds by the clock


class DroppedError(Exception):
    """An observation that is counted as lost, and is no error for whoever sent it."""

    def __init__(self, reason: Reason, why: str) -> None:
        super().__init__(why)
        self.reason = reason


@dataclass(slots=True)
class Drops:
    repeats: int = 0
    late: int = 0
    refused: int = 0
    # The rest are of the drops since the last reading that counted.
    in_a_row: int = 0
    doubtful: int = 0
    since: float | None = None
    seq: int | None = None

    def count(self, reason: Reason, arrived: float | None, timed_seq: int | None = None) -> None:
        """Repeats with old times and rising numbers are plainly a resend, unless that never ends."""
        setattr(self, reason, getattr(self, reason) + 1)
        if not self.in_a_row:
            self.doubtful, self.since, self.seq = 0, arrived, None
        is_resend = timed_seq is not None and (self.seq is None or timed_seq > self.seq)
        has_lasted = (arrived or 0) - (self.since or 0) > _LONGEST_RESEND
        self.in_a_row, self.seq = self.in_a_row + 1, timed_seq
        self.doubtful += has_lasted or not is_resend

    def end_spell(self) -> bool:
        """Note that an observation has counted. Return whether the one before it was dropped."""
        was_dropping, self.in_a_row = self.in_a_row > 0, 0
        return was_dropping

    def signal(self, why: str) -> Signal:
        reason = f"its last {self.in_a_row:,} observations were not judged: {why.rstrip('.')}."
        return Signal("up", self.in_a_row, self.in_a_row, lambda: Explanation(reason), DROPPED)

    @property
    def are_too_many(self) -> bool:
        return self.doubtful >= _TOO_MANY

    def totals(self) -> dict[str, int]:
        return {reason: getattr(self, reason) for reason in REASONS}


def in_words(totals: dict[str, int]) -> str:
    """Such as `3 dropped as repeats, 1 refused`."""
    words = {"repeats": "dropped as repeats", "late": "dropped as late", "refused": "refused"}
    return ", ".join(f"{totals[name]:,} {said}" for name, said in words.items() if totals.get(name))
