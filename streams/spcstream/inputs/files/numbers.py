"""Numbers as people write them: decimal commas, grouped thousands, gaps and pass/fail words."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

from spccharts import InputError, SampleError
from spccharts.contract.samples import shown
from spcstream.messages.words import bare, is_no_reading, number_for

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN_COMMAS = re.compile(r"[-0-9,\n]*")
_WELL_FORMED = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}' \u00a0\u202f\u2009\u2019]\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)"
        r"([eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


class Numbers:
    """One decimal mark holds for the whole file."""

    def __init__(self, mark: str | None) -> None:
        self.mark = mark

    def settle(
        self, cells: Callable[[bool], Iterable[tuple[str, bool]]], file: str, comma_likely: bool
    ) -> None:
        """`cells(ahead)` gives the head's numbers or all, each with whether it must be whole."""
        for ahead in (False, True):
            doubtful = None
            for cell, whole in cells(ahead) if self.mark is None else ():
                cell = bare(cell)
                if not _AMBIGUOUS.fullmatch(cell):
                    fits = [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(cell)]
                    if len(fits) == 1:
                        self.mark = fits[0]
                        return
                elif "," in cell or whole or comma_likely:
                    doubtful = doubtful or cell
            if doubtful is None:
                return
        raise InputError(f"{file}: {_doubt(doubtful or '')}")

    def read_column(self, cells: list[str], field: str) -> list[float | None]:
        joined = "\n".join(cells)
        with suppress(ValueError):
            if self.mark != "," and not ("_" in joined or "n" in joined or "N" in joined):
                return list(map(float, cells))
            if (
                self.mark == ","
                and _PLAIN_COMMAS.fullmatch(joined)
                and joined.count("\n") < len(cells)
            ):
                return list(map(float, joined.replace(",", ".").split("\n")))
        return [self.read(cell, field) for cell in cells]

    def read(self, cell: str, field: str) -> float | None:
        """The number, or None for a gap."""
        if self.mark != "," and "_" not in cell:
            try:
                return number if (number := float(cell)) == number else None
            except ValueError:
                pass
        cell = bare(cell).replace("\u2212", "-")
        if self.mark is None and _AMBIGUOUS.fullmatch(cell):
            raise SampleError(_doubt(cell), field)
        for mark in self.mark or ".,":
            if _WELL_FORMED[mark].fullmatch(cell):
                self.mark = mark if "," in cell else self.mark
                return float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))
        if (meant := number_for(cell, is_count=field == "count")) is not None:
            return meant
        if is_no_reading(cell):
            return None
        if cell.lower().lstrip("+-") in ("inf", "infinity"):
            return float(cell)
        hint = "; for pass/fail codes use --fail" if field == "count" and cell.isalpha() else ""
        if any(form.fullmatch(cell) for form in _WELL_FORMED.values()):
            hint = f" with the file's decimal mark {self.mark!r}; see --decimal"
        elif not hint:
            hint = "; if it stands for no reading, name it in --missing"
        raise SampleError(f"{shown(cell)} is not a number{hint}", field)


def _doubt(cell: str) -> str:
    return (
        f"{cell} may have a decimal mark or a thousands separator; settle it with "
        "--decimal . or --decimal ,"
    )
