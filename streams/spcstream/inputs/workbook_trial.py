"""A script that opens a workbook within so many bytes of memory, and prints how many cells it spans.

The reader aborts its process when memory is refused, so this needs one of its own.
"""

import sys
from contextlib import suppress
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook


def _cells(path: Path, memory: int) -> int:
    with suppress(ImportError, ValueError, OSError):  # not every system has such limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    cells = 0
    with suppress(CalamineError, OSError), path.open("rb") as file:  # the reader will say why
        book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            with suppress(CalamineError):
                last_row, last_column = book.get_sheet_by_name(name).end or (-1, -1)
                cells += (last_row + 1) * (last_column + 1)
    return cells


if __name__ == "__main__":
    print(_cells(Path(sys.argv[1]), int(sys.argv[2])))
