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
    follows_a_cycle = any("cycle" in (design.model or {}) for design in designs)
    if "timezone" in omitted and follows_a_cycle and reader.is_table and Path(file).is_file():
        # In another zone every reading would be compared with the wrong time of day.
        say(f"read as the history was: {_spelled({'timezone': omitted['timezone']})}")
        reader = Reader(file, replace(columns, timezone=omitted.pop("timezone")), say)
    if omitted and reader.is_table:
        say(f"the history was read with {_spelled(omitted)}; add that if this file is like it")
    return reader


def _spelled(options: dict[str, Any]) -> str:
    words = []
    for name, option in options.items():
        for each in option if isinstance(option, tuple) else [option]:
            words += [f"--{name.replace('_', '-')}", *([] if each is True else [each])]
    return shlex.join(words)
