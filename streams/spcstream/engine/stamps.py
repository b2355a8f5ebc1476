"""The timestamps that a stream has had, for formats in which a stream and a time name one reading.

They are kept in microseconds, as stretches of even steps: the first, the step, and the last. A
collector's regular times need one. When there are too many, two old ones become one with a step of
1, which stands for every time between its ends.

>>> stamps = with_stamp(with_stamp(with_stamp([], 10), 20), 30)
>>> stamps, has_stamp(stamps, 20), has_stamp(stamps, 15)
([[10, 10, 30]], True, False)
"""

from bisect import insort

Stamps = list[list[int]]  # in the order of their last times

MOST_STRETCHES = 16


def stamp_of(time: float) -> int:
    return round(time * 1e6)


def has_stamp(stamps: Stamps, stamp: int) -> bool:
    return any(
        first <= stamp <= last and not (stamp - first) % step for first, step, last in stamps
    )


def with_stamp(stamps: Stamps, stamp: int) -> Stamps:
    """For one that it does not have. The list is changed in place."""
    for stretch in reversed(stamps):
        first, step, last = stretch
        if last < stamp:
            if first == last or stamp - last == step:
                stretch[1:] = stamp - last, stamp
                return stamps
            break
    insort(stamps, [stamp, 1, stamp], key=lambda stretch: stretch[2])
    if len(stamps) > MOST_STRETCHES:
        # Of the older half, so that an outage stays open for what is sent late.
        n = min(range(MOST_STRETCHES // 2), key=lambda n: _widest_hole(*stamps[n : n + 2]))
        stamps[n : n + 2] = [[min(stamps[n][0], stamps[n + 1][0]), 1, stamps[n + 1][2]]]
    return stamps


def _widest_hole(earlier: list[int], later: list[int]) -> int:
    return max(earlier[1], later[0] - earlier[2], later[1])
