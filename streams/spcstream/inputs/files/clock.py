"""Times as files have them, turned into seconds since 1970."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from copy import copy
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from typing import Self

from spccharts import SampleError
from spccharts.contract.fields import zone_named
from spccharts.contract.samples import shown
from spcstream.inputs.files import dates
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.date_order import settled_order
from spcstream.inputs.files.source import Note
from spcstream.inputs.files.table_layout import TableLayout
from spcstream.messages.times import parse_iso_times, parse_time
from spcstream.messages.words import bare, is_missing

_SPREADSHEET_ZERO = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100


class Clock:
    def __init__(self, columns: Columns, note: Note) -> None:
        self.order: str | None = columns.date_order
        self.format = columns.time_format
        self.zone: tzinfo = UTC if columns.timezone is None else zone_named(columns.timezone)
        self._note = note
        self._latest: dict[str, tuple[float, float]] = {}  # by stream, with the step that led to it
        self._direction = 1  # of time, down the file
        self._start: datetime | None = None  # if the times have no date, where they begin

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _latest=dict(self._latest))
        return twin

    def settle(
        self, cells: Callable[[bool], Iterable[str]], table: TableLayout, dated: bool
    ) -> None:
        """`cells(ahead)` gives the head's times or all. `dated`: the column's name says date."""
        head = [bare(cell) for cell in cells(False) if not is_missing(cell)]
        if self.format is None and head:
            self.format = _numeric_format(head, dated)
            if self.format == "spreadsheet":
                self._note("the times are read as spreadsheet dates; see --time-format")
        if self.format is not None or not head:
            return
        if 2 * sum(":" in cell[:3] for cell in head) > len(head):
            self._start = self._start_in(table)
        elif self.order is None:
            self.order = settled_order(cells, table.name)
            if self.order == "ymd":
                self._note(
                    "the dates are read as year first, since time then runs on; see --date-order"
                )

    def going(self, direction: int) -> Self:
        """A copy that takes time to run forwards (1) or backwards (-1) down the file."""
        twin = copy(self)
        twin._direction = direction
        return twin

    def turn_round(self, cells: Iterable[str]) -> None:
        """For a file that begins with its newest row. `cells` are all its times."""
        self._direction = -1
        if self._start:  # the banner's date is that of the last row
            twin, last = copy(self), None
            for cell in cells:
                with suppress(SampleError):
                    last = twin.read(cell) or last
            start = self._seconds(self._start, 0)
            self._start -= timedelta(math.floor(((last or start) - start) / 86400 + self._slack()))

    def read_column(self, cells: list[str], streams: list[str]) -> Sequence[float | None]:
        if self.zone is not UTC or self._start:  # such a time may depend on the one before it
            return list(map(self.read, cells, streams))
        if self.format is None:
            with suppress(ValueError, TypeError):
                return parse_iso_times(cells)
        return list(map(cache(self.read), cells))  # streams that are sampled together share times

    def read(self, cell: str, stream: str = "") -> float | None:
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
                moment = self._parsed(bare(cell), stream)
            except (ValueError, OverflowError) as error:
                if isinstance(error, SampleError):
                    raise
                raise SampleError(
                    f"cannot read {shown(cell)} as a time; see --time-format", "time"
                ) from None
        if isinstance(moment, datetime) and (
            self._start or (self.zone is not UTC and not moment.tzinfo)
        ):
            return self._local(moment, stream)
        return parse_time(moment)

    def _local(self, moment: datetime, stream: str) -> float:
        """Of the hour that comes twice in autumn, it takes the pass in which time runs on."""
        first, second = self._seconds(moment, 0), self._seconds(moment, 1)
        time, (latest, step) = first, self._latest.get(stream, (None, 0.0))
        if first < second:
            passes = [first, second][:: self._direction]
            time = passes[0]
            if latest is not None:
                is_past = (latest - time) * self._direction > 0 or (
                    latest == time and step >= second - first
                )
                time = (
                    passes[1] if is_past and (passes[1] - latest) * self._direction >= 0 else time
                )
        self._latest[stream] = time, 0.0 if latest is None else abs(time - latest)
        return time

    def _seconds(self, moment: datetime, fold: int) -> float:
        return parse_time(moment if moment.tzinfo else moment.replace(tzinfo=self.zone, fold=fold))

    def _start_in(self, table: TableLayout) -> datetime:
        if (
            start := dates.start_in(table.banner, lambda cell: self._order_of(cell, table.name))
        ) is None:
            self._note(
                "the times have no date, so they are placed on 1970-01-01 and the days after"
            )
            return datetime(1970, 1, 1)
        self._note(
            f"the times have no date, so they start on {start:%Y-%m-%d}, as the lines above say"
        )
        return start

    def _order_of(self, cell: str, file: str) -> str | None:
        return self.order or settled_order(lambda _: [cell], file)

    def _slack(self) -> float:
        """Days by which the first time may lie before the start: none, if that is only a date."""
        return 0.5 if self._start and self._start.time() != datetime.min.time() else 0.0

    def _on_its_day(self, cell: str, start: datetime, stream: str) -> datetime:
        """A time of day that falls by over 12 hours has passed midnight."""
        moment = dates.at(start.date(), cell)
        seconds = self._seconds(moment, 0)
        if stream not in self._latest:
            return moment + timedelta(
                math.ceil((self._seconds(start, 0) - seconds) / 86400 - self._slack())
            )
        nearest = math.floor((self._latest[stream][0] - seconds) / 86400 + 0.5)
        latest_day = (
            datetime.fromtimestamp(self._latest[stream][0], self.zone).date() - start.date()
        ).days
        # Days pass only in the file's direction.
        return moment + timedelta((max if self._direction > 0 else min)(nearest, latest_day))

    def _parsed(self, cell: str, stream: str) -> datetime | float:
        if self.format == "spreadsheet":
            days = math.fsum(float(part.replace(",", ".")) for part in cell.split())
            return _SPREADSHEET_ZERO + timedelta(seconds=round(days * 86400, 2))
        if self.format not in (None, "epoch"):
            return datetime.strptime(cell, self.format or "")
        if re.fullmatch(r"\d+([.,]\d*)?([eE]\+?\d+)?", cell):
            return float(cell.replace(",", "."))
        if re.match(r"\d{8}T|\d{4}-W", cell):
            return datetime.fromisoformat(cell)
        if re.fullmatch(r"\d{4}-\d\d", cell):
            return datetime.strptime(cell, "%Y-%m")
        if ":" in cell[:3]:
            return self._on_its_day(cell, self._start or datetime(1970, 1, 1), stream)
        return dates.at(*dates.day_and_rest(cell, self.order))


def _numeric_format(head: list[str], dated: bool) -> str | None:
    if all(re.fullmatch(r"(19|20)\d\d(0\d|1[012])[0-3]\d(\d{6})?", cell) for cell in head):
        return "%Y%m%d" if len(head[0]) == 8 else "%Y%m%d%H%M%S"
    if not all(re.fullmatch(r"\d{5}([.,]\d+)?( 0([.,]\d+)?)?", cell) for cell in head):
        return None
    days = all(_SPREADSHEET_DAYS[0] <= int(cell[:5]) <= _SPREADSHEET_DAYS[1] for cell in head)
    return "spreadsheet" if days and (dated or any(cell[5:] for cell in head)) else None
