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
from spcstream.inputs.files.recorded import DATA, MEANINGS, options_in
from spcstream.inputs.files.roles import NoColumnError


def reader_for(file: str, columns: Columns, designs: list[Design]) -> Reader:
    say, recalled = (
        cache(note),
        options_in([design.phase1.get("columns") or {} for design in designs]),
    )
    try:
        reader = Reader(file, columns, say)
    except NoColumnError:
        if not (recalled.keys() & {*DATA, "bins"} and Path(file).is_file()):
            raise
        taken = {name: option for name, option in recalled.items() if not getattr(columns, name)}
        say(f"read as the history was: {_spelled(taken)}")
        return Reader(file, replace(columns, **taken), say)
    omitted = {
        n: recalled[n] for n in (*MEANINGS, "timezone") if n in recalled and n not in reader.choices
    }
    # In another zone every reading would be compared with the wrong time of day.
    by_the_clock = any(
        "cycle" in (d.model or {}) or "timetable" in (d.states or {}) for d in designs
    )
    needed = {"timezone": omitted.pop("timezone")} if by_the_clock and "timezone" in omitted else {}
    column = recalled.get("state_column")
    if column and not columns.state_column and column in reader.label_columns():
        needed["state_column"] = column
    if needed and reader.is_table and Path(file).is_file():
        say(f"read as the history was: {_spelled(needed)}")
        reader = Reader(file, replace(columns, **needed), say)
    else:
        omitted |= needed
    if omitted and reader.is_table:
        say(f"the history was read with {_spelled(omitted)}; add that if this file is like it")
    return reader


def _spelled(options: dict[str, Any]) -> str:
    words = []
    for name, option in options.items():
        for each in option if isinstance(option, tuple) else [option]:
            words += [f"--{name.replace('_', '-')}", *([] if each is True else [each])]
    return shlex.join(words)
