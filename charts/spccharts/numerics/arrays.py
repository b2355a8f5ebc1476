"""The array type of the numerical code, and sums that always round alike."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Numbers = Array | float

_MANY_ROWS = 200
_TERMS_HELD = 100_000


def sum_in_order(terms: Array) -> Array:
    """Along the second axis. `sum` and `@` round differently with the number of rows, and by processor."""
    if len(terms) > _MANY_ROWS:  # the same additions, a whole column at a time
        sums: Array = reduce(np.add, terms.swapaxes(0, 1))
    else:
        sums = np.add.accumulate(terms, 1)[:, -1]
    return sums


def product_in_order(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix`, rounded alike whatever the other rows."""
    if len(rows) > 1 and len(rows) * matrix.size > _TERMS_HELD:
        return np.concatenate([product_in_order(half, matrix) for half in np.array_split(rows, 2)])
    return sum_in_order(rows[:, :, None] * matrix)


def runs_of(rows: Array) -> tuple[Array, Array]:
    """Where each run of equal entries or rows starts, and its length.

    >>> [each.tolist() for each in runs_of(np.array([7, 7, 1]))]
    [[0, 2], [2, 1]]
    """
    differs = (rows[1:] != rows[:-1]).any(axis=tuple(range(1, rows.ndim)))
    starts = np.flatnonzero(np.append(len(rows) > 0, differs))
    return starts, np.diff(starts, append=len(rows))
