"""A block's outline, kept beside it so that a long span is drawn without unpacking its points."""

import zlib

import numpy as np
import orjson

from spcstream.series import Series
from spcstream.store.blocks import moments
from spcstream.store.columns import Table


def series_of(table: Table) -> Series:
    return Series.of_table(table, moments(table), [each is None for each in table["arrived"]])


def pack_outline(table: Table) -> bytes:
    """A line of JSON, and then the columns as 8-byte floats, all in one zlib stream."""
    outline = series_of(table).outline()
    head = orjson.dumps([outline.points, outline.designs, list(outline.columns)])
    return zlib.compress(head + b"\n" + np.array([*outline.columns.values()], "<f8").tobytes())


def unpack_outline(packed: bytes) -> Series:
    head, _, numbers = zlib.decompress(packed).partition(b"\n")
    points, designs, names = orjson.loads(head)
    columns = np.frombuffer(numbers, "<f8").reshape(len(names), -1)
    return Series(dict(zip(names, columns, strict=True)), designs, points)
