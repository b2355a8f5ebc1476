"""How a history's machine was run: its levels, and what happened only once. Also in words."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spccharts.contract.fields import in_a_list
from spccharts.contract.history import History
from spccharts.designing.phase1.levels import Level, Levels, find_levels
from spccharts.designing.phase1.one_offs import OneOff, find_codes, find_upsets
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
        """Counts burst by nature, so they have only codes. Levels are of single measurements."""
        study, places = Study(history), np.flatnonzero(history.present)
        if study.is_binary or study.shape in ("bins", "units"):
            return cls(history)
        is_single = history.data.ndim == 1
        codes = _among(places, find_codes(history.data[places])) if is_single else []
        if history.measure != "value":
            return cls(history, None, [each for each in codes if each.is_no_reading])
        for code in codes:
            places = np.setdiff1d(places, code.places)
        levels = find_levels(history.data[places]) if is_single else None
        if levels and not levels.are_tidy(arl0):
            return cls(history, None, codes, has_untidy_levels=True)
        if not levels or levels.moves == 1:
            upsets = _among(places, find_upsets(study.levels[places]))
            if not levels or upsets:
                return cls(history, None, codes + upsets)
        strays = [OneOff("trip" if e.start else "warm-up", np.array(e)) for e in levels.strays]
        placed = [replace(each, places=places[each.places]) for each in levels.levels]
        return cls(history, replace(levels, levels=placed), codes, _among(places, strays))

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
