"""Noticing a table that holds several sensors' readings in one column, or their states in another."""

import re
from collections import defaultdict
from contextlib import suppress
from itertools import pairwise
from statistics import median

from spcstream.inputs.files.cells import is_text, number_and_unit
from spcstream.inputs.files.roles import Roles
from spcstream.inputs.files.table_layout import TableLayout

_NAMES_A_SOURCE = re.compile(
    r"sensor|tag|series|channel|device|loc|station|var|probe|room|(^|[\W_])id$", re.I
)
_APART = 10  # times the scatter within a series
_MOST_LABELS = 12


def mixture_in(table: TableLayout, roles: Roles) -> str | None:
    """Advice, if some column sorts the rows into series that share their times or lie far apart."""
    if roles.stream or roles.subgroup:
        return None
    data = [place for channel in roles.channels for place in channel.places]
    taken = _taken(roles)
    rows = [cells for cells in table.head if len(cells) > max(data + roles.time)]
    for place, name in enumerate(table.header.names):
        if place in taken or not all(place < len(cells) for cells in rows):
            continue
        labels, is_source = (
            [cells[place].strip() for cells in rows],
            bool(_NAMES_A_SOURCE.search(name)),
        )
        distinct = list(dict.fromkeys(labels))
        if not (2 <= len(distinct) <= len(rows) / 2 and (is_source or all(map(is_text, distinct)))):
            continue
        times = [tuple(cells[p] for p in roles.time) for cells in rows]
        takes_turns = sum(a != b for a, b in pairwise(labels)) >= len(rows) / 3
        if (roles.time and _share_times(labels, times)) or (
            (is_source or takes_turns) and _lie_apart(labels, [cells[data[0]] for cells in rows])
        ):
            shown = ", ".join(label[:30] for label in distinct[:3]) + ", ..." * (len(distinct) > 3)
            option = name if re.fullmatch(r"\w+", name) else f"'{name}'"
            return (
                f"{table.name} seems to hold several series ({shown}); give --stream-column {option} "
                "to keep them apart, or --stream-column none if they are one"
            )
    return None


def label_columns(table: TableLayout, roles: Roles) -> list[str]:
    """The unused columns that may name a state, since they hold few different cells. Likeliest first."""
    counts = {
        name: len({cells[place].strip() for cells in table.head if place < len(cells)})
        for place, name in enumerate(table.header.names)
        if place not in _taken(roles)
    }
    few = [name for name, count in counts.items() if count <= _MOST_LABELS]
    return sorted(few, key=lambda name: counts[name] < 2)


def _taken(roles: Roles) -> set[int | None]:
    data = (place for channel in roles.channels for place in channel.places)
    return {
        *data,
        *roles.time,
        *roles.state,
        *roles.stream,
        *roles.subgroup,
        roles.size,
        roles.flags.place,
    }


def _share_times(labels: list[str], times: list[tuple[str, ...]]) -> bool:
    distinct = len(set(zip(labels, times, strict=True)))
    return len(set(times)) <= 0.7 * len(times) and distinct >= 0.95 * len(times)


def _lie_apart(labels: list[str], cells: list[str]) -> bool:
    series: defaultdict[str, list[float]] = defaultdict(list)
    for label, cell in zip(labels, cells, strict=True):
        with suppress(ValueError):
            series[label].append(float(number_and_unit(cell)[0].replace(",", ".")))
    long = [values for values in series.values() if len(values) >= 3]
    if len(long) < 2:
        return False
    middles = list(map(median, long))
    scatters = [
        sum(abs(x - m) for x in each) / len(each) for each, m in zip(long, middles, strict=True)
    ]
    return max(middles) - min(middles) > _APART * median(scatters) > 0
