"""The operating states in a file of history: by a timetable or a signal, or in a column nobody named."""

import shlex
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from spccharts import Design, InputError
from spccharts.operating.states import States
from spcstream.cli.output import note
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import MAX_STREAMS, Engine
from spcstream.engine.learning import Admission, Admissions
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.reader import Reader
from spcstream.inputs.files.replaying import judged_rows
from spcstream.inputs.files.rows import Read, Row
from spcstream.messages.events import DeadLetter, Point

_MOST_TRIED = 5  # columns, for each of which the file is read again
_EXPLAINS = 0.75  # of the variance


def rows_in_states(reader: Reader, source: States) -> Iterator[Read]:
    """Each with the state that the engine would give it. A signal's own rows are left out."""
    engine, stateless, first_reason = Engine(Catalog()), 0, ""
    rule = Admission(stream="*", states=source)
    engine.admissions = Admissions(rules=(rule,), most_streams=MAX_STREAMS)
    for rows in reader.blocks():
        for place, event in judged_rows(engine, rows, reader.origin):
            if not isinstance(row := rows[place], Row):
                yield from [row] * isinstance(event, DeadLetter)
            elif isinstance(event, Point):
                row.observation.state = (event.detail or {}).get("state")
                yield row
            elif isinstance(event, DeadLetter):
                stateless, first_reason = stateless + 1, first_reason or event.summary()
    if stateless and not engine.learners:
        raise InputError(first_reason)
    if stateless:
        note(f"left out {stateless:,} rows that have no state, such as {first_reason}")


@dataclass
class StateColumns:
    """Those of a file that was read without one."""

    file: str
    columns: Columns

    def pointed_to(self, design: Design) -> Design:
        """With a finding, if it has levels or is weak and a column tells why."""
        if design.state or not (design.modes or design.weak):
            return design
        share, column = max(self._shares.get(design.stream, ()), default=(0.0, ""))
        if share < _EXPLAINS:
            return design
        finding = (
            f"The column {column} explains {share:.0%} of the variance. With --state-column "
            f"{shlex.quote(column)}, the level of another state is an alarm too."
        )
        phase1 = design.phase1 | {"findings": [*design.phase1["findings"], finding]}
        return Design.create(**dict(design) | {"phase1": phase1})

    @cached_property
    def _shares(self) -> dict[str, list[tuple[float, str]]]:
        """By stream, the share of its variance that each column explains."""
        shares: defaultdict[str, list[tuple[float, str]]] = defaultdict(list)
        if Path(self.file).is_file():
            for column in self._reader(None).label_columns()[:_MOST_TRIED]:
                with suppress(InputError):
                    for stream, groups in self._by_label(column).items():
                        shares[stream].append((_explained(list(groups.values())), column))
        return shares

    def _by_label(self, column: str) -> dict[str, dict[str | None, list[float]]]:
        found: dict[str, dict[str | None, list[float]]] = defaultdict(lambda: defaultdict(list))
        for row in self._reader(column):
            if isinstance(row, Row) and isinstance((one := row.observation).data, int | float):
                found[one.stream][one.state].append(one.data)
        return found

    def _reader(self, column: str | None) -> Reader:
        return Reader(self.file, replace(self.columns, state_column=column), lambda _: None)


def _explained(groups: list[list[float]]) -> float:
    """Adjusted for their number, so that a column of all different cells explains nothing."""
    readings = np.concatenate(groups)
    if len(readings) < 5 * len(groups) or not np.ptp(readings):
        return 0.0
    within = sum(len(each) * float(np.var(each)) for each in groups) / (len(readings) - len(groups))
    return 1 - within / float(readings.var(ddof=1))
