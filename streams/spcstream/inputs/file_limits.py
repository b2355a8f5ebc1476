"""What a file that is sent to the server becomes once it is opened, found out at little cost."""

import gzip
import re
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import IO, Any

from spccharts import InputError
from spcstream.inputs.files.source import GZIP, PARQUET, WORKBOOKS

MOST_UNPACKED = 2**28  # bytes
MOST_ROWS = 20_000_000
MOST_CELLS = 50_000_000  # of a Parquet file
MOST_SHEET_CELLS = 10_000_000  # of a workbook, which is held in memory with its empty ones

_SMALL_BYTES, _SMALL_CELLS = 2**22, 200_000  # read in a few seconds
_CHUNK_BYTES = 2**20
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,9})"[^<>/]{0,200}+>')
# Bytes of memory that a sound workbook stays well within: at least, by its size, and by its cells.
_LEAST_MEMORY, _FOR_A_BYTE, _FOR_A_CELL = 220 * 2**20, 20, 64
_DAMAGED = OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError


@dataclass
class Extent:
    """It refuses the file as soon as that has passed a limit."""

    name: str
    size: int = 0
    rows: int = 0
    cells: int = 0

    @property
    def is_small(self) -> bool:
        return self.size <= _SMALL_BYTES and max(self.rows, self.cells) <= _SMALL_CELLS

    def add(self, size: int = 0, rows: int = 0, cells: int = 0) -> None:
        self.size, self.rows, self.cells = self.size + size, self.rows + rows, self.cells + cells
        for amount, most, words in (
            (self.size, MOST_UNPACKED, f"{MOST_UNPACKED // 2**20} MB"),
            (self.rows, MOST_ROWS, f"{MOST_ROWS:,} rows"),
            (self.cells, MOST_CELLS, f"{MOST_CELLS:,} cells"),
        ):
            if amount > most:
                raise InputError(f"{self.name} holds over {words}; send it in parts")


def checked_extent(path: Path, name: str) -> Extent:
    """A damaged file passes, since the reader will say what is wrong with it."""
    extent = Extent(name)
    with suppress(*_DAMAGED), path.open("rb") as file:
        start = file.peek(8)
        if start.startswith(PARQUET):
            _measure_parquet(path, extent)
        elif start.startswith(WORKBOOKS):
            _measure_workbook(path, extent)
        else:
            _measure_text(gzip.GzipFile(fileobj=file) if start.startswith(GZIP) else file, extent)
    return extent


def _chunks(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    return iter(partial(file.read, _CHUNK_BYTES), b"")


def _measure_text(file: IO[bytes] | gzip.GzipFile, extent: Extent) -> None:
    rows = 0
    for chunk in _chunks(file):
        extent.add(size=len(chunk))
        rows += chunk.count(b"\n") or chunk.count(b"\r")
    extent.add(rows=rows)


def _measure_parquet(path: Path, extent: Extent) -> None:
    try:
        import pyarrow.parquet
    except ImportError:
        return
    with suppress(pyarrow.ArrowException):
        facts = pyarrow.parquet.read_metadata(path)
        for group in map(facts.row_group, range(facts.num_row_groups)):
            extent.add(rows=group.num_rows)
            for column in map(group.column, range(group.num_columns)):
                extent.add(size=column.total_uncompressed_size, cells=column.num_values)
        columns = map(facts.schema.column, range(facts.num_columns))
        texts = [each.path for each in columns if each.physical_type == "BYTE_ARRAY"]
        # A text that is repeated is stored once, and takes its room anew in each row that is read.
        written_out = Extent(extent.name)
        with pyarrow.parquet.ParquetFile(path, read_dictionary=texts) as file:
            for batch in file.iter_batches(columns=texts) if texts else ():
                written_out.add(size=sum(map(_repeated_bytes, batch.columns)))
        extent.size = max(extent.size, written_out.size)


def _repeated_bytes(column: Any) -> int:
    from pyarrow import compute, types

    if not types.is_dictionary(column.type):
        return 0
    return compute.sum(compute.binary_length(column.dictionary).take(column.indices)).as_py() or 0


def _measure_workbook(path: Path, extent: Extent) -> None:
    cells = 0
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            extent.add(size=sum(member.file_size for member in archive.infolist()))
            with suppress(*_DAMAGED):
                cells = _cells_by_their_addresses(archive, extent.name)
    else:
        extent.add(size=path.stat().st_size)
    # Other formats give no addresses, and any may repeat one long text in every cell.
    memory = _LEAST_MEMORY + _FOR_A_BYTE * extent.size + _FOR_A_CELL * cells
    script = Path(__file__).with_name("workbook_trial.py")
    trial = subprocess.run(
        [sys.executable, "-P", script, path, str(memory)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )
    if trial.returncode:
        raise InputError(
            f"{extent.name} cannot be opened in {memory // 2**20:,} MB of memory; delete any cell "
            "that lies far from the table, or export it as CSV"
        )
    extent.cells = _within_the_limit(int(trial.stdout), extent.name)


def _cells_by_their_addresses(archive: zipfile.ZipFile, name: str) -> int:
    """Those of an xlsx file, from A1 to each sheet's last row and column that hold something.

    The extent that a sheet states may be missing, and includes cells that have only a format.
    """
    before = 0
    for member in archive.infolist():
        if "worksheets/" not in member.filename:
            continue
        rows, letters, columns, rest = 0, b"", 0, b""
        with archive.open(member) as file:
            for chunk in _chunks(file):
                found, rest = _FILLED_CELL.findall(rest + chunk), chunk[-256:]
                if found:
                    rows = max(rows, int(found[-1][1]))
                    letters = max({letters, *(each for each, _ in found)}, key=_column_number)
                    columns = _column_number(letters)
                    reach = f", as {member.filename} reaches to {letters.decode()}{rows}"
                    _within_the_limit(before + rows * columns, name, reach)
        before += rows * columns
    return before


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)


def _within_the_limit(cells: int, name: str, reach: str = "") -> int:
    if cells > MOST_SHEET_CELLS:
        raise InputError(
            f"{name} spans over {MOST_SHEET_CELLS:,} cells{reach}; delete any cell that lies far "
            "from the table, or export it as CSV"
        )
    return cells
