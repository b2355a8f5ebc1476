"""A file passes through the reader in blocks, which spares a call for each row at each step."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

from spccharts import InputError

Item = TypeVar("Item")

ROWS = 10_000


def until_refused(items: Iterable[Item]) -> Iterator[list[Item]]:
    """One block. If the file is refused midway, what came before is given first."""
    block: list[Item] = []
    try:
        block.extend(items)
    except InputError:
        yield block
        raise
    yield block


def in_blocks(items: Iterable[Item]) -> Iterator[list[Item]]:
    rest = iter(items)
    while block := list(islice(rest, ROWS)):
        yield block
