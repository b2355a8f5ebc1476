"""Phase I data as arrays."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from spccharts.contract.samples import Measure, Run, Sample, run_of
from spccharts.errors import DesignError
from spccharts.numerics.arrays import Array


@dataclass(frozen=True)
class History:
    """A row per sample, in order. NaN marks a gap, pads a short subgroup, or is a missing time."""

    measure: Measure
    data: Array  # one dimension, or two where samples are lists
    sizes: Array
    times: Array
    rows: Array  # the numbers by which the user knows them

    @classmethod
    def of(cls, samples: Iterable[Sample], numbers: Sequence[int] = ()) -> Self:
        rows = list(samples)
        measures = {row.measure for row in rows if row.data is not None}
        if not measures:
            raise DesignError("the history holds no data: every row is empty")
        if len(measures) > 1:
            raise DesignError(f"the history mixes {' and '.join(sorted(measures))} in one stream")
        widths = {len(row.data) for row in rows if isinstance(row.data, list)}
        if measures == {"bins"} and len(widths) > 1:
            raise DesignError(f"the history has rows of {min(widths)} and of {max(widths)} bins")
        if widths:
            data = np.full((len(rows), max(widths)), np.nan)
            for target, row in zip(data, rows, strict=True):
                if row.data is not None:
                    target[: np.size(row.data)] = row.data
        else:
            data = np.array([row.data for row in rows], dtype=float)
        sizes = np.array([row.size for row in rows], dtype=float)
        times = np.array([row.time for row in rows], dtype=float)
        return cls(measures.pop(), data, sizes, times, np.array(numbers or range(1, len(rows) + 1)))

    def __len__(self) -> int:
        return len(self.data)

    @property
    def present(self) -> Array:
        """Which rows are not gaps."""
        mask: Array = ~np.isnan(self.data if self.data.ndim == 1 else self.data[:, 0])
        return mask

    @property
    def observed(self) -> Array:
        """The data without the gaps."""
        rows: Array = self.data[self.present]
        return rows

    @property
    def interval(self) -> float | None:
        """The usual number of seconds between samples, if they have times."""
        steps = np.diff(self.times[self.present & ~np.isnan(self.times)])
        if not (steps > 0).any():
            return None
        # A mean, since coarse clocks give steps of 0 and 1; without the pauses, which bring no data.
        pause = 5 * np.median(steps[steps > 0])
        if (steps > pause).sum() >= max(5, len(steps) / 20):  # bursts, so the pauses are the rhythm
            pause = 5 * np.median(steps[steps > pause])
        return float(steps[(steps >= 0) & (steps <= pause)].mean())

    @property
    def usual_sizes(self) -> tuple[float, ...]:
        """One size, or up to nine that stand for equal shares of the samples."""
        sizes = np.sort(self.sizes[self.present])
        count = 1 if sizes[0] == sizes[-1] else min(9, len(sizes))
        return tuple(sizes[((np.arange(count) + 0.5) * len(sizes) / count).astype(int)].tolist())

    def taken(self, which: Array) -> "History":
        columns = self.data, self.sizes, self.times, self.rows
        return History(self.measure, *(column[which] for column in columns))

    def samples(self) -> list[Sample]:
        """As they were given."""
        number, found = float if self.measure == "value" else int, []
        for data, size, time in zip(
            self.data.tolist(), self.sizes.tolist(), self.times.tolist(), strict=True
        ):
            kept = [number(x) for x in (data if isinstance(data, list) else [data]) if x == x]
            data = None if not kept else kept if isinstance(data, list) else kept[0]
            found.append(Sample(self.measure, data, size, time if time == time else None))
        return found

    def as_run(self) -> Run:
        """The samples as columns, of which a chart can take any part that has no gap."""
        if self.measure != "value" or self.data.ndim > 1:
            return run_of(self.samples())
        times = [time if time == time else None for time in self.times.tolist()]
        return Run(self.data.tolist(), self.sizes.tolist(), times)

    def checksum(self) -> str:
        numbers = np.concatenate([self.data.ravel(), self.sizes])
        return f"sha256:{hashlib.sha256(numbers.astype('<f8').tobytes()).hexdigest()}"
