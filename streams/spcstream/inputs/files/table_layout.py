"""A table's header and data rows, apart from the banners, units and summaries round them."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain, islice

from spccharts import InputError
from spcstream.inputs.files.blocks import in_blocks
from spcstream.inputs.files.cells import is_summary_label, is_text
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.header_search import HeaderSearch
from spcstream.inputs.files.names import Header
from spcstream.inputs.files.source import Note, Source
from spcstream.inputs.files.splitting import Cells, choose_delimiter, split, split_blocks

MAX_COLUMNS = 20_000

_HEAD_ROWS = 1000
_BLANK = " \t\x1a\0"
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|\d)")  # a spreadsheet's errors start alike


class TableLayout:
    def __init__(self, source: Source, columns: Columns, note: Note) -> None:
        self._source, self._note = source, note
        self.delimiter, self._sheet = "", None
        if source.is_workbook:
            from spcstream.inputs.files.workbook import Sheet

            self._sheet = Sheet(source, columns.sheet, note)
            head = self._sheet.rows()
        else:
            self.delimiter = choose_delimiter(source.head(), columns.delimiter)
            head = split(source.head(), self.delimiter, source.name)
        rows = [row for row in islice(head, _HEAD_ROWS) if "".join(row[1]).strip()]
        if not rows:
            raise InputError(f"{source.name} is empty")
        if max(len(cells) for _, cells in rows) > MAX_COLUMNS:
            raise InputError(f"{source.name} has more than {MAX_COLUMNS:,} columns")
        names, self._start = HeaderSearch(rows, columns).header_and_start(note)
        self._names = [name.strip() for name in names]
        self.header = Header(source.name, names)
        self.head = [
            cells for line, cells in rows if line >= self._start and not self._extra(cells)
        ]

    def blocks(self, most: int) -> Iterator[list[Cells]]:
        """The data rows, up to so many. What is skipped among them is reported at the end."""
        skipped: Counter[str] = Counter()
        first: dict[str, int] = {}
        blanks, single, name = range(0), len(self._names) == 1, self._names[0]
        try:
            for block in self._raw(self._source.blocks()):
                rows: list[Cells] = []
                starts_data = cache(self._starts_data)
                for row in block:
                    line, cells = row
                    plain = cells and (
                        (cells[0][:1].isdigit() and cells[0] != name)
                        or (len(cells) > 1 and cells[1].strip(_BLANK) and starts_data(cells[0]))
                    )
                    extra = None if plain else self._extra(cells)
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
        return (cells for _, cells in chain.from_iterable(blocks) if not self._extra(cells))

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

    def _starts_data(self, cell: str) -> bool:
        """Whether a row with this first cell and a second one is data, whatever else it holds."""
        text = cell.strip()
        odd = text in self._names or _COMMENT.match(text) or is_summary_label(text)
        return bool(text.strip(_BLANK)) and not odd

    def _extra(self, cells: list[str]) -> str | None:
        """The kind of row that this is, if it is not data."""
        filled = [cell.strip() for cell in cells if cell.strip(_BLANK)]
        if not filled:
            return "blank"
        if _COMMENT.match(filled[0]):
            return "comment"
        if filled == [name for name in self._names if name]:
            return "repeated header"
        # A stream may be called Total; a summary has no time.
        if is_summary_label(filled[0]) and not any(
            ":" in cell or cell.count("-") > 1 for cell in filled[1:]
        ):
            return "summary"
        if (
            len(filled) == 1
            and is_text(filled[0])
            and (len(cells) < len(self._names) or " " in filled[0])
        ):
            return "text" if len(self._names) > 1 and cells[0].strip() else None
        return None
