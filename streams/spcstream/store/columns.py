"""Columns of JSON values in few bytes, without loss. Released layouts must stay readable.

A block is one zlib stream: a line of JSON with each column's layout, and then the columns' whole
numbers, as planes of their first bytes, their second bytes and so on.

>>> table = {"reading": [20.5, None, 20.7], "detail": [{"n": 1}, None, {"n": 2}]}
>>> unpack(pack(table)) == table
True
"""

import zlib
from collections.abc import Callable
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
import orjson

from spccharts.numerics.arrays import Array

Table = dict[str, list[Any]]  # columns of one length
Layout = list[Any]  # a kind, and what its reader needs

_MOST_DECIMALS = 12
_WIDEST = 1000  # items of a list that still get a column each
_NEAR = 2**16  # units in the last place, within which a float is told from an earlier column's
_TRIED = 8  # cells that suggest a layout


def pack(table: Table) -> bytes:
    """A column may lean on those before it, so the one that others resemble should come first."""
    writer = _Writer()
    layouts = {name: writer.column(cells) for name, cells in table.items()}
    header = orjson.dumps([len(next(iter(table.values()))), layouts]) + b"\n"
    deflate = zlib.compressobj(wbits=10, memLevel=6, strategy=zlib.Z_RLE)
    parts: list[bytes] = []
    for plane in (header, *writer.planes):  # each gets a code of its own, or none if it is noise
        parts += deflate.compress(plane), deflate.flush(zlib.Z_BLOCK)
    return b"".join([*parts, deflate.flush()])


def unpack(block: bytes) -> Table:
    header, _, planes = zlib.decompress(block).partition(b"\n")
    (length, layouts), reader = orjson.loads(header), _Reader(planes)
    return {name: reader.column(layout, length) for name, layout in layouts.items()}


class _Writer:
    def __init__(self) -> None:
        self.planes: list[bytes] = []
        self._floats: list[Array] = []

    def column(self, cells: list[Any]) -> Layout:
        first, types = cells[0], {*map(type, cells)}
        if len(types) > 1:
            return self._mixed(cells, type)
        if type(first) is dict:
            return self._objects(cells)
        if type(first) is list:
            return self._lists(cells)
        if cells[-1] == first and cells.count(first) == len(cells):
            return ["same", first]
        if type(first) is float:
            return self._fractions(cells)
        if type(first) is int and -(2**63) <= min(cells) <= max(cells) < 2**63:
            return self._whole(np.array(cells, np.int64))
        return self._mixed(cells, lambda cell: cell) if len({*cells}) < 20 else ["json", cells]

    def _mixed(self, cells: list[Any], sort_of: Callable[[Any], Any]) -> Layout:
        sorts = list(map(sort_of, cells))
        numbers = {sort: number for number, sort in enumerate(dict.fromkeys(sorts))}
        which, parts = list(map(numbers.__getitem__, sorts)), [list[Any]() for _ in numbers]
        for number, cell in zip(which, cells, strict=True):
            parts[number].append(cell)
        return ["mixed", self._whole(np.array(which, np.int64)), list(map(self.column, parts))]

    def _objects(self, cells: list[Any]) -> Layout:
        if len({*map(tuple, cells)}) > 1:
            return self._mixed(cells, tuple)
        return ["object", {n: self.column(list(map(itemgetter(n), cells))) for n in cells[0]}]

    def _lists(self, cells: list[Any]) -> Layout:
        if len({*map(len, cells)}) > 1:
            return self._mixed(cells, len)
        if len(cells[0]) > min(_WIDEST, 4 * len(cells)):
            return ["rows", len(cells[0]), self.column(list(chain.from_iterable(cells)))]
        return ["list", [self.column(list(items)) for items in zip(*cells, strict=True)]]

    def _fractions(self, cells: list[float]) -> Layout:
        # Adding 0 turns -0.0 into the 0.0 that a decimal column gives back.
        numbers, earlier = np.array(cells) + 0.0, self._floats[:]
        self._floats.append(bits := numbers.view(np.int64))
        for place, other in enumerate(earlier[:_TRIED]):
            if len(other) == len(bits) and _is_near(bits, other):
                return ["near", place, self._whole(bits - other)]
        if all(round(cell, _MOST_DECIMALS) == cell for cell in cells[:_TRIED]):
            largest = float(np.abs(numbers).max())
            for decimals in range(_MOST_DECIMALS + 1):
                if largest * (scale := 10.0**decimals) >= 2**53:
                    break
                if round(cells[0], decimals) == cells[0]:
                    units = np.rint(numbers * scale)
                    if (units / scale == numbers).all():
                        return ["decimal", decimals, self._whole(units.astype(np.int64))]
        return ["float", self._whole(bits)]

    def _whole(self, numbers: Array) -> Layout:
        """As distances from their middle, or their steps so. Any overflow is undone in reading."""
        start, steps = None, numbers[1:] - numbers[:-1]
        ordered, ordered_steps = np.sort(numbers), np.sort(steps)
        if len(steps) and _breadth(ordered_steps) < _breadth(ordered):
            start, numbers, ordered = int(numbers[0]), steps, ordered_steps
        middle, unit = int(ordered[len(ordered) // 2]), 1
        distances = numbers - middle
        if np.gcd.reduce(distances[:_TRIED]) != 1:  # as for times in whole milliseconds
            distances //= (unit := max(1, int(np.gcd.reduce(distances))))
        folded = ((distances << 1) ^ (distances >> 63)).view(np.uint64)  # the sign goes last
        width = (int(folded.max()).bit_length() + 7) // 8
        raw = folded.astype("<u8", copy=False).tobytes()
        self.planes += [raw[byte::8] for byte in range(width)]
        return ["whole", start, middle, unit, width]


def _is_near(bits: Array, other: Array) -> bool:
    pairs = zip(bits[:_TRIED].tolist(), other[:_TRIED].tolist(), strict=True)
    return all(abs(one - two) < _NEAR for one, two in pairs)


def _breadth(ordered: Array) -> int:
    return int(ordered[len(ordered) * 7 // 8]) - int(ordered[len(ordered) // 8])


class _Reader:
    def __init__(self, planes: bytes) -> None:
        self._planes, self._read = np.frombuffer(planes, np.uint8), 0
        self._floats: list[Array] = []

    def column(self, layout: Layout, n: int) -> list[Any]:
        match layout:
            case ["same", cell]:
                return [cell] * n
            case ["json", cells]:
                return list(cells)
            case ["mixed", sorts, layouts]:
                which = self._whole(sorts, n)
                sizes = zip(layouts, np.bincount(which).tolist(), strict=True)
                parts = [iter(self.column(*each)) for each in sizes]
                return [next(parts[number]) for number in which.tolist()]
            case ["object", layouts]:
                rows = self._rows(list(layouts.values()), n)
                return [dict(zip(layouts, row, strict=True)) for row in rows]
            case ["list", layouts]:
                return list(map(list, self._rows(layouts, n)))
            case ["rows", width, items]:
                flat = self.column(items, n * width)
                return [flat[start : start + width] for start in range(0, len(flat), width)]
        numbers = self._whole(layout, n) if layout[0] == "whole" else self._fractions(layout, n)
        return list(numbers.tolist())

    def _rows(self, layouts: list[Layout], n: int) -> Any:
        return (
            zip(*[self.column(each, n) for each in layouts], strict=True) if layouts else [()] * n
        )

    def _fractions(self, layout: Layout, n: int) -> Array:
        whole = self._whole(layout[-1], n)
        if layout[0] == "near":
            whole += self._floats[layout[1]].view(np.int64)
        numbers: Array = whole / 10.0 ** layout[1] if layout[0] == "decimal" else whole.view(float)
        self._floats.append(numbers)
        return numbers

    def _whole(self, layout: Layout, n: int) -> Array:
        _, start, middle, unit, width = layout
        n -= start is not None
        raw = np.zeros((n, 8), np.uint8)
        raw[:, :width] = self._planes[self._read : self._read + n * width].reshape(width, n).T
        self._read += n * width
        folded = raw.view("<u8")[:, 0]
        distances = (folded >> 1).view(np.int64) ^ -(folded & 1).view(np.int64)
        numbers: Array = distances * unit + middle
        return numbers if start is None else np.cumsum(np.append(start, numbers))
