"""The designs in force, each with its chart built once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from spccharts import Design
from spccharts.contract import Chart


@dataclass(frozen=True, slots=True)
class Entry:
    design: Design
    chart: Chart
    quiet: int


class Catalog:
    """Which design judges which stream. A later design for a stream replaces an earlier one."""

    def __init__(self, designs: Iterable[Design] = ()) -> None:
        self._entries: dict[str, Entry] = {}
        for design in designs:
            self.activate(design)

    def activate(self, design: Design) -> None:
        chart = design.build()
        self._entries[design.stream] = Entry(design, chart, design.quiet or chart.quiet)

    def withdraw(self, stream: str) -> None:
        self._entries.pop(stream, None)

    def find(self, stream: str) -> Entry | None:
        return self._entries.get(stream)

    def copy(self) -> "Catalog":
        """A catalog that can change on its own and shares the built charts."""
        twin = Catalog()
        twin._entries = self._entries.copy()
        return twin

    def __iter__(self) -> Iterator[Design]:
        return (entry.design for entry in self._entries.values())
