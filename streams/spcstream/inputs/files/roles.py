"""Which of a table's columns plays which part in an observation."""

from dataclasses import dataclass
from typing import Any

from spccharts import InputError
from spccharts.contract.samples import Measure
from spcstream.inputs.files.cells import is_number, is_text, is_time
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.names import Header
from spcstream.inputs.files.source import Note
from spcstream.inputs.files.table_layout import TableLayout
from spcstream.messages.words import is_missing


class NoColumnError(InputError):
    """No option says which column holds the data, and the table does not either."""


@dataclass(frozen=True)
class Channel:
    """The columns of one stream's data."""

    name: str
    measure: Measure
    places: list[int]
    option: str  # what chooses these columns
    unused: tuple[int, ...] = ()


class Roles:
    def __init__(self, table: TableLayout, columns: Columns, file: str, note: Note) -> None:
        self._table, self._header, self._note = table, table.header, note
        header = table.header
        self.time = self._time(columns.time)
        self.stream = _several(header, columns.stream_column, "--stream-column", "stream")
        self.state = _several(header, columns.state_column, "--state-column")
        self.subgroup = _several(header, columns.subgroup, "--subgroup")
        self.channels = self._channels(columns) or [self._usual_channel(file)]
        counted = any(channel.measure != "value" for channel in self.channels)
        self.size: int | None = None
        self.fixed_size: str | None = None
        if columns.size and is_number(columns.size) and not header.matches(columns.size):
            self.fixed_size = columns.size
        elif columns.size:
            self.size = header.find(columns.size, "--size")
        elif counted:
            self.size = header.usual("size")
        if columns.per and self.size is None and self.fixed_size is None:
            raise InputError("--per needs the volume of a sample: give --size and --size-unit")
        if columns.cumulative and not columns.bins:
            raise InputError("--cumulative describes the channels of --bins, which is missing")

    def names(self, places: list[int]) -> list[str]:
        return [self._header.names[place] for place in places]

    def record(self) -> dict[str, Any]:
        record: dict[str, Any] = {
            "time": self.names(self.time),
            "stream_column": self.names(self.stream),
        }
        record["subgroup"] = self.names(self.subgroup)
        record["size"] = self.fixed_size if self.size is None else self._header.names[self.size]
        for channel in self.channels:
            chosen = self.names(channel.places) if channel.measure == "bins" else [channel.option]
            record.setdefault(channel.measure, []).extend(chosen)
        return record

    def _cells(self, place: int) -> list[str]:
        cells = (cells[place] for cells in self._table.head if place < len(cells))
        return [cell for cell in cells if not is_missing(cell)]

    def _time(self, given: str | None) -> list[int]:
        header = self._header
        if given and given.lower() == "none" and not header.matches(given):
            return []
        if given:
            return header.find_all(given, "--time")
        whole, day = header.usual("timestamp", "datetime"), header.usual("date")
        named = [whole] if whole is not None else [day, header.usual("time")]
        if found := [place for place in named if place is not None]:
            # A `time` that holds the date already needs no `date`.
            return (
                found[1:]
                if found[1:] and all(len(c) > 15 for c in self._cells(found[1]))
                else found
            )
        # Else the first column of dates, with the time of day if that comes next.
        for place in range(len(header.names)):
            cells, following = self._cells(place)[:20], self._cells(place + 1)[:20]
            if cells and all(is_time(cell) and len(cell) >= 8 and cell[2] != ":" for cell in cells):
                clocks = (
                    following and all(":" in cell[:3] for cell in following) and ":" not in cells[0]
                )
                found = [place, place + 1] if clocks else [place]
                self._note(f"the time is taken from {' and '.join(self.names(found))}; see --time")
                return found
        return []

    def _channels(self, columns: Columns) -> list[Channel]:
        asked: list[tuple[Measure, str]] = [("value", name) for name in columns.value]
        asked += [("count", name) for name in columns.count]
        channels = []
        for measure, name in asked:
            places = self._header.find_all(name, f"--{measure}")
            if measure == "count" and len(places) > 1:
                raise InputError("--count takes one column; repeat it, or use --bins")
            option = name
            if name.strip("# ").isdecimal():
                name = self.names(places)[0]
            unnamed = name.startswith("#") and len(asked) == 1
            channels.append(Channel(measure if unnamed else name, measure, places, option))
        if columns.bins:
            places = self._header.find_all(columns.bins, "--bins")
            used = [place for place in places if self._cells(place)] or places
            if unused := [place for place in places if place not in used]:
                self._note(f"left out the unused channels {', '.join(self.names(unused))}")
            channels.append(Channel("bins", "bins", used, columns.bins, tuple(unused)))
        if len({channel.name for channel in channels}) < len(channels):
            raise InputError(
                "two of the chosen columns have the same name, so their streams would mix"
            )
        return channels

    def _usual_channel(self, file: str) -> Channel:
        measures: tuple[Measure, ...] = ("value", "count")
        found = [(m, place) for m in measures if (place := self._header.usual(m)) is not None]
        if len(found) == 1:
            measure, place = found[0]
            return Channel(measure, measure, [place], measure)
        free = set(range(len(self._header.names))).difference(
            self.time, self.stream, self.state, self.subgroup
        )
        numeric = [p for p in free if (cells := self._cells(p)) and not is_text(cells[0])]
        if len(numeric) != 1 or found:
            raise NoColumnError(
                f"say what to read from {file} with --value, --count or --bins; {self._header.listing()}"
            )
        name = self.names(numeric)[0]
        self._note(f"the values are taken from {name}, the only column of numbers")
        return Channel("value" if name.startswith("#") else name, "value", numeric, name)


def _several(header: Header, given: str | None, option: str, *usual: str) -> list[int]:
    if given:
        return header.find_all(given, option)
    return [place for place in [header.usual(*usual)] if place is not None]
