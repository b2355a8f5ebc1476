"""A workbook's sheet as rows of text, so that one set of rules serves every table."""

import datetime
import zipfile
from collections.abc import Iterable, Iterator

from python_calamine import CalamineError, CalamineWorkbook

from spccharts import InputError
from spcstream.inputs.files.source import Note, Source
from spcstream.inputs.files.splitting import Cells

MAX_UNPACKED = 2**29  # a sheet is held in memory whole


class Sheet:
    def __init__(self, source: Source, name: str | None, note: Note) -> None:
        path = source.on_disk()
        try:
            if zipfile.is_zipfile(path):
                with zipfile.ZipFile(path) as archive:
                    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                        raise InputError(f"{source.name} unpacks to over 512 MB; export it as CSV")
            with path.open("rb") as file:
                book = CalamineWorkbook.from_filelike(file)
            if name is not None and name not in book.sheet_names:
                raise InputError(f"{source.name} has no sheet {name!r}, only {book.sheet_names}")
            sheets = map(book.get_sheet_by_name, [name] if name else book.sheet_names)
            # A cover sheet holds words alone.
            self._sheet = max(
                sheets, key=lambda sheet: any(map(_is_typed, sheet.to_python(nrows=50)))
            )
        except (CalamineError, zipfile.BadZipFile, OSError) as error:
            raise InputError(f"cannot read the workbook {source.name}: {error}") from None
        if name is None and len(book.sheet_names) > 1:
            note(f"read the sheet {self._sheet.name!r} of {book.sheet_names}; see --sheet")

    def rows(self) -> Iterator[Cells]:
        if self._sheet.height:
            for number, cells in enumerate(self._sheet.iter_rows(), 1):
                yield number, [_text(cell) for cell in cells]


def _is_typed(cells: Iterable[object]) -> bool:
    return any(not isinstance(cell, str) for cell in cells)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e16:
            return str(int(cell))
        # A fourth decimal shows that the point in 1.234 is no thousands separator.
        return (
            f"{cell!r}0"
            if len(repr(cell).partition(".")[2]) == 3 and "e" not in repr(cell)
            else repr(cell)
        )
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell)
