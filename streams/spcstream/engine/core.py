"""The one engine. Its output follows from its input alone, so a replay repeats it exactly."""

from collections.abc import Callable
from typing import Any

import orjson

from spccharts import SampleError
from spccharts.contract import Reading
from spcstream.engine import alarms
from spcstream.engine.catalog import Catalog, Entry
from spcstream.engine.events import DeadLetter, Event, Point, Request
from spcstream.engine.observations import Observation, decode_record, parse_observation
from spcstream.engine.times import format_time
from spcstream.engine.track import Track

# A dead letter quotes this much of its record; its origin leads to the rest.
QUOTED_BYTES = 4096

Origin = Callable[[], dict[str, Any]]


class Engine:
    """Applies a catalog's designs to observations. A new design starts its chart afresh."""

    def __init__(self, catalog: Catalog, *, points: bool = False, requests: bool = True) -> None:
        self.catalog = catalog
        self.tracks: dict[str, Track] = {}
        self._points = points
        self._requests = requests

    def feed(self, record: bytes, origin: Origin, stream: str | None = None) -> list[Event]:
        """Judge a JSON record. What is refused becomes a dead letter; this never raises."""
        try:
            messages = decode_record(record)
        except SampleError as error:
            return [dead_letter(error, origin(), stream, record)]
        events: list[Event] = []
        for index, message in enumerate(messages):
            try:
                events += self.observe(parse_observation(message, stream))
            except SampleError as error:
                name = message.get("stream", stream) if isinstance(message, dict) else stream
                if len(messages) == 1:
                    events.append(dead_letter(error, origin(), name, record))
                else:
                    place = {**origin(), "index": index}
                    events.append(dead_letter(error, place, name, _encoded(message)))
        return events

    def observe(self, observation: Observation) -> list[Event]:
        """Judge one observation, or raise SampleError and change nothing."""
        track = self.tracks.get(observation.stream)
        state = observation.state or (track.state if track else None)
        entry = self._entry_for(observation, state)
        events: list[Event] = []
        if track is None:
            track = self.tracks[observation.stream] = Track(entry.design.id, entry.chart.start())
        track.observations += 1
        track.state = state
        if track.design != entry.design.id:
            track.design, track.chart = entry.design.id, entry.chart.start()
            message = f"closed because design {track.design} took over."
            events += alarms.clear_all(track.alarms, _moment(observation, track), message)
        if observation.data is None:
            readings = entry.chart.gap(track.chart)
        else:
            readings = entry.chart.step(track.chart, observation)
        for reading in readings:
            asks = self._requests and reading.advice
            if self._points or reading.signals or track.alarms or asks:
                events += self._report(reading, _moment(observation, track), entry, track)
        return events

    def switch(self, stream: str, state: str) -> None:
        """Judge the stream by its design for this room state, from its next observation on."""
        entry = self.catalog.find(stream, state)
        self.tracks.setdefault(stream, Track(entry.design.id, entry.chart.start())).state = state

    def _entry_for(self, observation: Observation, state: str | None) -> Entry:
        entry = self.catalog.find(observation.stream, state)
        if observation.data is not None:
            if observation.measure != entry.chart.measure:
                raise SampleError(
                    f"the {entry.design.chart} chart of {observation.stream!r} takes "
                    f"{entry.chart.measure}, not {observation.measure}",
                    observation.measure,
                )
            entry.chart.check(observation)
        return entry

    def _report(
        self, reading: Reading, now: alarms.Moment, entry: Entry, track: Track
    ) -> list[Event]:
        source = (now.stream, now.time, track.design)
        events: list[Event] = []
        if self._points:
            signal = any(signal.cause == "control" for signal in reading.signals)
            plotted = (reading.statistic, reading.lcl, reading.ucl)
            events.append(Point(*source, *plotted, signal, now.observation, reading.detail))
        if reading.signals or track.alarms:
            events += alarms.advance(track.alarms, reading, now, entry.design, entry.quiet)
        if self._requests:
            for advice in reading.advice:
                asked = (advice.action, format_time(advice.at), advice.message)
                events.append(Request(*source, *asked, now.observation, advice.detail))
        return events


def dead_letter(
    error: SampleError, origin: dict[str, Any], stream: object, record: bytes
) -> DeadLetter:
    name = stream[:QUOTED_BYTES] if isinstance(stream, str) else None
    quoted = record[:QUOTED_BYTES].decode(errors="backslashreplace")
    return DeadLetter(str(error), origin, name, error.field, quoted)


def _moment(observation: Observation, track: Track) -> alarms.Moment:
    return alarms.Moment(observation.stream, track.observations, format_time(observation.time))


def _encoded(message: object) -> bytes:
    try:
        return orjson.dumps(message)
    except orjson.JSONEncodeError:  # orjson reads deeper nesting than it writes
        return b""
