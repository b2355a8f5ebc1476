"""The designs in force, each with its chart built once."""

from collections.abc import Iterable
from dataclasses import dataclass

from spccharts import Design, SampleError
from spccharts.contract import Chart


@dataclass(frozen=True, slots=True)
class Entry:
    design: Design
    chart: Chart
    quiet: int


class Catalog:
    """Which design judges which stream. A later one for a stream and state replaces an earlier."""

    def __init__(self, designs: Iterable[Design] = ()) -> None:
        self._entries: dict[str, dict[str | None, Entry]] = {}
        for design in designs:
            self.activate(design)

    def activate(self, design: Design) -> None:
        chart = design.build()
        entry = Entry(design, chart, design.quiet or chart.quiet)
        self._entries.setdefault(design.stream, {})[design.state] = entry

    def withdraw(self, stream: str) -> None:
        self._entries.pop(stream, None)

    def designs_of(self, stream: str) -> list[Design]:
        return [entry.design for entry in self._entries.get(stream, {}).values()]

    def find(self, stream: str, state: str | None) -> Entry:
        """The design for this state, else the one for any state, else the stream's only one."""
        entries = self._entries.get(stream)
        if not entries:
            raise SampleError(f"stream {stream!r} has no design", "stream")
        if entry := entries.get(state) or entries.get(None):
            return entry
        if state is None and len(entries) == 1:
            return next(iter(entries.values()))
        states = ", ".join(sorted(map(str, entries)))
        which = "no state is known yet" if state is None else f"none for {state!r}"
        raise SampleError(
            f"stream {stream!r} has designs for the states {states}, and {which}", "state"
        )
