"""Any file as observations: the format, the choice of rows and stream, the order, subgroups."""

from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import chain
from typing import Any

from spccharts import InputError
from spccharts.contract.samples import MAX_LIST
from spcstream.inputs.files import ordering
from spcstream.inputs.files.blocks import until_refused
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.json_lines import JsonLines, is_json
from spcstream.inputs.files.rows import Blocks, Format, Read, Row
from spcstream.inputs.files.source import Note, Source
from spcstream.inputs.files.table_rows import TableRows
from spcstream.inputs.files.totals import increases
from spcstream.messages.observations import clean_name

_STREAMS_LISTED = 20


class Reader:
    """Iterate it once. `note` hears, once each, of all that is skipped, assumed or reordered."""

    def __init__(
        self,
        path: str,
        columns: Columns,
        note: Note,
        *,
        growing: bool = False,
        name: str | None = None,
    ) -> None:
        """A file that may still be `growing` keeps back its unfinished line or subgroups."""
        self._columns, self._range = columns, columns.row_range()
        self._tell, self._told = note, set[str]()
        if columns.stream is not None:
            clean_name(columns.stream)
        if columns.subgroup and (columns.count or columns.bins):
            raise InputError("--subgroup gathers measurements, so it goes with --value")
        source = self._source = Source(
            path, columns.encoding, self._note, growing=growing, name=name
        )
        self._format: Format
        if source.is_parquet:  # nothing in it is a matter of guessing
            columns = replace(columns, header=1, decimal=columns.decimal or ".")
        if source.is_text and is_json(source.head()):
            self._format = JsonLines(source, columns)
        else:
            self._format = TableRows(source, columns, self._note)
        self.mixture = self._format.mixture
        self.is_table = isinstance(self._format, TableRows)
        self.names_streams = self._format.names_streams or columns.stream is not None
        given = {option.name: getattr(columns, option.name) for option in fields(columns)}
        choices = {**given, **self._format.choices, "rows": None}
        self.choices = {name: choice for name, choice in choices.items() if choice}

    def __iter__(self) -> Iterator[Read]:
        return chain.from_iterable(self.blocks())

    def blocks(self) -> Blocks:
        """As many rows at a time as are at hand, so a live pipe's come without delay."""
        columns = self._columns
        if self.mixture:
            self._note(self.mixture)
        rows = self._format.blocks(*self._range)
        if columns.stream is not None:
            rows = (
                self._picked(rows, columns.stream)
                if self._format.names_streams
                else _named(rows, columns.stream)
            )
        backwards = not self._source.live and self._format.turns_out_newest_first()
        if backwards:
            self._note("the newest rows come first, so the rows are put in order of time")
        if backwards or columns.sort:
            rows = ordering.by_time(rows, ties_reversed=backwards)
        else:
            rows = ordering.watched(rows, self._note)
        if columns.totals:
            rows = increases(rows, self._note)
        return _gathered(rows, self._source) if columns.subgroup else rows

    def label_columns(self) -> list[str]:
        """The names of unused columns that may hold a state."""
        return self._format.label_columns() if isinstance(self._format, TableRows) else []

    @property
    def has_held_back(self) -> bool:
        return self._source.has_held_back

    def origin(self, row: Row, field: str | None) -> dict[str, Any]:
        """Where a row's field lies, for a refusal that comes after reading."""
        column = self._format.column(field, row.observation.stream)
        return {"file": self._source.name, "line": row.line, "column": column}

    def _note(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._tell(text)

    def _picked(self, blocks: Blocks, wanted: str) -> Blocks:
        others: dict[str, None] = {}
        found = False
        for rows in blocks:
            picked = []
            for row in rows:
                stream = row.observation.stream if isinstance(row, Row) else row.stream
                if stream is None or stream == wanted:
                    found = found or stream is not None
                    picked.append(row)
                elif len(others) < _STREAMS_LISTED:
                    others[stream] = None
            yield picked
        if others and not found:
            raise InputError(
                f"--stream picks one of the streams in {self._source.name}, and {wanted!r} is not "
                f"among them: {', '.join(others)}"
            )


def _named(blocks: Blocks, stream: str) -> Blocks:
    for rows in blocks:
        for row in rows:
            (row.observation if isinstance(row, Row) else row).stream = stream
        yield rows


def _gathered(blocks: Blocks, source: Source) -> Blocks:
    """A subgroup takes the number and the time of its first row."""
    gathering: dict[str, Row] = {}
    for rows in blocks:
        yield from until_refused(_completed(rows, gathering))
    if source.growing:
        source.has_held_back = source.has_held_back or bool(gathering)
    else:
        yield list(gathering.values())


def _completed(rows: list[Read], gathering: dict[str, Row]) -> Iterator[Read]:
    for row in rows:
        if not isinstance(row, Row):
            yield row
            continue
        observation = row.observation
        data = observation.data
        values = [] if data is None else data if isinstance(data, list) else [data]
        group = gathering.get(observation.stream)
        if group is not None and group.label == row.label:
            group.observation.data = [*(group.observation.data or ()), *values] or None
            if len(group.observation.data or ()) > MAX_LIST:
                raise InputError(f"line {row.line}: a subgroup has at most {MAX_LIST:,} values")
            continue
        if group is not None:
            yield group
        observation.data, gathering[observation.stream] = values or None, row
