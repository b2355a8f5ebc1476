"""What the user asked of a design, as a chart's `fit` sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from spccharts.contract.history import History
from spccharts.errors import DesignError


@dataclass
class DesignTask:
    history: History | None
    settings: dict[str, Any]  # validated, and named as in the design file
    arl0: float
    guarantee: float | None
    progress: Callable[[str], None]
    every: float | None = None  # seconds between false alarms, if arl0 came from that
    notes: list[str] = field(default_factory=list)

    def get(self, name: str, default: Any = None) -> Any:
        return self.settings.get(name, default)

    def has(self, *names: str) -> bool:
        return all(name in self.settings for name in names)

    def pick(self, *names: str) -> dict[str, Any]:
        """Those of these settings that the user gave."""
        return {name: self.settings[name] for name in names if name in self.settings}

    def need_history(self, *names: str) -> History:
        """The history, for estimating whichever of these parameters were not set."""
        if self.history is None:
            missing = [name for name in names if name not in self.settings]
            options = " ".join(f"--set {name}=..." for name in missing)
            raise DesignError(f"give a file of history to estimate from, or {options}")
        return self.history

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def promise(self, *, estimated: bool) -> dict[str, Any]:
        """The `performance` entries of a design whose limit was calibrated to this task."""
        return {"arl0_target": self.arl0, "guarantee": self.guarantee if estimated else None}
