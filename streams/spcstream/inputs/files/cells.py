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
# Sizes in µm are not here, since they name the channels of particle counters.
_KNOWN_UNIT = re.compile(
    r"°\s?[CFK]?|deg ?[CF]?|%\s?(rh|rF)?|[CFK]|[mk]?(V|A|W|Wh|Pa|g|L|l|Hz|N|bar)|[hM]Pa|psi|rpm|pp[mb]|"
    r"dBA?|[mc]?m|(m|mm|L|l|m³|m3|kg)/(s|min|h)|[µum]g/m[³3]|[µum]S/cm|lx|lux|Nm"
)
_WITH_UNIT = re.compile(r"([-+\u2212]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,:+-][^\d]{0,10}[23]?)")
_MARKER = re.compile(r"\$.+\$|\*{2,}.+\*{2,}|<.+>|={2,}.+={2,}|-{2,}.+-{2,}")
_RULED = re.compile(r"[-=_*~+|]{4,}")
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min(imum)?|"
    r"max(imum)?|std\.? ?(dev)?|stdev|sd|standard deviation|(\d\d ?% ?)?ucl|count|summary|statistics)"
    r"\.?( \(.*\))?\s*:?",
    re.I,
)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(bare(cell)))


def is_time(cell: str) -> bool:
    return bool(_TIME.match(bare(cell)))


def is_data(cell: str) -> bool:
    if is_number(cell) or is_time(cell) or bare(cell).lower() in PASS_FAIL:
        return True
    return bool(_KNOWN_UNIT.fullmatch(number_and_unit(cell)[1]))


def number_and_unit(cell: str) -> tuple[str, str]:
    """The cell as it is and no unit, unless it is like `181.2 °C`."""
    found = _WITH_UNIT.fullmatch(bare(cell))
    return (found[1], found[2]) if found else (cell, "")


def is_known_unit(unit: str) -> bool:
    return bool(_KNOWN_UNIT.fullmatch(unit))


def is_marker(cell: str) -> bool:
    """Such as `$RT_OFF$`, which a program writes among its readings."""
    return bool(_MARKER.fullmatch(cell.strip()))


def is_ruled(cell: str) -> bool:
    return bool(_RULED.fullmatch(cell.strip()))


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_data(cell)


def is_summary_label(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell.strip()))
