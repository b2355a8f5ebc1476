"""What is done to a row's cells before they are read as numbers: flags, missing codes and units."""

from collections import Counter
from itertools import product

from spccharts import InputError, SampleError
from spccharts.contract.samples import shown
from spcstream.inputs.files.cells import is_known_unit, number_and_unit
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.source import Note
from spcstream.inputs.files.table_layout import TableLayout
from spcstream.messages.quality import code, is_good
from spcstream.messages.words import MissingCodes, is_missing, is_no_reading

_USUAL_FLAGS = "quality", "opc quality", "data quality", "qualität"


class Flags:
    """The column that says whether each row's reading is sound."""

    def __init__(self, table: TableLayout, given: str | None, data: list[int], note: Note) -> None:
        self.place: int | None = None
        header, good = table.header, ""
        if given is None:
            self.place = next(
                (places[0] for n in _USUAL_FLAGS if (places := header.matches(n))), None
            )
        elif header.matches(given) or given.lower() != "none":
            name, _, good = (given, "", "") if header.matches(given) else given.partition("=")
            self.place = header.find(name, "--quality")
        self._good = [code(each) for each in good.split(",") if each.strip()]
        if self.place is None or self._good:
            return
        flags, name = (
            Counter(
                code(c[self.place])
                for c in table.head
                if self.place < len(c) and not is_missing(c[self.place])
            ),
            header.names[self.place],
        )
        if given is None:
            # It may as well be a product's grade, so it must read like a flag throughout.
            verdicts = {is_good(flag) for flag in flags}
            if self.place in data or None in verdicts or True not in verdicts:
                self.place = None
        elif flags and all(flag.isdigit() and not is_good(flag) for flag in flags):
            # Systems differ in whether 0 or 1 is good, but most readings are.
            ((usual, count),) = flags.most_common(1)
            if usual not in ("0", "1") or 3 * count < 2 * flags.total():
                raise InputError(
                    f"cannot tell which codes are good; write --quality '{name}=CODE,CODE'"
                )
            self._good = [usual]
            note(f"the quality {usual} is taken as good, since most rows have it; see --quality")

    def is_bad(self, cells: list[str]) -> bool:
        if self.place is None or self.place >= len(cells) or is_missing(flag := cells[self.place]):
            return False
        if (verdict := is_good(flag, self._good)) is None:
            raise SampleError(
                f"the quality {shown(flag)} is not known; see --quality COLUMN=CODE", "quality"
            )
        return not verdict


class Screen:
    def __init__(
        self, table: TableLayout, columns: Columns, flags: Flags, places: list[int], note: Note
    ) -> None:
        self._flags, self._names = flags, table.header.names
        self._missing = MissingCodes(columns.missing) if columns.missing else ()
        self._units = {
            p: unit for p in places if not columns.fail and (unit := self._unit_of(table, p))
        }
        self._gaps: Counter[str] = Counter()
        for place, unit in self._units.items():
            note(f"the numbers of {self._names[place]} are in {unit}")

    def passed(self, rows: list[list[str]], places: list[int]) -> list[list[str]]:
        """Copies, in which these columns hold plain numbers, or nothing for a gap."""
        if not (self._missing or self._units or self._flags.place is not None):
            return rows
        rows = [[*cells] for cells in rows]
        for cells, place in product(rows, places):
            is_gap = self._flags.is_bad(cells) or cells[place] in self._missing
            cells[place] = "" if is_gap else self._without_unit(cells[place], place)
            cells[place] = "" if cells[place] in self._missing else cells[place]
        return rows

    def bare_number(self, cell: str, place: int) -> str:
        return number_and_unit(cell)[0] if place in self._units else cell

    def count_gap(self, cells: list[str], places: list[int]) -> None:
        """Those that were written as something else than an empty cell."""
        if self._flags.is_bad(cells):
            self._gaps[
                f"flagged as not good in {self._names[self._flags.place or 0]} (see --quality)"
            ] += 1
        elif words := [cells[place].strip() for place in places if not is_missing(cells[place])]:
            is_new = len(self._gaps) < 10
            kind = f"written as {words[0][:30]}"
            self._gaps[kind if is_new or kind in self._gaps else "written otherwise"] += 1

    def gaps_in_words(self) -> str | None:
        counted = ", ".join(f"{count:,} {kind}" for kind, count in self._gaps.items())
        total = self._gaps.total()
        return (
            f"{total:,} reading{' is a gap' if total == 1 else 's are gaps'}: {counted}"
            if total
            else None
        )

    def _unit_of(self, table: TableLayout, place: int) -> str | None:
        """That which most cells of the first rows have."""
        cells = [cell for cell in table.filled(place) if cell not in self._missing]
        units = Counter(unit for cell in cells if (unit := number_and_unit(cell)[1]))
        if 2 * units.total() <= len(cells):
            return None
        if len(units) > 1:
            both = " and ".join(list(units)[:2])
            raise InputError(
                f"{table.name}: {self._names[place]} mixes the units {both}; convert them"
            )
        (unit,) = units
        is_scale = unit in ("k", "M", "G", "x", "u", "µ", "n")  # it would change the number
        return unit if not is_scale and (len(cells) > 1 or is_known_unit(unit)) else None

    def _without_unit(self, cell: str, place: int) -> str:
        if place not in self._units or is_no_reading(cell):
            return cell
        number, unit = number_and_unit(cell)
        if unit not in ("", self._units[place]):
            error = SampleError(
                f"{shown(cell)} is in {unit}, and the first rows in {self._units[place]}"
            )
            error.column = self._names[place]
            raise error
        return number
