"""The array type of the numerical code, and a sum that always rounds alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Numbers = Array | float


def sum_in_order(terms: Array) -> Array:
    """Along the second axis. `sum` and `@` round differently with the number of rows, and by processor."""
    sums: Array = np.add.accumulate(terms, 1)[:, -1]
    return sums
