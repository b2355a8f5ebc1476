"""Reading a table as the designs' history was read, which spares options and catches omissions."""

import shlex
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from spccharts import Design
from spcstream.cli.output import note
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.reader import Reader
from spcstream.inputs.files.roles import NoColumnError

_DATA = ("value", "count")
_PLACES = ("bins", "time", "stream_column", "state_column", "timezone")
# Leaving out one of these gives other numbers, with no error.
_MEANINGS = (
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


def reader_for(file: str, columns: Columns, designs: list[Design]) -> Reader:
    say, recalled = cache(note), _options_of(designs)
    try:
        reader = Reader(file, columns, say)
    except NoColumnError:
        if not (recalled.keys() & {*_DATA, "bins"} and Path(file).is_file()):
            raise
        taken = {name: option for name, option in recalled.items() if not getattr(columns, name)}
        say(f"read as the history was: {_spelled(taken)}")
        return Reader(file, replace(columns, **taken), say)
    omitted = {n: recalled[n] for n in _MEANINGS if n in recalled and n not in reader.choices}
    if omitted and reader.is_table:
        say(f"the history was read with {_spelled(omitted)}; add that if this file is like it")
    return reader


def _options_of(designs: list[Design]) -> dict[str, Any]:
    """Nothing, unless the histories differ only in the columns of their data."""
    records = [design.phase1.get("columns") or {} for design in designs]
    settings = [{n: r[n] for n in (*_PLACES, *_MEANINGS) if n in r} for r in records]
    if not records or any(each != settings[0] for each in settings):
        return {}
    data = {n: tuple(dict.fromkeys(c for r in records for c in r.get(n, ()))) for n in _DATA}
    rest = {n: ",".join(s) if isinstance(s, list) else s for n, s in settings[0].items()}
    return {name: option for name, option in (data | rest).items() if option}


def _spelled(options: dict[str, Any]) -> str:
    words = []
    for name, option in options.items():
        for each in option if isinstance(option, tuple) else [option]:
            words += [f"--{name.replace('_', '-')}", *([] if each is True else [each])]
    return shlex.join(words)
