"""Leaving samples out of a history, with a record of each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spccharts.contract.history import History
from spccharts.designing.phase1.one_offs import OneOff
from spccharts.designing.phase1.study import Study
from spccharts.errors import DesignError
from spccharts.numerics.arrays import Array

ONE_OFFS = "warm-up", "trip", "code"  # reasons

_MOST_LISTED = 2000
_RULE = "outlier rule: under a 1% chance in a history like the rest"


@dataclass
class Exclusions:
    """The samples become gaps in `history`."""

    history: History
    record: list[dict[str, Any]] = field(default_factory=list)

    def rows(self, rows: Collection[int]) -> "Exclusions":
        return self.places(np.flatnonzero(np.isin(self.history.rows, list(rows))), "requested")

    def codes(self, codes: Collection[float]) -> "Exclusions":
        is_code = np.isin(self.history.data, list(codes))
        return self.one_off(OneOff("code", np.flatnonzero(is_code))) if is_code.ndim == 1 else self

    def outliers(self, part: History) -> "Exclusions":
        """Those of the history, or of a part that is judged by itself."""
        is_far = np.isin(self.history.rows, part.rows[Study(part).outliers])
        return self.places(np.flatnonzero(is_far), _RULE)

    def one_off(self, one_off: OneOff) -> "Exclusions":
        """A design must fit in a record, so the rows of a long one are not listed singly."""
        room = _MOST_LISTED - sum(each["reason"] in ONE_OFFS for each in self.record)
        return self.places(one_off.places, one_off.kind, listed=max(room, 0))

    def as_in(self, phase1: Mapping[str, Any]) -> "Exclusions":
        """Those that a design of this history has left out."""
        self.rows([each["row"] for each in phase1["exclusions"]])
        for each in phase1.get("left_out", ()):
            first, last = each["rows"]
            if "code" not in each:
                self.rows(range(first, last + 1))
        return self.codes([each["code"] for each in phase1.get("left_out", ()) if "code" in each])

    def places(self, places: Array, reason: str, listed: int | None = None) -> "Exclusions":
        history = self.history
        if not len(places := places[history.present[places]]):
            return self
        for place in places[:listed]:
            data = history.data[place]
            kept = data[~np.isnan(data)] if data.ndim else data
            self.record.append(
                {"row": int(history.rows[place]), "data": kept.tolist(), "reason": reason}
            )
        remaining = history.data.copy()
        remaining[places] = np.nan
        self.history = replace(history, data=remaining)
        if not self.history.present.any():
            raise DesignError("every row of the history is excluded")
        return self
