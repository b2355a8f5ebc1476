"""The column options with which a design's history was read."""

from typing import Any

DATA = ("value", "count")
_PLACES = ("bins", "time", "stream_column", "state_column", "timezone")
# Leaving out one of these gives other numbers, with no error.
MEANINGS = (
    "size",
    "size_unit",
    "per",
    "cumulative",
    "fail",
    "subgroup",
    "missing",
    "quality",
    "totals",
)


def options_in(records: list[dict[str, Any]]) -> dict[str, Any]:
    """Nothing, unless the histories differ only in the columns of their data."""
    settings = [{n: r[n] for n in (*_PLACES, *MEANINGS) if n in r} for r in records]
    if not records or any(each != settings[0] for each in settings):
        return {}
    data = {n: tuple(dict.fromkeys(c for r in records for c in r.get(n, ()))) for n in DATA}
    rest = {n: ",".join(s) if isinstance(s, list) else s for n, s in settings[0].items()}
    return {name: option for name, option in (data | rest).items() if option}
