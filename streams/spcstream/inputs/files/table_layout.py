"""A table's header and data rows, apart from the banners, units and summaries round them."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from spccharts import InputError
from spcstream.inputs.files.blocks import in_blocks
from spcstream.inputs.files.cells import is_data
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.extra_rows import ExtraRows
from spcstream.inputs.files.header_search import HeaderSearch
from spcstream.inputs.files.names import Header
from spcstream.inputs.files.parquet import ParquetTable
from spcstream.inputs.files.source import Note, Source
from spcstream.inputs.files.splitting import (
    Cells,
    choose_delimiter,
    is_spaced,
    regrouped,
    split,
    split_blocks,
)
from spcstream.inputs.files.workbook import Sheet
from spcstream.messages.words import is_no_reading

MAX_COLUMNS = 20_000

_HEAD_ROWS = 1000


class TableLayout:
    def __init__(self, source: Source, columns: Columns, note: Note) -> None:
        self._source, self._note, self.name = source, note, source.name
        self.delimiter = ""
        self._sheet: Sheet | ParquetTable | None = None
        if source.is_workbook:
            self._sheet = Sheet(source, columns.sheet, note)
            head = self._sheet.rows()
        elif source.is_parquet:
            self._sheet = ParquetTable(source)
            head = self._sheet.rows()
        else:
            self.delimiter = choose_delimiter(source.head(), columns.delimiter)
            head = split(source.head(), self.delimiter, source.name)
        rows = [row for row in islice(head, _HEAD_ROWS) if "".join(row[1]).strip()]
        if not rows:
            raise InputError(f"{source.name} is empty")
        if max(len(cells) for _, cells in rows) > MAX_COLUMNS:
            raise InputError(f"{source.name} has more than {MAX_COLUMNS:,} columns")
        names, first, self._start = HeaderSearch(rows, columns).header_and_start(note)
        self.banner = [" ".join(cells) for line, cells in rows if line < first]
        self.units = [cells for line, cells in rows if first < line < self._start]
        body = [cells for line, cells in rows if line >= self._start]
        widths = Counter(len(cells) for cells in body if any(map(is_data, cells)))
        width, self.is_spaced = (
            max(widths, key=widths.__getitem__, default=0),
            is_spaced(self.delimiter),
        )
        self._extras = ExtraRows(names, body, columns)
        if self.is_spaced and first < self._start:
            names = regrouped(source.head()[first - 1].lstrip("# "), names, width)
        self.named = len(names) if first < self._start else 0  # the columns that the header names
        self.header = Header(source.name, names + [""] * (width - len(names)))
        self.head = list(self._extras.data_among(body))
        self._filled: dict[int, list[str]] = {}
        # Spaces leave no trace of an empty cell, so the rest of a short row would move left.
        is_rigid = self.is_spaced and all(map(is_data, chain.from_iterable(self.head[:3])))
        self.least_width = width if is_rigid else 0

    def filled(self, place: int) -> list[str]:
        """A column's cells in the first rows, less the gaps."""
        if place not in self._filled:
            cells = (cells[place] for cells in self.head if place < len(cells))
            self._filled[place] = [c for c in cells if not is_no_reading(c)]
        return self._filled[place]

    def blocks(self, most: int) -> Iterator[list[Cells]]:
        """The data rows, up to so many. What is skipped among them is reported at the end."""
        skipped: Counter[str] = Counter()
        first: dict[str, int] = {}
        blanks, extras, single = range(0), self._extras, len(self.header.names) == 1
        is_after_end = False
        try:
            for block in self._raw(self._source.blocks()):
                if not blanks and len(block) < most and extras.are_plainly_data(block):
                    most, is_after_end = most - len(block), False
                    yield block
                    continue
                rows: list[Cells] = []
                for row in block:
                    line, cells = row
                    is_after_end = bool(extra := extras.kind_of(cells, is_after_end))
                    if extra == "blank" and single:
                        blanks = range(blanks.start if blanks else line, line + 1)
                    elif extra:
                        skipped[extra] += 1
                        first.setdefault(extra, line)
                    else:
                        if blanks:  # in one column, a blank line is all that an empty cell leaves
                            self._note("blank lines between the values are read as gaps")
                            rows += [(blank, [""]) for blank in blanks]
                            blanks = range(0)
                        rows.append(row)
                        if len(rows) >= most:
                            yield rows[:most]
                            return
                most -= len(rows)
                yield rows
        finally:
            for kind, count in skipped.items():
                some = f"1 {kind} row at" if count == 1 else f"{count:,} {kind} rows from"
                self._note(f"skipped {some} line {first[kind]}")

    def rows_ahead(self) -> Iterator[list[str]]:
        """The data rows again, to settle how they are written."""
        blocks = self._raw(iter(()) if self._sheet else self._source.blocks_ahead())
        return self._extras.data_among(cells for _, cells in chain.from_iterable(blocks))

    def _raw(self, lines: Iterator[list[str]]) -> Iterator[list[Cells]]:
        blocks = (
            in_blocks(self._sheet.rows())
            if self._sheet
            else split_blocks(lines, self.delimiter, self._source.name)
        )
        for rows in blocks:
            yield (
                rows
                if rows and rows[0][0] >= self._start
                else [r for r in rows if r[0] >= self._start]
            )
