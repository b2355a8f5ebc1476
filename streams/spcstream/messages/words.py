"""The words that devices and people write in place of a number."""

import re

from spccharts.contract.samples import UNCOUNTABLE

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "null", "none", "nil", "missing", "?", "."}
PASS_FAIL = {
    **dict.fromkeys(("pass", "passed", "ok", "good", "conforming", "accept", "accepted"), 0),
    **dict.fromkeys(("fail", "failed", "nok", "not ok", "ng", "bad", "nonconforming"), 1),
    **dict.fromkeys(("defect", "defective", "reject", "rejected"), 1),
}
# What loggers, historians and sheets write where they have no reading. Out of range is not among
# them, since that is a reading, and one that someone should hear of.
_NO_READING = re.compile(
    r"[-+]?nan|[*#?]+|#[a-z/0_]+[!?]?|err(or)?( ?:? ?\d+)?|un(available|known|defined|certain)|invalid|"
    r"(i/o )?time ?out|no (data|value|sample|result|signal|reading)|not? (available|connect(ed)?)|"
    r"bad( input| data| quality)?|(comm?|calc) ?(fail(ed|ure)?|error)|off-?line|disconnected|shutdown|"
    r"intf shut|scan off|pt created|configure|out of serv(ice)?|stale|empty|\(null\)|\\n",
    re.I,
)
_TOO_NUMEROUS = re.compile(
    r"tntc|tmtc|too (numerous|many) to count|confluent|overgrown|> ?\d+", re.I
)
_TRUTH = {"true": 1, "false": 0}


def bare(cell: str) -> str:
    """Without padding, or the guards that keep a spreadsheet from converting it."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def is_missing(cell: str) -> bool:
    cell = bare(cell)
    return cell.lower() in _MISSING or not cell.strip("-\u2013\u2014")


def is_no_reading(cell: str) -> bool:
    return is_missing(cell) or bool(_NO_READING.fullmatch(bare(cell)))


def number_for(word: str, *, is_count: bool) -> int | None:
    """That of a word which stands for one."""
    word = bare(word).lower()
    if word in _TRUTH:
        return _TRUTH[word]
    if re.fullmatch(r"< ?1", word) and is_count:  # a laboratory's way to say that none grew
        return 0
    if _TOO_NUMEROUS.fullmatch(word) and (is_count or word[0] != ">"):
        return UNCOUNTABLE
    return PASS_FAIL.get(word) if is_count else None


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
