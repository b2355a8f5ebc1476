"""What a cell's text may be, before it is known which column it is in."""

import re

from spcstream.messages.words import PASS_FAIL, bare, is_missing

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_NUMBER = re.compile(
    r"[-+\u2212(]?([.,]?\d[\d.,'\u2019\s]*(e[-+]?\d+)?|nan|inf|infinity)\)?%?", re.I
)
_TIME = re.compile(
    rf"([a-z]{{3,9}},? )?(\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d|\d\d?:\d\d|\d{{4}}-W?\d\d|\d{{8}}T\d"
    rf"|\d\d?\.?[- ]?({'|'.join(MONTHS)})|({'|'.join(MONTHS)})[a-z]*\.? \d)",
    re.I,
)
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min(imum)?|"
    r"max(imum)?|std\.? ?(dev)?|stdev|sd|standard deviation|count|summary|statistics)"
    r"\.?( \(.*\))?\s*:?",
    re.I,
)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(bare(cell)))


def is_time(cell: str) -> bool:
    return bool(_TIME.match(bare(cell)))


def is_data(cell: str) -> bool:
    return is_number(cell) or is_time(cell) or bare(cell).lower() in PASS_FAIL


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_data(cell)


def is_summary_label(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell.strip()))
