"""Designs applied to data in a notebook, with the results as data frames and a plot."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from spccharts import Design, InputError, SampleError
from spccharts.contract.fields import zone_named
from spccharts.contract.frames import Frame, frame_of, plain, seconds
from spcstream.api.read import read
from spcstream.engine.batch import Batch
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.messages.events import AlarmEvent, Point
from spcstream.messages.observations import parse_observation

_MEASURES = "value", "count", "bins"
_BESIDE = "stream", "time", "size", "state", "seq"


@dataclass(repr=False)
class Replay:
    """What `replay` gives. The frames are of the data's own library, or else of pandas or polars."""

    _events: list[Any]
    _designs: list[Design]
    _library: Any
    _zone: str

    @cached_property
    def points(self) -> Any:
        """A row for each point. The numbers in its detail have columns of their own."""
        points = self._of(Point)
        names = [each.name for each in fields(Point) if each.name != "detail"]
        details = [each.detail or {} for each in points]
        numeric = {
            name: None
            for each in details
            for name, part in each.items()
            if type(part) in (int, float)
        }
        return self._frame(
            points,
            names,
            {name: [each.get(name) for each in details] for name in numeric if name not in names},
        )

    @cached_property
    def alarms(self) -> Any:
        """A row for each event: an alarm is raised, and later cleared."""
        return self._frame(
            self._of(AlarmEvent),
            [each.name for each in fields(AlarmEvent) if each.name != "detail"],
            {},
        )

    def plot(self, stream: str | None = None) -> Any:
        """A plotly Figure of one stream, by default the first."""
        from plotly.graph_objects import Figure

        from spcstream.reports.chart_figure import chart_figure
        from spcstream.reports.figures import text
        from spcstream.series import Series

        streams = list(dict.fromkeys(each.stream for each in self._of(Point)))
        if (stream := stream or next(iter(streams), "")) not in streams:
            raise InputError(
                f"there are no points of {stream!r}; the streams are {', '.join(streams) or 'none'}"
            )
        series = Series.of_points(
            [each.to_dict() for each in self._of(Point) if each.stream == stream]
        )
        charts = {
            design.id: design.build() for design in self._designs if design.id in series.designs
        }
        alarms = [each.to_dict() for each in self._of(AlarmEvent) if each.stream == stream]
        figure = Figure(
            chart_figure(
                series, charts.get, zone_named(self._zone), alarms=alarms, designs=self._designs
            )
        )
        return figure.update_layout(
            template="none", title={"text": text(stream), "x": 0.5}, margin={"t": 60}
        )

    def __repr__(self) -> str:
        raised = sum(each.event == "raised" for each in self._of(AlarmEvent))
        return f"<Replay of {len(self._of(Point)):,} points, with {raised:,} alarm{'s' * (raised != 1)}>"

    def _of(self, kind: type) -> list[Any]:
        return [each for each in self._events if type(each) is kind]

    def _frame(self, events: list[Any], names: list[str], more: dict[str, list[Any]]) -> Any:
        import narwhals

        found = self._library or next(
            (import_module(n) for n in ("pandas", "polars") if find_spec(n)), None
        )
        if found is None:
            raise InputError("data frames need one of their libraries: pip install pandas")
        columns = {name: _alike([getattr(each, name) for each in events]) for name in names}
        frame = narwhals.from_dict(
            columns | {name: _alike(cells) for name, cells in more.items()}, backend=found
        )
        times = narwhals.new_series(
            "time",
            [each.time and datetime.fromisoformat(each.time[:-1]) for each in events],
            narwhals.Datetime("us"),
            backend=found,
        )
        zoned = times.dt.replace_time_zone("UTC").dt.convert_time_zone(self._zone)
        return frame.with_columns(time=zoned).to_native()


def replay(data: Any, designs: Iterable[Design] | Design, **columns: Any) -> Replay:
    """Judge a column or frame of pandas or polars, a list of readings or messages, or a file.

    A frame has the fields of messages as its columns, or a column for each design's stream. With
    one design, all its columns are the reading. NaN is a gap. The keywords are those of `read`.
    """
    designs = [designs] if isinstance(designs, Design) else list(designs)
    frame, streams = frame_of(data), {design.stream for design in designs}
    if isinstance(data, str | os.PathLike):
        messages = list(read(data, **columns))
        if len(streams) == len({each["stream"] for each in messages}) == 1:
            messages = [each | {"stream": designs[0].stream} for each in messages]
    elif columns:
        raise InputError(
            f"{next(iter(columns))} is an option for files; choose a frame's columns before"
        )
    else:
        messages = list(_of_frame(frame, designs) if frame else _of_items(data, designs))
    zone = (frame and frame.timezone) or columns.get("timezone") or "UTC"
    return Replay(_judged(messages, designs), designs, frame and frame.library, zone)


def _judged(messages: list[dict[str, Any]], designs: list[Design]) -> list[Any]:
    batch, lone = (
        Batch(),
        designs[0].stream if len({each.stream for each in designs}) == 1 else None,
    )
    for place, message in enumerate(messages):
        try:
            batch.add(parse_observation(message, lone), place)
        except SampleError as error:
            raise InputError(f"observation {place + 1}: {error}") from None
    outcomes = Engine(Catalog(designs), points=True, requests=False).judge(batch.runs)
    for place, outcome in outcomes:
        if isinstance(outcome, SampleError):
            raise InputError(f"observation {place + 1}: {outcome}")
    return [event for _, event in outcomes]


def _of_items(items: Iterable[Any], designs: list[Design]) -> Iterator[dict[str, Any]]:
    measure = designs[0].build().measure if designs else "value"
    for item in items:
        given = item if isinstance(item, Mapping) else {measure: item}
        yield {
            name: seconds(part) if name == "time" else plain(part) for name, part in given.items()
        }


def _of_frame(frame: Frame, designs: list[Design]) -> Iterator[dict[str, Any]]:
    beside = {name: frame.columns[name] for name in _BESIDE if name in frame.columns}
    beside |= {"time": frame.times} if frame.times else {}
    names = [name for name in frame.columns if name not in _BESIDE]
    measures = {design.stream: design.build().measure for design in designs}
    parts: list[tuple[dict[str, str], str, list[Any]]]
    if fields_given := [name for name in _MEASURES if name in names and name not in measures]:
        parts = [({}, fields_given[0], frame.columns[fields_given[0]])]
        if len(fields_given) > 1:
            raise InputError(
                f"the frame has both {' and '.join(fields_given)}; replay one at a time"
            )
    elif matched := [name for name in names if name in measures]:
        parts = [({"stream": name}, measures[name], frame.columns[name]) for name in matched]
    elif len(set(measures.values())) == 1 and names and (len(measures) == 1 or "stream" in beside):
        variables = designs[0].build().variables()
        parts = [
            (
                {},
                next(iter(measures.values())),
                frame.rows(variables if variables and set(variables) <= set(names) else names),
            )
        ]
    else:
        raise InputError(
            f"no column of the frame is named after a design's stream: {', '.join(measures)}"
        )
    for row in range(len(parts[0][2])):
        shared = {name: cells[row] for name, cells in beside.items() if cells[row] is not None}
        yield from (shared | named | {measure: cells[row]} for named, measure, cells in parts)


def _alike(cells: list[Any]) -> list[Any]:
    """A frame's column has one type."""
    kinds = set(map(type, cells))
    return (
        [float(cell) if type(cell) is int else cell for cell in cells]
        if {int, float} <= kinds
        else cells
    )
