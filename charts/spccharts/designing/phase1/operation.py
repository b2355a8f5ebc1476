"""How a history's machine was run: its levels, and what happened only once. Also in words."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spccharts.contract.fields import in_a_list
from spccharts.contract.history import History
from spccharts.designing.phase1.levels import Level, Levels, find_levels
from spccharts.designing.phase1.one_offs import OneOff, find_codes, find_upsets, looks_like_a_code
from spccharts.designing.phase1.rows import rows_in_words
from spccharts.designing.phase1.study import Study
from spccharts.numerics.arrays import Array


@dataclass(frozen=True)
class Operation:
    """All its places are those of the history's rows."""

    history: History
    levels: Levels | None = None
    one_offs: list[OneOff] = field(default_factory=list)
    strays: list[OneOff] = field(default_factory=list)  # which are one-offs if the levels are right
    has_untidy_levels: bool = False

    @classmethod
    def of(cls, history: History, arl0: float = 370) -> "Operation":
        """Counts burst by nature, so they have no warm-ups or trips."""
        study, places = Study(history), np.flatnonzero(history.present)
        if study.is_binary or study.shape in ("bins", "units"):
            return cls(history)
        is_measured = history.measure == "value"
        codes = _among(places, find_codes(history.data[places])) if history.data.ndim == 1 else []
        codes = [each for each in codes if is_measured or looks_like_a_code(each.code or 0)]
        for code in codes:
            places = np.setdiff1d(places, code.places)
        levels = find_levels(readings := study.levels[places])
        if levels and not levels.are_tidy(arl0):
            return cls(history, None, codes, has_untidy_levels=True)
        upsets = find_upsets(readings) if is_measured and not (levels and levels.moves > 1) else []
        if upsets and np.ptp(np.delete(readings, np.concatenate([e.places for e in upsets]))):
            return cls(history, None, codes + _among(places, upsets))
        if not levels:
            return cls(history, None, codes)
        strays = [OneOff("trip" if e.start else "warm-up", np.array(e)) for e in levels.strays]
        placed = [replace(each, places=places[each.places]) for each in levels.levels]
        return cls(history, replace(levels, levels=placed), codes, _among(places, strays))

    @property
    def has_levels(self) -> bool:
        """That recur, whether or not they could get a chart each."""
        return self.has_untidy_levels or bool(self.levels and self.levels.moves > 1)

    def lone_levels_in_words(self) -> Iterator[str]:
        for level in self.levels.levels if self.levels else ():
            if level.visits == 1:
                first, last = self.history.rows[level.places[[0, -1]]]
                yield (
                    f"The level of {shown_level(level)} came only once, in rows {first} to {last}. "
                    "If that was a fault, leave those out, or it will be no alarm."
                )

    def levels_in_words(self, unit: str) -> str:
        assert self.levels
        levels, total = self.levels.levels, int(self.history.present.sum())
        named = [
            f"{shown_level(each)}{unit} ({'constant, ' * each.is_constant}{len(each.places) / total:.0%})"
            for each in levels
        ]
        return f"It runs at {len(levels)} levels: {in_a_list(named, 'and')}."

    def described(self, one_off: OneOff) -> dict[str, Any]:
        """For a design's `phase1`."""
        ends = one_off.places[[0, -1]]
        told = {
            "kind": one_off.kind,
            "rows": self.history.rows[ends].tolist(),
            "count": len(one_off.places),
        }
        if not np.isnan(times := self.history.times[ends]).any():
            told["times"] = times.tolist()
        return told if one_off.code is None else told | {"code": one_off.code}

    def named(self, one_off: OneOff) -> str:
        """Such as "a warm-up in rows 1 to 60"."""
        rows = self.history.rows[one_off.places]
        if one_off.kind == "code":
            return f"the code {one_off.code:.10g} in {len(rows):,} rows"
        if one_off.is_a_spike:
            return f"{'wild values' if rows[1:].size else 'a wild value'} in {rows_in_words(rows)}"
        return f"a {one_off.kind} in rows {rows[0]} to {rows[-1]}"


def shown_level(level: Level) -> str:
    """To about a tenth of its noise."""
    low, centre, high = level.band
    digits = (
        10 if level.is_constant else int(np.log10(max(80 * abs(centre) / (high - low), 10))) + 1
    )
    return f"{float(f'{centre:.{digits}g}'):,.12g}"


def _among(places: Array, one_offs: list[OneOff]) -> list[OneOff]:
    return [replace(each, places=places[each.places]) for each in one_offs]
