"""A Parquet file as rows of text, so that one set of rules serves every table."""

from collections.abc import Iterator
from typing import Any

from spccharts import InputError
from spcstream.inputs.files.source import Source
from spcstream.inputs.files.splitting import Cells

_ROWS_AT_ONCE = 10_000


class ParquetTable:
    """Its names are line 1, and its first row is line 2."""

    def __init__(self, source: Source) -> None:
        try:
            import pyarrow
            import pyarrow.parquet
        except ImportError:
            raise InputError(
                f"{source.name} is a Parquet file; to read those, pip install 'spcstream[parquet]'"
            ) from None
        self._arrow, self._source = pyarrow, source

    def rows(self) -> Iterator[Cells]:
        try:
            with self._arrow.parquet.ParquetFile(self._source.on_disk()) as file:
                yield 1, list(file.schema_arrow.names)
                line = 2
                for batch in file.iter_batches(_ROWS_AT_ONCE):
                    columns = map(self._texts, batch.columns)
                    yield from enumerate(map(list, zip(*columns, strict=True)), line)
                    line += batch.num_rows
        except (self._arrow.ArrowException, OSError, ValueError) as error:
            raise InputError(f"cannot read the Parquet file {self._source.name}: {error}") from None

    def _texts(self, column: Any) -> list[str]:
        """Arrow writes the shortest digits, also of a 32-bit float. What has no text is empty."""
        arrow = self._arrow
        if arrow.types.is_timestamp(column.type) and column.type.tz:
            column = column.cast(arrow.timestamp(column.type.unit, "UTC"))
        try:
            return list(column.cast(arrow.string()).fill_null("").to_pylist())
        except (arrow.ArrowNotImplementedError, arrow.ArrowInvalid):
            return ["" if cell is None else "(no text)" for cell in column.to_pylist()]
