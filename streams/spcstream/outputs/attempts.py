"""Failures in a row: how long to wait after them, and how each recipient is doing."""

from dataclasses import dataclass, field

_LONGEST_WAIT = 300  # seconds
_KEEPS_FAILING = 3  # failures in a row


@dataclass
class Attempts:
    failures: int = 0  # in a row
    problem: str | None = None

    def fail(self, error: Exception) -> None:
        self.failures, self.problem = self.failures + 1, str(error)

    def succeed(self) -> None:
        self.failures, self.problem = 0, None

    @property
    def wait(self) -> float:
        """Seconds from the last failure to the next attempt."""
        return min(2.0 ** min(self.failures - 1, 20), _LONGEST_WAIT)


@dataclass
class RecipientState:
    """For the dashboard, /healthz and /metrics."""

    name: str
    sending: Attempts = field(default_factory=Attempts)
    repeating: Attempts = field(default_factory=Attempts)
    sent: int = 0  # messages, since the start
    failed: int = 0
    set_aside: int = 0  # events that it refuses, while it takes others
    given_up: int = 0

    @property
    def is_failing(self) -> bool:
        return self._worst.failures >= _KEEPS_FAILING

    def trouble(self) -> str | None:
        if self.is_failing:
            return f"the last {self._worst.failures:,} attempts failed ({self._worst.problem})"
        if self.set_aside:
            events = f"{self.set_aside:,} alarm event{'s' * (self.set_aside > 1)}"
            return f"it has refused {events}, though it takes others"
        return None

    @property
    def _worst(self) -> Attempts:
        return max(self.sending, self.repeating, key=lambda each: each.failures)
