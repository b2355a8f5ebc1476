"""Dates and times of day as people write them."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from spccharts import SampleError
from spccharts.contract.fields import zone_named
from spcstream.inputs.files.cells import MONTHS

NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?![\d:])\.?")
_NAMED_DATE = re.compile(
    r"(?:(?P<before>\d\d?)\.?[- ]?)?(?P<month>[a-z]{3,9})\.?[- ]?"
    r"(?:(?P<after>\d\d?),? )?(?P<year>\d{4}|\d\d)(?![\d:])",
    re.I,
)
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.I)
_CLOCK = re.compile(
    r"[\sT,]*(?:(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*([AP])?(?:\.?M\.?)?)?"
    r"\s*(Z|UTC|GMT)?\s*([-+]\d\d?(?::?\d\d)?)?",
    re.I,
)
_DATE_IN_LINE = re.compile(
    r"(?<![\w.:/-])(\d{1,4}([-/.])\d\d?\2\d{2,4}|\d\d?[- ][a-z]{3,9}[- ]\d{2,4})(?![\d.])", re.I
)
_CLOCK_IN_LINE = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", re.I)
_OTHER_DATE = re.compile(r"cal|print|export|due|end|stop|version|firmware|report|expir", re.I)


def day_and_rest(cell: str, order: str | None) -> tuple[date, str]:
    """Raises ValueError. `order` is that of a date which does not begin with four digits."""
    cell = WEEKDAY.sub("", cell)
    if found := NUMERIC_DATE.match(cell):
        if order is None and len(found[1]) < 4 and int(found[1]) != int(found[3]):
            raise SampleError(doubt(found[0], ["dmy", "mdy"]), "time")
        order = "ymd" if len(found[1]) == 4 else order or "dmy"
        parts = dict(zip(order, map(int, found.group(1, 3, 4)), strict=True))
        return date(_full_year(parts["y"]), parts["m"], parts["d"]), cell[found.end() :]
    if found := _NAMED_DATE.match(cell):
        month, day = MONTHS.index(found["month"][:3].lower()) + 1, found["before"] or found["after"]
        return date(_full_year(int(found["year"])), month, int(day or 1)), cell[found.end() :]
    return date(1970, 1, 1), cell


def at(day: date, text: str) -> datetime:
    found = _CLOCK.fullmatch(text)
    if not found:
        raise ValueError(text)
    hour, minute, half = int(found[1] or 0), int(found[2] or 0), (found[4] or "").upper()
    seconds = float((found[3] or "0").replace(",", "."))
    if hour > (12 if half else 24) or minute > 59 or seconds >= 61:
        raise ValueError(text)
    hour = hour % 12 + 12 * (half == "P") if half else hour
    zone = zone_named(found[6]) if found[6] else UTC if found[5] else None
    midnight = datetime(day.year, day.month, day.day, tzinfo=zone)
    return midnight + timedelta(hours=hour, minutes=minute, seconds=seconds)


def start_in(banner: list[str], order_of: Callable[[str], str | None]) -> datetime | None:
    """When the lines above a table say that it starts, if they leave no doubt."""
    lines = [line for line in banner if not _OTHER_DATE.search(line)]
    starts = [line for line in lines if re.search("start|begin", line, re.I)]
    for candidates in (starts, lines):
        written = {found[1] for found in map(_DATE_IN_LINE.search, candidates) if found}
        if len(written) == 1:
            clock = next((found[0] for found in map(_CLOCK_IN_LINE.search, starts) if found), "")
            order = order_of(cell := written.pop())
            with suppress(ValueError):
                return at(day_and_rest(cell, order)[0], clock)
    return None


def doubt(cell: str, orders: list[str]) -> str:
    first = {"d": "day first", "m": "month first", "y": "year first"}
    options = " or ".join(f"--date-order {order}" for order in orders)
    return f"the date {cell} may be {' or '.join(first[o[0]] for o in orders)}; settle it with {options}"


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 70 else 1900)
