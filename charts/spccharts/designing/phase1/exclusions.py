"""Leaving samples out of a history, with a record of each."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from spccharts.contract.history import History
from spccharts.designing.phase1.study import Study
from spccharts.errors import DesignError

_RULE = "outlier rule: under a 1% chance in a history like the rest"


def without(
    history: History, rows: Collection[int], *, outliers: bool
) -> tuple[History, list[dict[str, Any]]]:
    """They become gaps. The outlier rule is applied once, after the requested rows are out."""
    record: list[dict[str, Any]] = []
    for reason in ["requested"] * bool(rows) + [_RULE] * outliers:
        if reason == _RULE:
            places = Study(history).outliers
        else:
            places = np.flatnonzero(np.isin(history.rows, list(rows)) & history.present)
        for place in places:
            data = history.data[place]
            kept = data[~np.isnan(data)] if data.ndim else data
            record.append(
                {"row": int(history.rows[place]), "data": kept.tolist(), "reason": reason}
            )
        remaining = history.data.copy()
        remaining[places] = np.nan
        history = replace(history, data=remaining)
        if not history.present.any():
            raise DesignError("every row of the history is excluded")
    return history, record
