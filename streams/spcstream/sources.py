"""How each way in is doing, for the dashboard, /healthz and /metrics."""

from dataclasses import dataclass, field


@dataclass
class SourceState:
    name: str
    connected: bool = False
    subscribed: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)  # subscriptions
    last_message: float | None = None
    messages: int = 0
    ignored: int = 0  # messages that a broker had retained, or that no input asks for
    problem: str | None = None
    brings_readings: bool = True

    @property
    def is_sound(self) -> bool:
        return self.connected and not self.refused and self.problem is None

    def trouble(self) -> str | None:
        if self.refused and not self.problem:
            return f"the broker refused the subscription to {', '.join(self.refused)}"
        return self.problem
