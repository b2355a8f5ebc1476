"""Whether each name of a header stands over its own column. A shift gives the neighbour's readings."""

import re
from collections import Counter
from itertools import pairwise

from spccharts import InputError
from spcstream.inputs.files.cells import is_text, is_time
from spcstream.inputs.files.names import names_a_time
from spcstream.inputs.files.table_layout import TableLayout


def check_alignment(table: TableLayout) -> None:
    """Names and cells may differ in number only where what is over or lacking is plainly at the end."""
    if not (table.named and table.head):
        return
    width = Counter(map(len, table.head)).most_common(1)[0][0]
    filled = Counter(map(_reach, table.head)).most_common(1)[0][0]
    if filled <= table.named <= width:
        return
    timed = [p for p, name in enumerate(table.header.names[: table.named]) if names_a_time(name)]
    has_times = [
        p for p in range(width) if (cells := table.filled(p)) and all(map(is_time, cells[:5]))
    ]
    is_anchored = bool(timed and has_times) and has_times[0] == timed[0]
    if table.named > width:  # spaces leave no trace of an empty cell, and may lie within a name
        lines_up = not table.is_spaced and (is_anchored or not (timed and has_times))
    else:
        lines_up = is_anchored and not _has_split_cells(table, filled)
    if not lines_up:
        raise InputError(
            f"{table.name} has {table.named} names in its header and {max(filled, min(width, table.named))} "
            "cells in a row, so they may not line up; give the columns by position, such as "
            "--value '#3', or see --delimiter"
        )


def _reach(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _has_split_cells(table: TableLayout, width: int) -> bool:
    """A decimal comma may have been taken for a delimiter, or a unit for a cell."""
    columns = [table.filled(place) for place in range(width)]
    if table.is_spaced:
        return any(cells and is_text(cells[0]) for cells in columns[: table.named])
    whole = [
        bool(cells) and all(re.fullmatch(r"-?\d+", cell) for cell in cells) for cells in columns
    ]
    return table.delimiter == "," and any(a and b for a, b in pairwise(whole))
