"""What people have said of a stream's alarms. Only the verdict "false" makes it less sensitive."""

from collections.abc import Sequence
from typing import Any, Self

from msgspec import Struct

from spccharts.contract.results import Signal
from spccharts.news.memory import Sizes

AWAITED = 20  # of the latest alarms, which can still get a verdict
_MOST_FALSE = 100
_ALIKE = 1.25  # times the size of a false alarm


class PastAlarm(Struct, array_like=True):
    id: str
    track: str  # a design, or one of its modes
    sizes: Sizes
    is_false: bool = False


class Verdicts(Struct, omit_defaults=True):
    past: list[PastAlarm] = []  # oldest first
    main: str | None = None  # the alarm whose trouble the announcer is still measuring
    tolerated: Sizes = {}  # on the present track; it follows from `past`

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        past: Any = [PastAlarm(*each) for each in saved.get("past", ())]
        return cls(**saved | {"past": past})

    def await_one(self, alarm: str, track: str, *, is_main: bool) -> None:
        self.past.append(PastAlarm(alarm, track, {}))
        self.main = alarm if is_main else self.main
        if len(awaited := [each for each in self.past if not each.is_false]) > AWAITED:
            self.past.remove(awaited[0])

    def close_main(self, sizes: Sizes) -> None:
        self._measure(self.main, sizes)
        self.main = None

    def note(self, alarm: str, signals: Sequence[Signal]) -> None:
        """Let the breaches of these signals count as part of that alarm."""
        for signal in signals:
            self._measure(alarm, _sizes_of(signal))

    def give(self, alarms: Sequence[str], is_false: bool, so_far: Sizes, track: str) -> None:
        """`so_far` are the sizes of the main alarm's trouble. A verdict is on what has been seen."""
        self._measure(self.main, so_far)
        for each in self.past:
            if each.id in alarms:
                each.is_false = is_false
        false = [each for each in self.past if each.is_false]
        for each in false[:-_MOST_FALSE]:
            self.past.remove(each)
        self.apply_to(track)

    def apply_to(self, track: str) -> None:
        self.tolerated = self.tolerated_on(track)

    def tolerated_on(self, track: str) -> Sizes:
        """A verdict holds for the design or mode that raised the alarm, whenever that is in force."""
        tolerated: Sizes = {}
        for each in self.past:
            for kind, size in each.sizes.items() if each.is_false and each.track == track else ():
                tolerated[kind] = max(tolerated.get(kind, 0.0), _ALIKE * size)
        return tolerated

    def tolerates(self, signal: Signal) -> bool:
        return all(
            size <= self.tolerated.get(kind, 0.0) for kind, size in _sizes_of(signal).items()
        )

    def _measure(self, alarm: str | None, sizes: Sizes) -> None:
        for each in self.past:
            if each.id == alarm and not each.is_false:
                for kind, size in sizes.items():
                    each.sizes[kind] = max(each.sizes.get(kind, 0.0), size)


def _sizes_of(signal: Signal) -> Sizes:
    return {f"{signal.topic or 'chart'} {each.name}": each.size for each in signal.breached()}
