"""A table's rows as observations."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from functools import cache, partial
from itertools import chain, pairwise, product, repeat
from operator import itemgetter
from typing import Any

from spccharts import SampleError
from spccharts.contract.samples import UNCOUNTABLE, clean_column, clean_data, clean_size
from spcstream.inputs.files.cells import is_number
from spcstream.inputs.files.clock import Clock
from spcstream.inputs.files.columns import LITRES, Columns
from spcstream.inputs.files.names import key
from spcstream.inputs.files.numbers import Numbers
from spcstream.inputs.files.ordering import mostly_rise
from spcstream.inputs.files.roles import Channel, Roles
from spcstream.inputs.files.rows import BadRow, Blocks, Read, Row
from spcstream.inputs.files.screening import Screen
from spcstream.inputs.files.series import label_columns, mixture_in
from spcstream.inputs.files.source import Note, Source
from spcstream.inputs.files.splitting import Cells
from spcstream.inputs.files.table_layout import TableLayout
from spcstream.inputs.files.time_columns import zone_in
from spcstream.messages.events import dead_letter
from spcstream.messages.observations import Observation, clean_name
from spcstream.messages.words import PASS_FAIL, bare, is_no_reading

_ZERO = re.compile(r"\s*0+([.,]0*)?\s*")
_PARTS = 16  # into which a block with a bad row is cut


class TableRows:
    def __init__(self, source: Source, columns: Columns, note: Note) -> None:
        self._file, self._columns, self._note = source.name, columns, note
        table = self._table = TableLayout(source, columns, note)
        roles = self._roles = Roles(table, columns, source.name, note)
        self.names_streams = bool(roles.stream) or len(roles.channels) > 1
        self._clock, self._numbers = Clock(columns, note), Numbers(columns.decimal)
        self._fail = {_code(code) for code in columns.fail.split(",")} if columns.fail else None
        self._width = max([len(table.header.names), *map(len, table.head[:1])])
        used = [place for channel in roles.channels for place in channel.places]
        self._has_gaps = False  # in the block at hand
        self._screen = Screen(table, columns, roles.flags, used, note)
        self._needed = 1 + max(
            table.least_width - 1,
            *used,
            *roles.time,
            *roles.stream,
            *roles.state,
            *roles.subgroup,
            roles.size or 0,
        )
        if roles.time:
            dated = any("date" in key(name) for name in roles.names(roles.time))
            if columns.timezone is None:
                self._clock.zone = zone_in(table, roles.time, note)
            self._clock.settle(lambda ahead: map(self._stamp, self._rows(ahead)), table, dated)
        self.mixture = None if columns.stream_column else mixture_in(table, roles)
        self._numbers.settle(self._number_cells, self._file, table.delimiter == ";")
        settled = {"date_order": self._clock.order, "decimal": self._numbers.mark}
        self.choices = {**roles.record(), **settled}

    def blocks(self, first: int, last: int) -> Blocks:
        number = 1
        for rows in self._table.blocks(last):
            if wanted := rows[max(first - number, 0) :]:
                self._has_gaps = False
                found = self._read(wanted, max(first, number))
                if self._has_gaps:
                    self._count_gaps(wanted, found)
                yield found
            number += len(rows)
        if gaps := self._screen.gaps_in_words():
            self._note(gaps)

    def label_columns(self) -> list[str]:
        return label_columns(self._table, self._roles)

    def turns_out_newest_first(self) -> bool:
        if backwards := self._runs_evenly(-1) and not self._runs_evenly(1):
            self._clock.turn_round(map(self._stamp, self._rows(True)))
        return backwards

    def _runs_evenly(self, direction: int) -> bool:
        times, clock = [], self._clock.going(direction)
        for cells in self._rows(False) if self._roles.time else ():
            with suppress(SampleError):
                (stream,) = self._streams([cells], self._roles.channels[0])
                if (time := clock.read(self._stamp(cells), stream)) is not None:
                    times.append((stream, direction * time))
        return mostly_rise(times)

    def column(self, field: str | None, stream: str) -> str | None:
        roles = self._roles
        channel = next((c for c in roles.channels if stream.endswith(c.name)), roles.channels[0])
        size = [] if roles.size is None else [roles.size]
        places = {
            "time": roles.time,
            "stream": roles.stream,
            "state": roles.state,
            "size": size,
            "quality": [] if roles.flags.place is None else [roles.flags.place],
            channel.measure: channel.places,
        }
        return ",".join(roles.names(places.get(field or "", []))) or None

    def _count_gaps(self, rows: list[Cells], found: list[Read]) -> None:
        for ((_, cells), channel), row in zip(
            product(rows, self._roles.channels), found, strict=True
        ):
            if isinstance(row, Row) and row.observation.data is None:
                self._screen.count_gap(cells, channel.places)

    def _read(self, rows: list[Cells], number: int) -> list[Read]:
        """Column by column. Rows with a bad one among them are parted until that stands alone."""
        channels = self._roles.channels
        if len(rows) == 1:
            before = self._clock
            return [self._read_alone(rows, number, channel, copy(before)) for channel in channels]
        clock, numbers = copy(self._clock), copy(self._numbers)
        with suppress(SampleError):
            found = self._read_columns(rows, number, channels)
            if self._numbers.mark == numbers.mark:  # a mark holds from the row that shows it
                return found
        self._clock, self._numbers, step = clock, numbers, -(-len(rows) // _PARTS)
        parts = (self._read(rows[n : n + step], number + n) for n in range(0, len(rows), step))
        return list(chain.from_iterable(parts))

    def _read_alone(self, rows: list[Cells], number: int, channel: Channel, clock: Clock) -> Read:
        self._clock = clock  # as it was before the row, which each channel reads again
        try:
            return self._read_columns(rows, number, [channel])[0]
        except SampleError as error:
            ((line, cells),), stream = rows, None
            with suppress(SampleError):
                (stream,) = self._streams([cells], channel)
            column = error.column or self.column(error.field, channel.name)
            origin = {"file": self._file, "line": line, "column": column}
            return BadRow.of(dead_letter(error, origin, stream, "\t".join(cells).encode()), number)

    def _read_columns(
        self, numbered: list[Cells], first: int, channels: list[Channel]
    ) -> list[Read]:
        roles, rows = self._roles, list(map(itemgetter(1), numbered))
        streams = [self._streams(rows, channel) for channel in channels]
        is_whole = channels[0] is roles.channels[0]
        times = self._times(
            rows, streams[0] if is_whole else self._streams(rows, roles.channels[0])
        )
        samples = [self._samples(rows, channel) for channel in channels]
        self._has_gaps = self._has_gaps or any(None in data for data, _ in samples)
        states: Iterable[str | None] = repeat(None)
        if roles.state:
            named = (bare(cells[roles.state[0]]) for cells in rows)
            states = [clean_name(state, "state") if state else None for state in named]
        labels: Iterable[str] = repeat("")
        if roles.subgroup:
            labels = ["\n".join(cells[place].strip() for place in roles.subgroup) for cells in rows]
        numbers, lines, found = (
            range(first, first + len(rows)),
            list(map(itemgetter(0), numbered)),
            [],
        )
        for channel, names, (data, sizes) in zip(channels, streams, samples, strict=True):
            observations = map(
                Observation, repeat(channel.measure), data, sizes, times, names, states
            )
            found.append(map(Row, numbers, lines, observations, labels))
        return list(chain.from_iterable(zip(*found, strict=True)))

    def _rows(self, ahead: bool) -> Iterator[list[str]]:
        rows = self._table.rows_ahead() if ahead else self._table.head
        return (cells for cells in rows if len(cells) >= self._needed)

    def _number_cells(self, ahead: bool) -> Iterator[tuple[str, bool]]:
        """Other columns show the decimal mark too, but only ours can leave it in doubt."""
        roles = self._roles
        whole = {p: c.measure != "value" for c in roles.channels for p in c.places}
        whole |= {} if roles.size is None else {roles.size: False}
        for cells in self._rows(ahead):
            for place, cell in enumerate(cells):
                if place in whole:
                    yield self._screen.bare_number(cell, place), whole[place]
                elif (
                    place not in roles.time
                    and not ahead
                    and cell[-4:-3] not in ".,"
                    and is_number(cell)
                ):
                    yield cell, False

    def _stamp(self, cells: list[str]) -> str:
        places = self._roles.time
        if len(places) == 1:
            return cells[places[0]]
        parts = [bare(cells[place]) for place in places]
        # A spreadsheet gives the date a midnight of its own.
        return " ".join([parts[0].removesuffix("T00:00:00").removesuffix(" 00:00:00"), *parts[1:]])

    def _times(self, rows: list[list[str]], streams: list[str]) -> Sequence[float | None]:
        if not (places := self._roles.time):
            return [None] * len(rows)
        stamps = map(itemgetter(places[0]) if len(places) == 1 else self._stamp, rows)
        return self._clock.read_column(list(stamps), streams)

    def _streams(self, rows: list[list[str]], channel: Channel) -> list[str]:
        if not all(self._needed <= width <= self._width for width in {*map(len, rows)}):
            for cells in rows:
                if len(cells) < self._needed or "".join(cells[self._width :]).strip():
                    raise SampleError(
                        f"the row has {len(cells)} cells and the table {self._width} columns"
                    )
        if not self._roles.stream:
            return [channel.name] * len(rows)
        suffix = [channel.name] * (len(self._roles.channels) > 1)
        return list(
            map(cache(partial(_stream_named, suffix)), map(itemgetter(*self._roles.stream), rows))
        )

    def _samples(
        self, rows: list[list[str]], channel: Channel
    ) -> tuple[Sequence[Any], Iterable[float]]:
        """The data and the sizes."""
        rows = self._screen.passed(rows, channel.places)
        if channel.measure == "value" and len(channel.places) == 1:
            cells = list(map(itemgetter(channel.places[0]), rows))
            return clean_column("value", self._numbers.read_column(cells, "value")), repeat(1.0)
        data, sizes = zip(*[self._sample(cells, channel) for cells in rows], strict=True)
        return data, sizes

    def _sample(self, cells: list[str], channel: Channel) -> tuple[Any, float]:
        if all(self._is_gap(cells[place], channel) for place in channel.places):
            return None, 1.0
        if self._is_none_of_none(cells, channel):
            return None, 1.0
        size = self._size(cells)
        numbers = [self._number(cells, place, channel, size) for place in channel.places]
        if channel.measure == "bins":
            numbers = self._differential(numbers, cells, channel)
        if UNCOUNTABLE in numbers:
            self._note(
                f"a count that is too numerous to count is read as {UNCOUNTABLE:,}, so that it alarms"
            )
        present = [number for number in numbers if number is not None]
        return present[0] if channel.measure == "count" else present or None, size

    def _is_gap(self, cell: str, channel: Channel) -> bool:
        means_failed = channel.measure == "count" and _code(cell) in (self._fail or PASS_FAIL)
        return is_no_reading(cell) and not means_failed

    def _is_none_of_none(self, cells: list[str], channel: Channel) -> bool:
        """As in a month when nothing was made."""
        if self._roles.size is None or channel.measure == "value":
            return False
        return all(_ZERO.fullmatch(cells[place]) for place in (self._roles.size, *channel.places))

    def _size(self, cells: list[str]) -> float:
        roles, size = self._roles, None
        if roles.size is not None:
            size = self._numbers.read(cells[roles.size], "size")
        elif roles.fixed_size is None:
            return 1.0
        else:
            size = Numbers(".").read(roles.fixed_size, "size")
        if size is None:
            raise SampleError("the size is empty", "size")
        return round(clean_size(size) * LITRES[self._columns.size_unit], 9) or size

    def _number(self, cells: list[str], place: int, channel: Channel, litres: float) -> Any:
        measure, per = channel.measure, self._columns.per
        if self._fail is not None and measure == "count":
            return int(_code(cells[place]) in self._fail)
        try:
            number = self._numbers.read(cells[place], measure)
            if per and measure != "value" and number is not None and 0 <= number < 1e15:
                number = round(number * litres / LITRES[per], 0)
            if number is None and measure == "bins":
                raise SampleError("this channel is empty while others have counts")
            if measure == "count" and number == -1:
                raise SampleError("a count cannot be negative; for pass/fail codes use --fail")
            return clean_data("value" if measure == "value" else "count", number)
        except SampleError as error:
            error.column = self._table.header.names[place]
            raise

    def _differential(self, counts: list[int], cells: list[str], channel: Channel) -> list[int]:
        if any(place < len(cells) and not is_no_reading(cells[place]) for place in channel.unused):
            raise SampleError(
                "a channel that was unused in the first rows has a count here", "bins"
            )
        if not self._columns.cumulative:
            return counts
        if any(smaller < larger for smaller, larger in pairwise(counts)):
            raise SampleError(
                f"cumulative counts cannot rise with particle size, as {counts} do; list the "
                "smallest size first, or drop --cumulative",
                "bins",
            )
        return [smaller - larger for smaller, larger in pairwise([*counts, 0])]


def _stream_named(suffix: list[str], cells: str | tuple[str, ...]) -> str:
    parts = [bare(cell) for cell in ([cells] if isinstance(cells, str) else cells)]
    if not all(parts):
        raise SampleError("the row names no stream", "stream")
    return clean_name("/".join(parts + suffix))


def _code(cell: str) -> str:
    return bare(cell).casefold().removesuffix(".0")
