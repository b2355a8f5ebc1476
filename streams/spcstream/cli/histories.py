"""A file of history, stream by stream."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spccharts import Design, InputError
from spccharts.designer import design_from
from spccharts.history import History
from spccharts.samples import Sample
from spcstream.cli.output import note
from spcstream.engine.events import DeadLetter
from spcstream.files.columns import Columns
from spcstream.files.reader import Reader


@dataclass
class StreamHistory:
    stream: str
    source: str
    columns: dict[str, Any]
    samples: list[Sample] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    refused: list[DeadLetter] = field(default_factory=list)

    def design(self, **request: Any) -> Design:
        """A bad row stops the design: leaving it out would change the limits unseen."""
        if self.refused:
            more = f" (and {len(self.refused) - 1} more bad rows)" if self.refused[1:] else ""
            raise InputError(f"{self.refused[0].summary()}{more}; mend the row or empty the cell")
        rows = f"{min(self.rows)}:{max(self.rows)}"
        provenance = {"source": self.source, "rows": rows, "columns": self.columns}
        history = History.of(self.samples)
        return design_from(history, stream=self.stream, provenance=provenance, **request)


def read_histories(file: str, columns: Columns) -> list[StreamHistory]:
    reader = Reader(file, columns, note=note)
    found: dict[str, StreamHistory] = {}

    def history_of(stream: str) -> StreamHistory:
        if stream not in found:
            found[stream] = StreamHistory(stream, Path(file).name, reader.choices)
        return found[stream]

    for row in reader:
        if not isinstance(row, DeadLetter):
            history = history_of(row.observation.stream)
            history.samples.append(row.observation)
            history.rows.append(row.number)
        elif row.stream is None:
            raise InputError(row.summary())
        else:
            history_of(row.stream).refused.append(row)
    if not found:
        raise InputError(f"{file} has no data rows{' in ' + columns.rows if columns.rows else ''}")
    return list(found.values())
