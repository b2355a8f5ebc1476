"""Leaving samples out of a history, with a record of each."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spccharts.contract.history import History
from spccharts.designing.phase1.study import Study
from spccharts.errors import DesignError
from spccharts.numerics.arrays import Array

REQUESTED = "requested"
_RULE = "outlier rule: under a 1% chance in a history like the rest"


@dataclass
class Exclusions:
    """The samples become gaps in `history`."""

    history: History
    record: list[dict[str, Any]] = field(default_factory=list)

    def rows(self, rows: Collection[int]) -> "Exclusions":
        return self.places(np.flatnonzero(np.isin(self.history.rows, list(rows))), REQUESTED)

    def codes(self, codes: Collection[float]) -> "Exclusions":
        is_code = np.isin(self.history.data, list(codes))
        return self.places(np.flatnonzero(is_code), "code") if is_code.ndim == 1 else self

    def outliers(self, part: History) -> "Exclusions":
        """Those of the history, or of a part that is judged by itself."""
        is_far = np.isin(self.history.rows, part.rows[Study(part).outliers])
        return self.places(np.flatnonzero(is_far), _RULE)

    def places(self, places: Array, reason: str) -> "Exclusions":
        history = self.history
        if not len(places := places[history.present[places]]):
            return self
        for place in places:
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
