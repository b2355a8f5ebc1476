"""The corpus's files, and stretches of them through an engine."""

import csv
import gzip
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from harness.shared import SHARED
from spccharts.numerics.arrays import Array
from spcstream.engine.batch import StreamRun
from spcstream.engine.core import Engine

CORPUS = SHARED / "data" / "corpus"
MACHINES = SHARED / "data" / "machines"
STREAM = "stream"


@dataclass(frozen=True)
class Recording:
    times: Array
    is_history: Array
    labels: Array  # 1 for a fault, -1 for a row that is not scored
    sensors: Array  # a column each
    names: list[str]

    @classmethod
    def read(cls, path: Path) -> Self:
        table = np.genfromtxt(path, delimiter=",", skip_header=1, comments=None)
        with gzip.open(path, "rt", encoding="utf-8") as lines:
            names = next(csv.reader(lines))[3:]
        return cls(table[:, 0], table[:, 1] == 1, table[:, 2], table[:, 3:], names)


def judge(engine: Engine, times: Array, values: Array) -> list[tuple[int, Any]]:
    """Events, each with the index of the value that caused it. NaN is a gap."""
    n, gaps = len(values), np.isnan(values.reshape(len(values), -1)).any(axis=1).tolist()
    data = [None if gap else value for gap, value in zip(gaps, values.tolist(), strict=True)]
    run = StreamRun(
        data, [1.0] * n, times.tolist(), [None] * n, [None] * n, range(n), STREAM, "value", None
    )
    return engine.judge([run])
