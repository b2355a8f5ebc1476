"""The words that devices and people write in place of a number."""

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "null", "none", "nil", "missing", "?", "."}
PASS_FAIL = {
    **dict.fromkeys(("pass", "passed", "ok", "good", "conforming", "accept", "accepted"), 0),
    **dict.fromkeys(("fail", "failed", "nok", "not ok", "ng", "bad", "nonconforming"), 1),
    **dict.fromkeys(("defect", "defective", "reject", "rejected"), 1),
}


def bare(cell: str) -> str:
    """Without padding, or the guards that keep a spreadsheet from converting it."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def is_missing(cell: str) -> bool:
    cell = bare(cell)
    return cell.lower() in _MISSING or not cell.strip("-\u2013\u2014")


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
