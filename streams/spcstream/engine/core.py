"""The one engine. Its output follows from its input alone, so a replay repeats it exactly."""

from spccharts import SampleError
from spccharts.contract.chart import Reading
from spccharts.contract.fields import format_duration
from spcstream.engine import alarms
from spcstream.engine.alarms import NO_DATA, Moment
from spcstream.engine.catalog import ActiveDesign, Catalog
from spcstream.engine.commands import raise_no_data
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import Event, Point, Request
from spcstream.messages.observations import Observation
from spcstream.messages.times import format_time

MAX_STREAMS = 250_000  # a design for `*` must not let a flood of names fill the memory


class Engine:
    """Applies a catalog's designs to observations. A new design starts its chart afresh."""

    def __init__(self, catalog: Catalog, *, points: bool = False, requests: bool = True) -> None:
        self.catalog = catalog
        self.states: dict[str, StreamState] = {}
        self.changed: set[str] = set()  # whoever saves the states empties it
        self.now: float | None = None  # when the input in hand arrived; a file has no such time
        self.judged = self.duplicates = 0
        self.points = points
        self.signal_points = False  # give the points that signal, even without `points`
        self._requests = requests

    def observe(self, observation: Observation) -> list[Event]:
        """Judge one observation, or raise SampleError and change nothing."""
        stream = observation.stream
        stream_state = self.states.get(stream)
        if observation.seq is not None and stream_state and stream_state.has_seen(observation):
            self.duplicates += 1
            return []
        state = observation.state or (stream_state.state if stream_state else None)
        active = self.catalog.found.get(stream) if state is None else None
        if active is None:
            active = self.catalog.find(stream, state)
            if (
                stream_state and state is None
            ):  # only streams that are held, so that memory stays bounded
                self.catalog.found[stream] = active
        chart = active.chart
        if observation.data is not None:
            if observation.measure != chart.measure:
                reason = f"takes {chart.measure}, not {observation.measure}"
                raise SampleError(
                    f"the {active.kind} chart of {stream!r} {reason}", observation.measure
                )
            chart.check(observation)
        if stream_state is None:
            stream_state = self._new_state(stream, active)
        events: list[Event] = []
        if (
            stream_state.alarms
            or stream_state.design != active.id
            or active.late_after
            or active.longest_pause
        ):
            events += self._prepare(observation, stream_state, active)
        stream_state.count(observation, state, self.now)
        self.changed.add(stream)
        self.judged += 1
        for reading in (
            chart.gap(stream_state.chart)
            if observation.data is None
            else chart.step(stream_state.chart, observation)
        ):
            if (
                self.points
                or reading.signals
                or stream_state.alarms
                or (reading.advice and self._requests)
            ):
                events += self._report(reading, observation, active, stream_state)
        return events

    def skim(self, stream: str, values: list[float], start: int) -> int:
        """Take in values, from `start`, for as long as they cause no event. Gives where it stopped.

        It follows an `observe` for the same stream, and leaves the last value to another, so that
        only the chart and the counters need to move here.
        """
        stream_state = self.states[stream]
        active = self.catalog.find(stream, stream_state.state)
        if self.points or stream_state.alarms or active.late_after or active.longest_pause:
            return start
        stop = active.chart.skim(stream_state.chart, values, start, len(values) - 1)
        stream_state.observations += stop - start
        self.judged += stop - start
        return stop

    def _new_state(self, stream: str, active: ActiveDesign) -> StreamState:
        if len(self.states) >= MAX_STREAMS:
            raise SampleError(f"this engine already holds {MAX_STREAMS:,} streams", "stream")
        stream_state = self.states[stream] = StreamState(active.id, active.chart.start())
        return stream_state

    def _prepare(
        self, observation: Observation, stream_state: StreamState, active: ActiveDesign
    ) -> list[Event]:
        """What an observation's arrival means, before its data are judged."""
        time, events = observation.time, list[Event]()
        if time is not None and stream_state.time is not None:
            if active.late_after and stream_state.time - time > active.late_after:
                late = format_duration(stream_state.time - time)
                raise SampleError(
                    f"it is {late} older than the stream's latest observation", "time"
                )
            paused = active.longest_pause and time - stream_state.time > active.longest_pause
            if (
                paused
                and NO_DATA not in stream_state.alarms
                and not stream_state.is_shelved(self.now or time)
            ):
                events.append(
                    raise_no_data(
                        observation.stream,
                        stream_state,
                        active,
                        stream_state.time,
                        active.longest_pause or 0,
                    )
                )
        if NO_DATA in stream_state.alarms or stream_state.design != active.id:
            now = Moment(observation.stream, stream_state.observations + 1, format_time(time))
            if silence := stream_state.alarms.pop(NO_DATA, None):
                events.append(silence.follow_up("cleared", now, "data are coming again."))
            if stream_state.design != active.id:
                stream_state.design, stream_state.chart = active.id, active.chart.start()
                events += alarms.clear_all(
                    stream_state.alarms, now, f"closed because design {active.id} took over."
                )
        return events

    def _report(
        self,
        reading: Reading,
        observation: Observation,
        active: ActiveDesign,
        stream_state: StreamState,
    ) -> list[Event]:
        events: list[Event] = []
        asks = reading.advice if self._requests else ()
        if not (
            self.points
            or reading.signals
            or asks
            or alarms.may_clear(stream_state.alarms, active.quiet)
        ):
            alarms.count_calm(
                stream_state.alarms, reading
            )  # spares the cost of formatting the time
            return events
        now = Moment(observation.stream, stream_state.observations, format_time(observation.time))
        source = (now.stream, now.time, active.id)
        if self.points or (reading.signals and self.signal_points):
            if observation.measure == "bins" and observation.data is not None:
                reading.detail = {**(reading.detail or {}), "bins": observation.data}
            signal = any(signal.cause == "control" for signal in reading.signals)
            plotted = (reading.statistic, reading.lcl, reading.ucl)
            events.append(Point(*source, *plotted, signal, now.observation, reading.detail))
        if reading.signals or stream_state.alarms:
            events += alarms.advance(
                stream_state.alarms,
                reading,
                now,
                active,
                stream_state.is_shelved(self.now or observation.time),
            )
        for advice in asks:
            asked = (advice.action, format_time(advice.at), advice.message)
            events.append(Request(*source, *asked, now.observation, advice.detail))
        return events
