"""Finding the line of a table that names its columns."""

import re
from collections import Counter

from spccharts import InputError
from spcstream.inputs.files.cells import is_data, is_text, is_time
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.names import key, key_without_unit
from spcstream.inputs.files.source import Note
from spcstream.inputs.files.splitting import Cells
from spcstream.messages.words import is_missing, is_no_reading

_USUAL_NAMES = ("timestamp", "datetime", "time", "date", "value", "count", "size", "stream")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.{0,6}[°%/µ³].{0,6}|deg ?[CF]|[mkcnu]?(m|s|g|V|A|W|L|Pa|bar|Hz)|[CFK-]"
)


class HeaderSearch:
    """The header is the best line among the words just above the first run of data."""

    def __init__(self, rows: list[Cells], columns: Columns) -> None:
        self._rows, self._given = rows, columns.header
        self._asked = {key(name) for name in columns.names() if not re.match(r"\s*#\d", name)}
        body = [cells for _, cells in rows if any(map(is_data, cells))][-200:] or [rows[-1][1]]
        self._width = Counter(map(len, reversed(body))).most_common(1)[0][0]
        body = [cells for cells in body if len(cells) == self._width]
        self._filled = sorted(map(_filled, body))[len(body) // 2]
        self._typed = [
            place
            for place, column in enumerate(zip(*body, strict=True))
            if sum(map(is_data, column)) > sum(map(is_text, column))
        ]

    def header_and_start(self, note: Note) -> tuple[list[str], int, int]:
        """The column names, the line on which they are, and that on which the data begin."""
        place = self._header_place()
        if place is None:
            start = next((line for line, cells in self._rows if self._is_data(cells)), 1)
            note(f"found no header, so the columns are #1 to #{self._width}")
            names, first = [""] * self._width, start
        else:
            first, names = self._rows[place]
            start = first + 1
            for line, cells in self._rows[place + 1 : place + 4]:
                if not self._is_units(cells):
                    break
                note(f"skipped line {line} below the header: {' '.join(cells).strip()[:60]}")
                start = line + 1
        if above := sum(line < first for line, _ in self._rows):
            note(
                f"skipped {above} line{'s' * (above > 1)} above the table, which starts at line {first}"
            )
        if names[0].startswith("#") and names[0].strip("# "):
            names = [names[0].lstrip("# "), *names[1:]]
        return names[1:] if names[0] == "#" and len(names) > self._width else names, first, start

    def _header_place(self) -> int | None:
        if self._given is not None:
            place = next((n for n, (line, _) in enumerate(self._rows) if line == self._given), None)
            if place is None and self._given:
                raise InputError(f"--header {self._given} is a blank line, or too far down")
            return place
        candidates: list[int] = []
        for place, (_, cells) in enumerate(self._rows):
            if not self._is_data(cells):
                candidates += [place] * (2 * _filled(cells) >= self._filled)
            elif not is_text(cells[0]) or 0 not in self._typed:
                # Below words this is the first row of data; a banner's `Serial, 1234` is not.
                if not is_text(cells[0]) or any(self._known(self._rows[n][1]) for n in candidates):
                    break
                if candidates and not cells[0].rstrip().endswith(":"):
                    break
        return self._with_what_was_asked(max(candidates, key=self._fitness, default=None))

    def _with_what_was_asked(self, found: int | None) -> int | None:
        """A line with more of the names that the user gave is the header, if data stand below them."""

        def asked_in(place: int) -> int:
            cells, below = (
                self._rows[place][1],
                [row for _, row in self._rows[place + 1 : place + 5]],
            )
            if any(map(is_time, cells)):
                return 0
            return sum(
                is_text(cell)
                and bool({key(cell), key_without_unit(cell)} & self._asked)
                and (
                    place == found
                    or any(column < len(row) and is_data(row[column]) for row in below)
                )
                for column, cell in enumerate(cells)
            )

        if not self._asked:
            return found
        places = [place for place, (_, cells) in enumerate(self._rows) if any(map(is_text, cells))]
        best = max(places, key=asked_in, default=None)
        return (
            best
            if best is not None and asked_in(best) > (0 if found is None else asked_in(found))
            else found
        )

    def _fitness(self, place: int) -> tuple[int, bool, bool, int, int]:
        cells = self._rows[place][1]
        units = all(_UNIT.fullmatch(cell.strip()) for cell in cells if cell.strip())
        # Of two full rows of words, names come before units; a lone title comes before a name.
        later = place if self._width <= 2 else -place
        return self._known(cells), not units, len(cells) >= self._width, _filled(cells), later

    def _known(self, cells: list[str]) -> int:
        keys = {
            reduce(cell) for cell in cells if is_text(cell) for reduce in (key, key_without_unit)
        }
        return 2 * len(keys & self._asked) + len(keys.intersection(_USUAL_NAMES))

    def _is_data(self, cells: list[str]) -> bool:
        typed = [cells[place] for place in self._typed if place < len(cells)]
        if not self._typed:  # nothing but words: codes under a header
            return cells is not self._rows[0][1]
        if self._known(typed) or 2 * len(cells) <= self._width:
            return False
        if (
            cells is self._rows[0][1]
            and {key(cell) for cell in cells} <= self._asked
            and "." in cells[0]
        ):
            return False  # channels named by their sizes alone
        words = [cell for cell in typed if is_text(cell) and not is_no_reading(cell)]
        is_full = len(cells) >= self._width > 2 and not any(map(is_time, cells))
        if is_full and words and (len(words) > 1 or words[0] is typed[0]):
            return False  # names, of which some are numbers
        return sum(map(is_data, typed)) >= max(1, sum(map(is_text, typed)))

    def _is_units(self, cells: list[str]) -> bool:
        typed = [cells[place].strip() for place in self._typed if place < len(cells)]
        if any(map(is_data, typed)) or not any(cell.strip() for cell in typed):
            return False
        if len(cells) > 1 and set(typed) <= {"", "-"}:  # the unit of numbers that have none
            return True
        ruled = all(re.fullmatch(r"[-=_+|: ]*", cell) for cell in cells) and len("".join(cells)) > 3
        words = [cell for cell in typed if not is_missing(cell)]
        return ruled or len(words) > 1 or any(map(_UNIT.fullmatch, words))


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)
