"""One recomputed figure beside its reference."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from harness.shared import Row


@dataclass(frozen=True)
class Comparison:
    figure: str
    ours: float
    theirs: str
    relative: float = 0
    absolute: float = 0

    @property
    def agrees(self) -> bool:
        expected = float(self.theirs)
        allowed = self.absolute + self.relative * abs(expected)
        return self.ours == expected or abs(self.ours - expected) <= allowed < float("inf")


# The comparisons for one row of a reference file; none if the row has nothing to compare.
Recompute = Callable[[Row], Iterator[Comparison]]


def to_printed_digits(figure: str, ours: float, theirs: str) -> Comparison:
    return Comparison(figure, ours, theirs, 1e-6, 0.6 * 10.0 ** -len(theirs.partition(".")[2]))
