"""The one engine. Its output follows from its input alone, so a replay repeats it exactly."""

from spccharts import SampleError
from spccharts.contract.chart import Reading
from spccharts.contract.fields import format_duration
from spcstream.engine import alarms
from spcstream.engine.alarms import NO_DATA, Moment
from spcstream.engine.catalog import Catalog, Entry
from spcstream.engine.commands import raise_no_data
from spcstream.engine.stream_state import Track
from spcstream.messages.events import Event, Point, Request
from spcstream.messages.observations import Observation
from spcstream.messages.times import format_time

MAX_STREAMS = 250_000  # a design for `*` must not let a flood of names fill the memory


class Engine:
    """Applies a catalog's designs to observations. A new design starts its chart afresh."""

    def __init__(self, catalog: Catalog, *, points: bool = False, requests: bool = True) -> None:
        self.catalog = catalog
        self.tracks: dict[str, Track] = {}
        self.changed: set[str] = set()  # whoever saves the tracks empties it
        self.now: float | None = None  # when the input in hand arrived; a file has no such time
        self.judged = self.duplicates = 0
        self.points = points
        self.signal_points = False  # give the points that signal, even without `points`
        self._requests = requests

    def observe(self, observation: Observation) -> list[Event]:
        """Judge one observation, or raise SampleError and change nothing."""
        stream = observation.stream
        track = self.tracks.get(stream)
        if observation.seq is not None and track and track.has_seen(observation):
            self.duplicates += 1
            return []
        state = observation.state or (track.state if track else None)
        entry = self.catalog.found.get(stream) if state is None else None
        if entry is None:
            entry = self.catalog.find(stream, state)
            if track and state is None:  # only streams that are held, so that memory stays bounded
                self.catalog.found[stream] = entry
        chart = entry.chart
        if observation.data is not None:
            if observation.measure != chart.measure:
                reason = f"takes {chart.measure}, not {observation.measure}"
                raise SampleError(
                    f"the {entry.kind} chart of {stream!r} {reason}", observation.measure
                )
            chart.check(observation)
        if track is None:
            track = self._new_track(stream, entry)
        events: list[Event] = []
        if track.alarms or track.design != entry.id or entry.late_after or entry.longest_pause:
            events += self._prepare(observation, track, entry)
        track.count(observation, state, self.now)
        self.changed.add(stream)
        self.judged += 1
        for reading in (
            chart.gap(track.chart)
            if observation.data is None
            else chart.step(track.chart, observation)
        ):
            if (
                self.points
                or reading.signals
                or track.alarms
                or (reading.advice and self._requests)
            ):
                events += self._report(reading, observation, entry, track)
        return events

    def skim(self, stream: str, values: list[float], start: int) -> int:
        """Take in values, from `start`, for as long as they cause no event. Gives where it stopped.

        It follows an `observe` for the same stream, and leaves the last value to another, so that
        only the chart and the counters need to move here.
        """
        track = self.tracks[stream]
        entry = self.catalog.find(stream, track.state)
        if self.points or track.alarms or entry.late_after or entry.longest_pause:
            return start
        stop = entry.chart.skim(track.chart, values, start, len(values) - 1)
        track.observations += stop - start
        self.judged += stop - start
        return stop

    def _new_track(self, stream: str, entry: Entry) -> Track:
        if len(self.tracks) >= MAX_STREAMS:
            raise SampleError(f"this engine already holds {MAX_STREAMS:,} streams", "stream")
        track = self.tracks[stream] = Track(entry.id, entry.chart.start())
        return track

    def _prepare(self, observation: Observation, track: Track, entry: Entry) -> list[Event]:
        """What an observation's arrival means, before its data are judged."""
        time, events = observation.time, list[Event]()
        if time is not None and track.time is not None:
            if entry.late_after and track.time - time > entry.late_after:
                late = format_duration(track.time - time)
                raise SampleError(
                    f"it is {late} older than the stream's latest observation", "time"
                )
            paused = entry.longest_pause and time - track.time > entry.longest_pause
            if paused and NO_DATA not in track.alarms and not track.is_shelved(self.now or time):
                events.append(
                    raise_no_data(
                        observation.stream, track, entry, track.time, entry.longest_pause or 0
                    )
                )
        if NO_DATA in track.alarms or track.design != entry.id:
            now = Moment(observation.stream, track.observations + 1, format_time(time))
            if silence := track.alarms.pop(NO_DATA, None):
                events.append(silence.follow_up("cleared", now, "data are coming again."))
            if track.design != entry.id:
                track.design, track.chart = entry.id, entry.chart.start()
                events += alarms.clear_all(
                    track.alarms, now, f"closed because design {entry.id} took over."
                )
        return events

    def _report(
        self, reading: Reading, observation: Observation, entry: Entry, track: Track
    ) -> list[Event]:
        events: list[Event] = []
        asks = reading.advice if self._requests else ()
        if not (
            self.points or reading.signals or asks or alarms.may_clear(track.alarms, entry.quiet)
        ):
            alarms.count_calm(track.alarms, reading)  # spares the cost of formatting the time
            return events
        now = Moment(observation.stream, track.observations, format_time(observation.time))
        source = (now.stream, now.time, entry.id)
        if self.points or (reading.signals and self.signal_points):
            if observation.measure == "bins" and observation.data is not None:
                reading.detail = {**(reading.detail or {}), "bins": observation.data}
            signal = any(signal.cause == "control" for signal in reading.signals)
            plotted = (reading.statistic, reading.lcl, reading.ucl)
            events.append(Point(*source, *plotted, signal, now.observation, reading.detail))
        if reading.signals or track.alarms:
            events += alarms.advance(
                track.alarms, reading, now, entry, track.is_shelved(self.now or observation.time)
            )
        for advice in asks:
            asked = (advice.action, format_time(advice.at), advice.message)
            events.append(Request(*source, *asked, now.observation, advice.detail))
        return events
