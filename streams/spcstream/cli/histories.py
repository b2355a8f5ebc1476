"""A file of history, stream by stream."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from spccharts import Design, InputError
from spccharts.contract.history import History
from spccharts.contract.samples import Sample
from spccharts.designing.designer import design_from
from spccharts.operating.states import States
from spcstream.cli.file_states import rows_in_states
from spcstream.cli.output import note
from spcstream.inputs.files.channel_sizes import edges_in
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.reader import Reader
from spcstream.inputs.files.rows import BadRow
from spcstream.messages.events import DeadLetter


@dataclass
class StreamHistory:
    stream: str
    state: str | None
    source: str
    columns: dict[str, Any]
    samples: list[Sample] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    refused: list[BadRow] = field(default_factory=list)
    left_out: set[int] = field(default_factory=set)  # rows, beside those of --exclude
    interval: float | None = None  # if the samples' own times do not show it
    unit: str | None = None  # in its column's name

    @property
    def label(self) -> str:
        return self.stream if self.state is None else f"{self.stream} ({self.state})"

    @cached_property
    def history(self) -> History:
        """A bad row stops the design: leaving it out would change the limits unseen."""
        if self.refused:
            more = f" (and {len(self.refused) - 1} more bad rows)" if self.refused[1:] else ""
            cure = f"mend the row, or leave it out with --exclude {self.refused[0].number}"
            raise InputError(f"{self.refused[0].summary()}{more}; {cure}")
        return History.of(self.samples, self.rows)

    @property
    def stream_columns(self) -> list[str]:
        """Those of `--value A,B,C`."""
        chosen = self.columns.get("value", ())
        own = next((each for each in chosen if len(chosen) == 1 or self.stream.endswith(each)), "")
        return [name.strip() for name in own.split(",")]

    def check_exclusions(self, asked: list[range]) -> None:
        """A subgroup goes by its first row, which someone who counts subgroups would not guess."""
        lone = [rows.start for rows in asked if len(rows) == 1 and rows.start not in self.rows]
        if lone and self.columns.get("subgroup") and self.rows and 0 < lone[0] <= len(self.rows):
            raise InputError(
                f"a subgroup goes by its first row, and none starts at row {lone[0]}; to leave out "
                f"subgroup {lone[0]}, give --exclude {self.rows[lone[0] - 1]}"
            )

    def design(self, **request: Any) -> Design:
        history, settings = self.history, request.pop("settings", {})
        rows = f"{min(self.rows)}:{max(self.rows)}"
        provenance = {"source": self.source, "rows": rows, "columns": self.columns}
        if history.measure == "bins" and (edges := edges_in(self.columns.get("bins", ()))):
            settings = {"edges": edges, **settings}
        request["timezone"] = self.columns.get("timezone")
        request["unit"] = self.unit or _unit_in(self.stream)
        if history.data.ndim > 1 and len(names := self.stream_columns) == history.data.shape[1]:
            request["names"] = names
        request["exclude"] = {*request.get("exclude", ()), *self.left_out}
        request["interval"] = request.get("interval") or self.interval
        request["settings"] = {"state": self.state, **settings}
        return design_from(history, stream=self.stream, provenance=provenance, **request)


def read_histories(
    file: str, columns: Columns, excluded: Sequence[range] = (), source: States | None = None
) -> list[StreamHistory]:
    """A bad row that is excluded is a gap. `source` gives the rows their states."""
    reader = Reader(file, columns, note=note)
    if reader.mixture:
        raise InputError(reader.mixture)
    found: dict[tuple[str, str | None], StreamHistory] = {}
    states: dict[str, str | None] = {}

    def history_of(stream: str) -> StreamHistory:
        key = stream, states.get(stream)
        if key not in found:
            found[key] = StreamHistory(*key, Path(file).name, reader.choices)
        return found[key]

    for row in rows_in_states(reader, source) if source else reader:
        if not isinstance(row, DeadLetter):
            if row.observation.state:
                states[row.observation.stream] = row.observation.state
            history = history_of(row.observation.stream)
            if not history.samples:
                history.unit = _unit_in(reader.origin(row, "value")["column"] or "")
            history.samples.append(row.observation)
            history.rows.append(row.number)
        elif any(row.number in rows for rows in excluded):
            note(f"left out row {row.number}, as asked: {row.reason}")
            for stream in [row.stream] if row.stream else dict.fromkeys(name for name, _ in found):
                history_of(stream).samples.append(Sample("value", None))
                history_of(stream).rows.append(row.number)
        elif row.stream is None:
            raise InputError(row.summary())
        else:
            history_of(row.stream).refused.append(row)
    if not found:
        raise InputError(f"{file} has no data rows{' in ' + columns.rows if columns.rows else ''}")
    _share_intervals([each for each in found.values() if each.stream in states])
    return list(found.values())


def _share_intervals(histories: list[StreamHistory]) -> None:
    """A rate in time is for the stream, whichever states it goes through."""
    for _, group in groupby(sorted(histories, key=attrgetter("stream")), attrgetter("stream")):
        own = list(group)
        times = np.sort([s.time for each in own for s in each.samples if s.time is not None])
        ones = np.ones(len(times))
        for each in own:
            each.interval = History("value", ones, ones, times, ones).interval


def _unit_in(name: str) -> str | None:
    """As in `Oven (°C)`."""
    found = re.search(r"[(\[]([^()\[\]]{1,12})[)\]]\s*$", name)
    return found[1] if found else None
