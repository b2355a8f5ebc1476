"""Which part of a date such as 03/04/26 is the day: the reading under which time runs on evenly."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median

from spccharts import InputError
from spcstream.inputs.files.dates import NUMERIC_DATE, WEEKDAY, at, day_and_rest, doubt
from spcstream.messages.words import bare

_ROWS_KEPT = 2000
_UNEVEN = 10  # times another reading's usual step between dates
_SEAMLESS = 3  # times the usual step within a day


def settled_order(cells: Callable[[bool], Iterable[str]], file: str) -> str | None:
    """`cells(ahead)` gives the head's times or all. None if no date needs an order."""
    for ahead in (False, True):
        evidence = _Evidence()
        for cell in cells(ahead):
            if evidence.take(WEEKDAY.sub("", bare(cell))) and len(evidence.likely()) == 1:
                return evidence.likely()[0]
        if not evidence.days:
            return None
    likely, first = evidence.likely(at_the_end=True), evidence.days[0]
    if len({tuple(_day(text, order) for text in evidence.days) for order in likely}) > 1:
        raise InputError(f"{file}: {doubt(first, likely)}")
    return likely[0] if len(likely) == 1 else None


class _Evidence:
    def __init__(self) -> None:
        self.days: list[str] = []  # as written, each once in a row
        self._orders = ["dmy", "mdy", "ymd"]  # under which every date so far exists
        self._last = ""
        self._steps: list[tuple[str, str]] = []  # within a day
        self._changes: list[tuple[str, str]] = []  # from one day to another

    def take(self, cell: str) -> bool:
        """Whether it brings a new day."""
        if not (found := NUMERIC_DATE.match(cell)) or len(found[1]) == 4:
            return False
        is_new = self.days[-1:] != [found[0]]
        if not is_new:
            self._steps += [(self._last, cell)] * (
                len(self._steps) < _ROWS_KEPT and cell != self._last
            )
        elif possible := [
            o for o in self._orders if _day(found[0], o) and (o != "ymd" or len(found[4]) < 4)
        ]:
            self._changes += [(self._last, cell)] * (0 < len(self.days) < 50)
            self._orders, self.days = possible, [*self.days[:49], found[0]]
        else:
            return False  # a bad row, which will be named
        self._last = cell
        return is_new and (len(self.days) < 50 or len(self._orders) == 1)

    def likely(self, *, at_the_end: bool = False) -> list[str]:
        orders = self._orders
        if "ymd" in orders and len(orders) > 1:
            orders = self._with_or_without_year_first(at_the_end)
        if len(orders) > 1 and len(seamless := list(filter(self._is_seamless, orders))) == 1:
            return seamless
        is_dotted = at_the_end and "." in self.days[0] and "dmy" in orders
        return [order for order in orders if order != "mdy"] if is_dotted else orders

    def _with_or_without_year_first(self, at_the_end: bool) -> list[str]:
        others, day = self._orders[:-1], self.days[-1]
        as_year_first, otherwise = _day(day, "ymd") or date.max, _day(day, others[0]) or date.max
        tomorrow = date.today() + timedelta(1)
        is_likelier = as_year_first <= tomorrow and not as_year_first < otherwise <= tomorrow
        if self._changes:
            own, theirs = self._usual_step("ymd"), min(map(self._usual_step, others))
            if _UNEVEN * theirs <= own:
                return others
            if _UNEVEN * own <= theirs:
                return ["ymd"] if is_likelier or self._is_seamless("ymd") else self._orders
        return others if at_the_end and not is_likelier else self._orders

    def _usual_step(self, order: str) -> float:
        return median(
            abs(((_day(b, order) or date.max) - (_day(a, order) or date.min)).days)
            for a, b in pairwise(self.days)
        )

    def _is_seamless(self, order: str) -> bool:
        """Whether every step to a new day is much like those within one."""
        with suppress(ValueError, TypeError):
            within, between = (
                [abs(_moment(b, order) - _moment(a, order)) for a, b in pairs]
                for pairs in (self._steps, self._changes)
            )
            return (
                bool(within and between)
                and max(between) <= _SEAMLESS * sorted(within)[len(within) // 2]
            )
        return False


def _day(text: str, order: str) -> date | None:
    with suppress(ValueError):
        return day_and_rest(text, order)[0]
    return None


def _moment(cell: str, order: str) -> datetime:
    return at(*day_and_rest(cell, order))
