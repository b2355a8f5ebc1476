"""Lines into cells, and the guess at what separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from spccharts import InputError
from spcstream.inputs.files.blocks import until_refused
from spcstream.inputs.files.cells import is_data, is_time
from spcstream.inputs.files.names import names_a_time

Cells = tuple[int, list[str]]  # the line on which a row starts, and its cells

SPACE = " "
_STAMPED = "  "  # spaces, but a date and the time after it are one cell
_WORDS = {"tab": "\t", "\\t": "\t", "space": SPACE}
_TOKENS = {
    SPACE: re.compile(r'"([^"]*)"|(\S+(?: [AP]M\b)?)'),
    _STAMPED: re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\S+(?: [AP]M\b)?|\S+)'),
}
_ONE_COLUMN = "\x1f"


def split(lines: list[str], delimiter: str, file: str) -> Iterator[Cells]:
    return chain.from_iterable(split_blocks(iter([lines]), delimiter, file))


def split_blocks(blocks: Iterator[list[str]], delimiter: str, file: str) -> Iterator[list[Cells]]:
    first = 1
    for lines in blocks:
        if delimiter in _TOKENS:
            tokens = map(_TOKENS[delimiter].findall, lines)
            yield list(
                enumerate(([quoted or plain for quoted, plain in row] for row in tokens), first)
            )
        elif rows := _unquoted(lines, delimiter):
            yield list(enumerate(rows, first))
        else:
            yield from until_refused(_delimited(lines, blocks, first, delimiter, file))
        first += len(lines)


def _unquoted(lines: list[str], delimiter: str) -> list[list[str]] | None:
    """A row for each line, unless that needs a closer look."""
    with suppress(csv.Error):
        if '"' not in "".join(lines):
            return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    return None


def _delimited(
    lines: list[str], later: Iterator[list[str]], first: int, delimiter: str, file: str
) -> Iterator[Cells]:
    """A quoted cell that goes on past the last line adds the next block to `lines`."""

    def continued() -> Iterator[str]:
        for more in later:
            lines.extend(more)
            yield from more

    reader = csv.reader(
        chain(lines.copy(), continued()), delimiter=delimiter, skipinitialspace=True
    )
    done = 0
    try:
        for cells in reader if lines else ():
            if reader.line_num - done > 21:
                raise csv.Error("a cell of more than 20 lines")
            yield first + done, cells
            if (done := reader.line_num) == len(lines):
                return
    except csv.Error as error:
        raise InputError(f"{file}, line {first + done}: {error}; is a quote left open?") from None


def choose_delimiter(head: list[str], given: str | None) -> str:
    if given is not None:
        delimiter = _WORDS.get(given.lower(), given)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(f"--delimiter takes one character, tab or space, not {given!r}")
        return delimiter
    lines = [line.strip("\r\n") for line in head if line.strip() and not line.startswith("#")]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0])):
        return declared[1]
    lines = lines[:300]
    if _is_one_column_with_commas(lines):
        return _ONE_COLUMN
    # The best delimiter leaves the most rows that are alike and hold a number or a time.
    scores = {delimiter: _alike(lines, delimiter) for delimiter in ("\t", ";", "|", ",", SPACE)}
    if not any(scores.values()) and lines:  # a header with nothing under it
        scores = {delimiter: int(delimiter in lines[0]) for delimiter in "\t;|,"}
    good = 0.6 * max(_alike(lines, _ONE_COLUMN, least=1), *scores.values())
    delimiter = next((each for each, score in scores.items() if score > good), _ONE_COLUMN)
    return _spaces(lines) if delimiter == SPACE else delimiter


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    return [cells for line in lines for _, cells in split([line[:100_000]], delimiter, "the file")]


def _alike(lines: list[str], delimiter: str, least: int = 2) -> int:
    rows = _rows(lines, delimiter)
    widths = Counter(
        len(cells) for cells in rows if len(cells) >= least and any(map(is_data, cells))
    )
    return max(widths.values(), default=0)


def _is_one_column_with_commas(lines: list[str]) -> bool:
    """Under a single name, `1,5` is one and a half."""
    numbers = [bool(re.fullmatch(r"\s*-?[\d.]+(,\d+)*(\.\d+)?\s*", line)) for line in lines]
    first = numbers.index(True) if 2 * sum(numbers) >= len(lines) > 0 else 0
    return first > 0 and not re.search(r"[,;\t]", lines[first - 1])


def _spaces(lines: list[str]) -> str:
    """Whether a date and its time are two columns, which the header tells by a name or its width."""
    rows = _rows(lines, SPACE)
    first = next((n for n, cells in enumerate(rows) if sum(map(is_data, cells)) > 1), 0)
    named_apart = first > 0 and len(rows[first - 1]) == len(rows[first])
    clock = next((place for place, cell in enumerate(rows[first]) if ":" in cell[:3]), 0)
    if first and 0 < clock < len(names := rows[first - 1]):
        named_apart = named_apart or all(map(names_a_time, names[clock - 1 : clock + 1]))
    return _STAMPED if any(map(is_time, rows[first])) and not named_apart else SPACE


def is_spaced(delimiter: str) -> bool:
    return delimiter in _TOKENS


def regrouped(line: str, words: list[str], width: int) -> list[str]:
    """The names of a header over columns that spaces part, where a name may hold a space too."""
    glued = re.findall(r"\S+?(?:\s*[(\[][^()\[\]]*[)\]])?(?=\s|$)", line)
    marked = re.split(r"\s*[;,|]\s+", line.strip(" \n;,|"))
    ways = words, glued, marked, re.split(r"\s{2,}|\t", line.strip())
    names = next(
        (way for way in ways if len(way) == width),
        glued if len(glued) < len(words) and '"' not in line else words,
    )
    return [name.rstrip(";,") for name in names]
