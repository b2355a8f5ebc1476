"""Columns and data frames of pandas, polars and their like, as plain Python data."""

import math
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from spccharts.errors import InputError

_EPOCH = datetime(1970, 1, 1)


@dataclass
class Frame:
    columns: dict[str, list[Any]]  # with None for whatever is missing
    times: list[float | None] | None = None  # from its one column or index of times, in seconds
    timezone: str | None = None
    library: Any = field(default=None, repr=False)  # the module that it came from

    def rows(self, names: list[str]) -> list[Any]:
        """Single numbers if there is one column. A list that lacks a number is a gap."""
        if len(names) == 1:
            return self.columns[names[0]]
        lists = zip(*(self.columns[name] for name in names), strict=True)
        return [None if None in row else list(row) for row in lists]


def frame_of(data: Any) -> Frame | None:
    """None if it is no column or frame."""
    if not hasattr(data, "to_numpy"):
        return None
    import narwhals

    table = narwhals.from_native(data, allow_series=True, eager_only=True, pass_through=True)
    if not isinstance(table, narwhals.Series | narwhals.DataFrame):
        return None
    series = [table] if isinstance(table, narwhals.Series) else list(table.iter_columns())
    columns = {str(each.name or ""): each.to_list() for each in series}
    clocks = [str(each.name or "") for each in series if each.dtype.is_temporal()] * (
        len(series) > 1
    )
    if len(clocks) > 1 and "time" not in clocks:
        raise InputError(f"the frame has several columns of times, {', '.join(clocks)}; keep one")
    index = narwhals.maybe_get_index(table)
    moments = list(index) if index is not None and index.dtype.kind in "Mm" else None
    moments = columns.pop("time" if "time" in clocks else clocks[0]) if clocks else moments
    return Frame(
        {name: list(map(plain, cells)) for name, cells in columns.items()},
        moments and list(map(seconds, moments)),
        zone_of(moments or []),
        narwhals.get_native_namespace(table),
    )


def plain(cell: Any) -> Any:
    """A number or list of Python's own, or None for NaN and its kin."""
    if type(cell) is float:
        return None if math.isnan(cell) else cell
    if type(cell).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(cell, timedelta):  # a wait between events, which is a measurement
        return cell.total_seconds()
    if isinstance(cell, bool | Decimal):
        return int(cell) if isinstance(cell, bool) else plain(float(cell))
    if getattr(getattr(cell, "dtype", None), "kind", "") in ("M", "m") and not cell.ndim:
        return plain(cell.astype(f"{cell.dtype.kind}8[us]").item())
    if hasattr(cell, "tolist"):
        return cell.tolist() if getattr(cell, "ndim", 0) else plain(cell.tolist())
    return cell


def seconds(moment: Any) -> Any:
    """Since 1970, or since the start for a timedelta. A time without a zone is UTC."""
    moment = plain(moment)
    if isinstance(moment, date) and not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    if isinstance(moment, datetime):
        return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
    return moment


def zone_of(moments: list[Any]) -> str | None:
    """Its name, if the times carry one such as Europe/Berlin."""
    zone = next((each.tzinfo for each in moments if getattr(each, "tzinfo", None)), None)
    return getattr(zone, "key", None) or getattr(zone, "zone", None)
