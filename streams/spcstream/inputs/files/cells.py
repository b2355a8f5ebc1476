"""What a cell's text may be, before it is known which column it is in."""

import re

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "null", "none", "nil", "missing", "?", "."}
PASS_FAIL = {
    **dict.fromkeys(("pass", "passed", "ok", "good", "conforming", "accept", "accepted"), 0),
    **dict.fromkeys(("fail", "failed", "nok", "not ok", "ng", "bad", "nonconforming"), 1),
    **dict.fromkeys(("defect", "defective", "reject", "rejected"), 1),
}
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


def bare(cell: str) -> str:
    """Without padding, or the guards that keep a spreadsheet from converting it."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def is_missing(cell: str) -> bool:
    cell = bare(cell)
    return cell.lower() in _MISSING or not cell.strip("-\u2013\u2014")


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


class MissingCodes:
    """Those that the user has named. A number matches however it is written."""

    def __init__(self, codes: str) -> None:
        self._codes = {_canonical(code) for code in codes.split(",")}

    def __contains__(self, cell: object) -> bool:
        return _canonical(str(cell)) in self._codes


def _canonical(cell: str) -> str | float:
    try:
        number = float(bare(cell).replace(",", "."))
    except ValueError:
        return bare(cell).casefold()
    return number if number == number else "nan"
