"""Which of a table's columns plays which part in an observation."""

from dataclasses import dataclass
from typing import Any

from spccharts import InputError
from spccharts.contract.samples import Measure
from spcstream.inputs.files import counters
from spcstream.inputs.files.alignment import check_alignment
from spcstream.inputs.files.cells import is_number, is_text
from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.names import Header
from spcstream.inputs.files.screening import Flags
from spcstream.inputs.files.source import Note
from spcstream.inputs.files.table_layout import TableLayout
from spcstream.inputs.files.time_columns import time_columns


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
        if not columns.names_data_by_position():
            check_alignment(table)
        self.time = time_columns(table, columns.time, note)
        self.stream = _several(header, columns.stream_column, "--stream-column", "stream")
        self.state = _several(header, columns.state_column, "--state-column")
        self.subgroup = _several(header, columns.subgroup, "--subgroup")
        chosen = self._channels(columns)
        self.flags = Flags(
            table, columns.quality, [p for each in chosen for p in each.places], note
        )
        self.channels = chosen or [self._usual_channel(file)]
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
        for channel in (each for each in self.channels if each.measure == "bins"):
            size = None if self.size is None else header.names[self.size]
            for omission in counters.omissions(
                header.names, self.names(channel.places), size, columns
            ):
                note(omission)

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
            used = [place for place in places if self._table.filled(place)] or places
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
            self.time, self.stream, self.state, self.subgroup, [self.flags.place]
        )
        numeric = [p for p in free if (cells := self._table.filled(p)) and not is_text(cells[0])]
        if len(numeric) != 1 or found:
            said = f"say what to read from {file} with --value, --count or --bins; {self._header.listing()}"
            raise NoColumnError(
                "\n".join(filter(None, [said, counters.suggestion(self._header.names)]))
            )
        name = self.names(numeric)[0]
        self._note(f"the values are taken from {name}, the only column of numbers")
        return Channel("value" if name.startswith("#") else name, "value", numeric, name)


def _several(header: Header, given: str | None, option: str, *usual: str) -> list[int]:
    if given:
        is_none = given.lower() == "none" and not header.matches(given)
        return [] if is_none else header.find_all(given, option)
    return [place for place in [header.usual(*usual)] if place is not None]
