"""Telling a table's data from what stands among them: comments, markers, summaries and footers."""

import re
from collections.abc import Iterable, Iterator
from operator import itemgetter

from spcstream.inputs.files.cells import is_data, is_marker, is_ruled, is_summary_label, is_text
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.names import key
from spcstream.inputs.files.splitting import Cells
from spcstream.messages.words import is_no_reading

_BLANK = " \t\x1a\0"
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|\d|#*$)")  # a spreadsheet's errors start alike
_AVERAGE = re.compile(r"avg|average|mean|mittelwert", re.I)


class ExtraRows:
    def __init__(self, names: list[str], body: list[list[str]], columns: Columns) -> None:
        self._names = [name.strip() for name in names]
        firsts = [cells[0] for cells in body if len(cells) >= len(names) - 1 and cells]
        self._starts_typed = sum(map(is_data, firsts)) > sum(map(is_text, firsts))
        naming = {"stream", *map(key, (columns.stream_column or "").split(","))}
        self._labelled = [
            place
            for place, name in enumerate(self._names)
            if key(name) not in naming
            and _labels_summaries([c[place] for c in body if place < len(c)])
        ]

    def data_among(self, rows: Iterable[list[str]]) -> Iterator[list[str]]:
        is_after_end = False
        for cells in rows:
            if not (is_after_end := bool(self.kind_of(cells, is_after_end))):
                yield cells

    def are_plainly_data(self, block: list[Cells]) -> bool:
        """Quickly, for the usual block. False only means that its rows need a closer look."""
        rows = list(map(itemgetter(1), block))
        if not rows or self._labelled or min(map(len, rows)) < min(2, len(self._names)):
            return False
        words = [cell for cell in {*map(itemgetter(0), rows)} if not self._is_number_like(cell)]
        return not words or (
            len(self._names) > 1
            and not self._starts_typed
            and all(self._starts_data(cell) for cell in words)
            and all(cell.strip(_BLANK) for cell in map(itemgetter(1), rows))
        )

    def kind_of(self, cells: list[str], is_after_end: bool) -> str | None:
        """None for data. `is_after_end` says that the row before was none, so the table may be over."""
        filled = [cell.strip() for cell in cells if cell.strip(_BLANK)]
        if not filled:
            return "blank"
        if any(p < len(cells) and is_summary_label(cells[p]) for p in self._labelled):
            return "summary"
        if self._is_number_like(cells[0]):
            return None
        if _COMMENT.match(filled[0]):
            return "comment"
        if filled == [name for name in self._names if name]:
            return "repeated header"
        # A stream may be called Total; a summary has no time.
        if is_summary_label(filled[0]) and not any(
            ":" in c or c.count("-") > 1 for c in filled[1:]
        ):
            return "summary"
        return None if len(self._names) == 1 else self._kind_of_words(cells, filled, is_after_end)

    def _kind_of_words(self, cells: list[str], filled: list[str], is_after_end: bool) -> str | None:
        first, is_short = cells[0].strip(), len(cells) < len(self._names)
        if is_ruled(first) and all(map(is_ruled, filled)) and (is_short or self._starts_typed):
            return "ruled"
        if not is_text(first) or is_no_reading(first):
            return None
        if is_marker(first):
            return "marker"
        if len(filled) == 1 and (is_short or " " in first):
            return "text"
        is_out_of_form = self._starts_typed or (is_short and not any(map(is_data, filled[2:])))
        return "footer" if is_out_of_form and (is_after_end or first.endswith(":")) else None

    def _is_number_like(self, cell: str) -> bool:
        return cell[:1].isdigit() and cell != self._names[0] and "UCL" not in cell

    def _starts_data(self, cell: str) -> bool:
        """Whether a row with this first cell and a second one is data, whatever else it holds."""
        text = cell.strip()
        odd = (
            text in self._names or _COMMENT.match(text) or is_summary_label(text) or is_marker(text)
        )
        return bool(text.strip(_BLANK)) and not (odd or is_ruled(text) or text.endswith(":"))


def _labels_summaries(cells: list[str]) -> bool:
    """Whether a word such as AVG in this column marks a summary, and does not name a mode or a grade."""
    labels = [cell.strip() for cell in cells if is_summary_label(cell)]
    others = [cell for cell in cells if cell.strip() and not is_summary_label(cell)]
    if not (labels and others):
        return False
    is_numbered = all(map(is_data, others))
    return is_numbered or (len(set(others)) == 1 and any(map(_AVERAGE.fullmatch, labels)))
