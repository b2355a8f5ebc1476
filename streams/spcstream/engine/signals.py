"""Signals: streams whose readings are the operating state of others, such as a run flag.

A reading takes its state from the signal's latest reading that came before it, or in the same record,
and whose time is not later than its own. So the input's order settles all, and a replay agrees.
"""

from collections.abc import Callable, Iterable
from typing import Any, Self

from msgspec import Struct

from spccharts.operating.states import SIBLING, States
from spcstream.engine.batch import StreamRun

Switches = list[list[Any]]  # a signal's changes, each a time and the reading from then on

MOST_SWITCHES = 200

_WILD = 86_400  # seconds ahead of a later reading, at which a switch had a wrong time


class Signals(Struct, frozen=True):
    names: frozenset[str]
    siblings: tuple[tuple[str, str], ...]  # how a signal's name begins and ends, for a pattern

    @classmethod
    def of(cls, followers: Iterable[tuple[str, States | None]]) -> Self:
        """From the names or patterns of streams, each with the rules for its state."""
        names, siblings = set(), set()
        for pattern, states in followers:
            if states and (signal := states.state_from):
                if "*" in pattern and signal.startswith(SIBLING):
                    start = pattern.partition("*")[0]
                    siblings.add((start[: start.rfind("/") + 1], signal[1:]))
                else:
                    names.add(states.signal_of(pattern) or "")
        return cls(frozenset(names), tuple(siblings))

    def __bool__(self) -> bool:
        return bool(self.names or self.siblings)

    def __contains__(self, stream: str) -> bool:
        return stream in self.names or any(
            stream.startswith(start) and f"/{stream}".endswith(end) for start, end in self.siblings
        )


def with_switches(switches: Switches | None, run: StreamRun) -> Switches:
    """After these readings of a signal. A gap, or a reading from before the last switch, is passed over."""
    switches = switches or []
    for time, reading in zip(run.times, run.data, strict=True):
        if reading is None or type(reading) is list:
            continue
        while time is not None and switches and (switches[-1][0] or 0) > time + _WILD:
            switches.pop()
        since, before = switches[-1] if switches else (None, None)
        if reading != before and (time is None or since is None or time >= since):
            switches.append([time, reading])
    return switches[-MOST_SWITCHES:]


def reading_at(switches: Switches, time: float | None) -> Any:
    """The signal's, or None if it had none by then."""
    earlier = (
        x for since, x in reversed(switches) if time is None or since is None or since <= time
    )
    return next(earlier, None)


def signals_first(
    runs: list[StreamRun],
    is_signal: Callable[[str], bool],
    follows: Callable[[str], bool],
    record_of: Callable[[int], int],
) -> list[StreamRun]:
    """The same observations, with signals and their followers one by one in the order that counts."""
    others, singles = [], []
    for run in runs:
        if is_signal(run.stream) or follows(run.stream):
            singles += [run.part(index, index + 1) for index in range(len(run.data))]
        else:
            others.append(run)
    singles.sort(
        key=lambda run: (record_of(run.places[0]), not is_signal(run.stream), run.places[0])
    )
    return others + singles
