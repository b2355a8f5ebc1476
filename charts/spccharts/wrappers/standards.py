"""Cleanroom limits: particles of a size and above, per m³. From secondary sources."""

from typing import Literal

Grade = Literal["A", "B", "C", "D"]
Occupancy = Literal["at-rest", "in-operation"]

_ISO_SIZES = (0.1, 0.2, 0.3, 0.5, 1.0, 5.0)
# ISO 14644-1:2015 sets no limit where particles are too few or too many to sample.
_ISO_RANGE = {1: (0.1, 0.1), 2: (0.1, 0.3), 3: (0.1, 0.5), 4: (0.1, 1), 5: (0.1, 1), 6: (0.1, 5)}
# EU GMP Annex 1 (2022), for monitoring: 0.5 µm and 5 µm. A site sets its own for D in operation.
_GMP: dict[Occupancy, dict[Grade, tuple[int, int]]] = {
    "at-rest": {"A": (3520, 29), "B": (3520, 29), "C": (352_000, 2930), "D": (3_520_000, 29_300)},
    "in-operation": {"A": (3520, 29), "B": (352_000, 2930), "C": (3_520_000, 29_300)},
}


def iso_limits(number: int) -> dict[float, float]:
    smallest, largest = _ISO_RANGE.get(number, (0.5, 5))
    return {
        size: round(float(f"{10**number * (0.1 / size) ** 2.08:.3g}"))
        for size in _ISO_SIZES
        if smallest <= size <= largest
    }


def gmp_limits(grade: Grade, occupancy: Occupancy) -> dict[float, float]:
    return dict(zip((0.5, 5.0), _GMP[occupancy].get(grade, ()), strict=False))
