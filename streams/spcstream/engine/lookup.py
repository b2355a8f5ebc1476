"""Which state a stream is in, and so which design judges it."""

import math
from collections.abc import Iterator

from msgspec.structs import replace

from spccharts import SampleError
from spccharts.contract.samples import Measure
from spccharts.operating.states import States
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import LEARNING, ActiveDesign, Catalog
from spcstream.engine.learning import Admissions, unjudged
from spcstream.engine.signals import MOST_SWITCHES, reading_at
from spcstream.engine.stream_state import StreamState
from spcstream.engine.tracks import InForce
from spcstream.messages.observations import NUMBERS

_LOOKING_BACK = 60 * 86_400  # seconds, since a wild time may lie years away


class Lookup:
    """The part of the engine that changes no stream's state."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.admissions = Admissions()  # of streams to learning; by default none
        self.states: dict[str, StreamState] = {}

    def design_of(self, stream: str, state: str | None, measure: Measure | None) -> ActiveDesign:
        """The catalog's, or else what stands in for it while readings of this measure are learned."""
        try:
            active = self.catalog.find(stream, state)
        except SampleError:
            if self.is_signal(stream):
                return unjudged(None)
            # Or a misspelt state would end the watch that someone has set up.
            if not all(each.is_from_the_feed for each in self.designs_serving(stream)):
                raise
            if not (stand_in := self.admissions.design_for(stream, state, measure)):
                raise
            return stand_in
        # The pattern of a machine's designs may match its signal too.
        return (
            unjudged(None)
            if active.states and active.states.signal_of(stream) == stream
            else active
        )

    def design_for(self, run: StreamRun, known: StreamState | None) -> ActiveDesign:
        state = run.state or (known.state if known else None)
        if state is None and (active := self.catalog.found.get(run.stream)):
            return active
        # Neither a gap nor a bare number tells what the readings hold.
        learns = known.learns if known and (run.data[0] is None or run.form in NUMBERS) else None
        active = self.design_of(run.stream, state, learns or run.measure)
        if state is None and known and active.kind != LEARNING:  # known, so memory stays bounded
            self.catalog.found[run.stream] = active
        return active

    def designs_serving(self, stream: str) -> Iterator[ActiveDesign]:
        return (each for designs in self.catalog.serving(stream) for each in designs.values())

    def in_force(self, stream: str, known: StreamState) -> InForce:
        def design(state: str | None) -> ActiveDesign | None:
            try:
                return self.design_of(stream, state, known.learns)
            except SampleError:
                return None

        return design

    def is_signal(self, stream: str) -> bool:
        return stream in self.catalog.signals or stream in self.admissions.signals

    def source_of(self, stream: str) -> States | None:
        """The timetable or the signal that gives its state, by its designs or else by its rule."""
        if stream in (cached := self.catalog.sources):
            return cached[stream]
        sections = [each.states for each in self.designs_serving(stream)]
        if not sections and (rule := self.admissions.rule_for(stream)):
            sections = [rule.states]
        source = next((each for each in sections if each and each.has_source), None)
        if source and source.signal_of(stream) == stream:
            source = None
        if stream in self.states:
            cached[stream] = source
        return source

    def with_state(self, run: StreamRun, known: StreamState | None) -> StreamRun:
        """With what its source tells, which must be the same throughout. Or a SampleError.

        A state that a reading names, or a person has switched to, holds until the source next changes.
        """
        if not (source := self.source_of(run.stream)):
            return run
        by_clock = zip(run.times, run.arrivals, strict=True)
        times = [a if t is None else t for t, a in by_clock] if source.timetable else run.times
        told, *others = {self.told_at(run.stream, source, time) for time in times}
        if others:
            raise SampleError("its state changes within this run")
        if told is None and not run.state:
            raise SampleError(_why_no_state(source.signal_of(run.stream)), "state")
        is_new = known is None or told != known.told_state
        return replace(run, state=run.state or (told if is_new else None), told=told)

    def told_at(self, stream: str, source: States, time: float | None) -> str | None:
        if source.timetable:
            return None if time is None else source.by_the_clock(time)
        signal = self.states.get(source.signal_of(stream) or "")
        reading = reading_at(signal.switches, time) if signal and signal.switches else None
        return None if reading is None else source.by_reading(reading)

    def design_expected(self, stream: str, known: StreamState, time: float) -> ActiveDesign | None:
        """That which a reading at this time would meet, unless the stream is then at rest."""
        told = self.told_at(stream, source, time) if (source := self.source_of(stream)) else None
        in_force = self.in_force(stream, known)
        if not (active := in_force(known.state if told in (None, known.told_state) else told)):
            # A state without a design is no rest.
            others = self.designs_serving(stream) if told else ()
            return next((each for each in others if None not in each.idle), None)
        mode = known.alarms.mode if active.id == known.design else None
        return None if mode in active.idle else active

    def after_running(
        self, stream: str, known: StreamState, since: float, until: float, seconds: float
    ) -> float | None:
        """The time by which it has been out of rest for so long, if that lies before `until`."""
        time, source = max(since, until - _LOOKING_BACK - seconds), self.source_of(stream)
        while time < until:
            end = min(self._next_change(stream, source, time), until) if source else until
            if self.design_expected(stream, known, time):
                if end - time > seconds:
                    return time + seconds
                seconds -= end - time
            time = end
        return None

    def _next_change(self, stream: str, source: States, time: float) -> float:
        if source.timetable:
            return source.next_change(time)
        signal = self.states.get(source.signal_of(stream) or "")
        later = (since for since, _ in (signal and signal.switches) or () if since and since > time)
        return next(later, math.inf)


def _why_no_state(signal: str | None) -> str:
    if signal is None:
        return "its state goes by a timetable, and it has no time"
    return (
        f"its state comes from {signal!r}, and no reading of that for this time has come before it "
        f"(the last {MOST_SWITCHES} switches are kept). From a file, read its column too. "
        "On Kafka both must share a topic and a record key; "
        "if they cannot, put the state in the message's field `state`"
    )
