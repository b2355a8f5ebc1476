"""Small files that are huge once opened."""

import gzip
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl.styles import Font

from spccharts import InputError
from spcstream.inputs import file_limits
from spcstream.inputs.file_limits import checked_extent
from tests.files.reading import read

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="memory is limited on Linux alone")


def parquet(path, column, times):
    table = pa.table({"value": column})
    with pq.ParquetWriter(path, table.schema, store_schema=False) as file:
        for _ in range(times):
            file.write_table(table)


def workbook(path, stray=None, formatted=None):
    sheet = (book := openpyxl.Workbook()).active
    for cell in ("value", 1, 2):
        sheet.append([cell])
    if stray:
        sheet[stray] = "x"
    if formatted:
        sheet[formatted].font = Font(bold=True)
    book.save(path)


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new))


def many_rows(path):
    parquet(path, pa.nulls(10**6, pa.int8()), 21)


def many_cells(path):
    parquet(path, pa.FixedSizeListArray.from_arrays(pa.nulls(10**6, pa.int8()), 1000), 51)


def one_long_text(path):
    parquet(path, pa.DictionaryArray.from_arrays(np.zeros(3000, "int32"), ["x" * 10**5]), 1)


def many_lines(path):
    path.write_bytes(gzip.compress(b"1\n" * 10**6) * 21)


def stray_cell(path):
    workbook(path, "BH1000000")
    rewritten(path, b"A1:BH1000000", b"A1:A3")  # what a sheet says of its extent may be false


def stray_cell_in_another_spelling(path):
    workbook(path, "BH1000000")
    rewritten(path, b'r="BH1000000"', b"r='BH1000000'")


@pytest.mark.parametrize(
    ("write", "reason"),
    [
        (many_rows, "holds over 20,000,000 rows"),
        (many_cells, "holds over 50,000,000 cells"),
        (one_long_text, "holds over 256 MB"),
        (many_lines, "holds over 20,000,000 rows"),
        (stray_cell, r"spans over 10,000,000 cells, as .*sheet1.xml reaches to BH1000000"),
        pytest.param(stray_cell_in_another_spelling, "cannot be opened in 220 MB", marks=on_linux),
    ],
)
def test_a_file_that_is_huge_once_opened_is_refused(write, reason, tmp_path):
    write(path := tmp_path / "file")
    assert path.stat().st_size < 10**6
    with pytest.raises(InputError, match=f"^monday {reason}"):
        checked_extent(path, "monday")


def test_a_distant_cell_with_only_a_format_does_not_count(tmp_path):
    workbook(path := tmp_path / "a.xlsx", formatted="BH1000000")
    extent = checked_extent(path, "a")
    assert (extent.cells, extent.is_small) == (3, True)


def test_commands_read_what_the_server_refuses(tmp_path, monkeypatch):

    workbook(book := tmp_path / "a.xlsx")
    monkeypatch.setattr(file_limits, "MOST_SHEET_CELLS", 2)
    with pytest.raises(InputError, match="spans over 2 cells"):
        checked_extent(book, "a")
    assert [each["value"] for each in read(book)[0]] == [1, 2]
    parquet(rows := tmp_path / "rows", pa.array(np.ones(10**6, "int8")), 21)
    assert len(read(rows, rows="1:5")[0]) == 5
