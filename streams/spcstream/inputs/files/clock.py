"""Times as files have them, turned into seconds since 1970."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import cache

from spccharts import InputError, SampleError
from spccharts.contract.fields import zone_named
from spccharts.contract.samples import shown
from spcstream.inputs.files.cells import MONTHS
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.source import Note
from spcstream.messages.times import parse_iso_times, parse_time
from spcstream.messages.words import bare, is_missing

_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?![\d:])\.?")
_NAMED_DATE = re.compile(
    r"(?:(?P<before>\d\d?)\.?[- ]?)?(?P<month>[a-z]{3,9})\.?[- ]?"
    r"(?:(?P<after>\d\d?),? )?(?P<year>\d{4}|\d\d)(?![\d:])",
    re.I,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.I)
_CLOCK = re.compile(
    r"[\sT,]*(?:(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*([AP])?(?:\.?M\.?)?)?"
    r"\s*(Z|UTC|GMT)?\s*([-+]\d\d?(?::?\d\d)?)?",
    re.I,
)
_SPREADSHEET_ZERO = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100


class Clock:
    def __init__(self, columns: Columns, note: Note) -> None:
        self.order: str | None = columns.date_order
        self.format = columns.time_format
        self._zone = UTC if columns.timezone is None else zone_named(columns.timezone)
        self._note = note
        self._latest = 0.0

    def settle(self, cells: Callable[[bool], Iterable[str]], file: str, dated: bool) -> None:
        """`cells(ahead)` gives the head's times or all. `dated`: the column's name says date."""
        head = [bare(cell) for cell in cells(False) if not is_missing(cell)]
        if self.format is None and head:
            self.format = _numeric_format(head, dated)
            if self.format == "spreadsheet":
                self._note("the times are read as spreadsheet dates; see --time-format")
        for ahead in (False, True):
            doubtful = None
            for cell in cells(ahead) if self.order is None and self.format is None else ():
                found = _NUMERIC_DATE.match(_WEEKDAY.sub("", bare(cell)))
                if not found or len(found[1]) == 4:
                    continue
                if found[2] == "." or 12 < max(int(found[1]), int(found[3])) <= 31:
                    self.order = "mdy" if int(found[3]) > 12 else "dmy"
                    return
                doubtful = doubtful or (found[0] if int(found[1]) != int(found[3]) else None)
            if doubtful is None:
                return
        raise InputError(f"{file}: {_doubt(doubtful or '')}")

    def read_column(self, cells: list[str]) -> Sequence[float | None]:
        if self._zone is not UTC:  # a local time may depend on the one before it
            return list(map(self.read, cells))
        if self.format is None:
            with suppress(ValueError, TypeError):
                return parse_iso_times(cells)
        return list(map(cache(self.read), cells))  # streams that are sampled together share times

    def read(self, cell: str) -> float | None:
        moment: datetime | float | None = None
        if self.format is None and cell[4:5] == "-":
            try:  # noqa: SIM105 (suppress is slow, and this may run for every row)
                moment = datetime.fromisoformat(cell)
            except ValueError:
                pass
        if moment is None:
            if is_missing(cell):
                return None
            try:
                moment = self._parsed(bare(cell))
            except (ValueError, OverflowError) as error:
                if isinstance(error, SampleError):
                    raise
                raise SampleError(
                    f"cannot read {shown(cell)} as a time; see --time-format", "time"
                ) from None
        if isinstance(moment, datetime) and moment.tzinfo is None and self._zone is not UTC:
            return self._local(moment)
        return parse_time(moment)

    def _local(self, moment: datetime) -> float:
        """The hour that comes twice in autumn is its second time if the first has gone by."""
        first, second = (parse_time(moment.replace(tzinfo=self._zone, fold=n)) for n in (0, 1))
        self._latest = second if first < self._latest <= second else first
        return self._latest

    def _parsed(self, cell: str) -> datetime | float:
        if self.format == "spreadsheet":
            days = math.fsum(float(part.replace(",", ".")) for part in cell.split())
            return _SPREADSHEET_ZERO + timedelta(seconds=round(days * 86400, 2))
        if self.format not in (None, "epoch"):
            return datetime.strptime(cell, self.format or "")
        if re.fullmatch(r"\d+([.,]\d*)?([eE]\+?\d+)?", cell):
            number = float(cell.replace(",", "."))
            return number / (1e9 if number > 1e17 else 1e6 if number > 1e14 else 1)
        if re.match(r"\d{8}T|\d{4}-W", cell):
            return datetime.fromisoformat(cell)
        if re.fullmatch(r"\d{4}-\d\d", cell):
            return datetime.strptime(cell, "%Y-%m")
        day, rest = self._day(_WEEKDAY.sub("", cell))
        return _at(day, rest)

    def _day(self, cell: str) -> tuple[date, str]:
        if found := _NUMERIC_DATE.match(cell):
            if self.order is None and len(found[1]) < 4 and int(found[1]) != int(found[3]):
                raise SampleError(_doubt(found[0]), "time")
            order = "ymd" if len(found[1]) == 4 else self.order or "dmy"
            parts = dict(zip(order, map(int, found.group(1, 3, 4)), strict=True))
            return date(_full_year(parts["y"]), parts["m"], parts["d"]), cell[found.end() :]
        if found := _NAMED_DATE.match(cell):
            month, day = (
                MONTHS.index(found["month"][:3].lower()) + 1,
                found["before"] or found["after"],
            )
            return date(_full_year(int(found["year"])), month, int(day or 1)), cell[found.end() :]
        if ":" in cell:
            self._note("the times have no date, so they are placed on 1970-01-01")
        return date(1970, 1, 1), cell


def _at(day: date, text: str) -> datetime:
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


def _numeric_format(head: list[str], dated: bool) -> str | None:
    if all(re.fullmatch(r"(19|20)\d\d(0\d|1[012])[0-3]\d(\d{6})?", cell) for cell in head):
        return "%Y%m%d" if len(head[0]) == 8 else "%Y%m%d%H%M%S"
    if not all(re.fullmatch(r"\d{5}([.,]\d+)?( 0([.,]\d+)?)?", cell) for cell in head):
        return None
    days = all(_SPREADSHEET_DAYS[0] <= int(cell[:5]) <= _SPREADSHEET_DAYS[1] for cell in head)
    return "spreadsheet" if days and (dated or any(cell[5:] for cell in head)) else None


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 70 else 1900)


def _doubt(cell: str) -> str:
    return (
        f"the date {cell} may be day first or month first; settle it with --date-order dmy "
        "or --date-order mdy"
    )
