"""Counts on a scale where they are near normal."""

import math


def count_score(count: float, mean: float, variance: float) -> float:
    """By Anscombe's square root, which shortens the long upper tail of small counts.

    >>> round(count_score(130, 100, 100), 1), round(count_score(130, 100, 400), 1)
    (2.8, 1.4)
    """
    spread = math.sqrt(max(variance / mean, 1.0))
    return 2 * (math.sqrt(count + 0.375) - math.sqrt(mean + 0.375)) / spread
