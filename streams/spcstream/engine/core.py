"""The one engine. Its output follows from its input alone, so a replay repeats it exactly."""

import math
from operator import itemgetter

from spccharts import SampleError
from spcstream.engine.alarms import NO_DATA
from spcstream.engine.arrival import on_arrival
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign, Catalog
from spcstream.engine.reporting import Outcome, Reporter
from spcstream.engine.stream_state import StreamState

MAX_STREAMS = 250_000  # a design for `*` must not let a flood of names fill the memory


class Engine:
    """Applies a catalog's designs to observations. A new design starts its chart afresh."""

    def __init__(self, catalog: Catalog, *, points: bool = False, requests: bool = True) -> None:
        self.catalog = catalog
        self.reporter = Reporter(points=points, requests=requests)
        self.states: dict[str, StreamState] = {}
        self.changed: set[str] = set()  # whoever saves the states empties it
        self.judged = self.duplicates = 0

    def judge(self, runs: list[StreamRun]) -> list[Outcome]:
        """What the observations cause, in their order. One that is refused changes nothing."""
        outcomes: list[Outcome] = []
        if len(self.states) + len(runs) > MAX_STREAMS:
            runs = self._first_come_first_served(runs)
        for run in runs:
            try:
                if self._judge_whole(run, outcomes):
                    continue
            except SampleError as error:
                if len(run.data) == 1:
                    outcomes.append((run.places[0], error.with_traceback(None)))
                    continue
            # Halve it, until each gap, repeat and refusal stands alone.
            middle = len(run.data) // 2
            outcomes += self.judge([run.part(0, middle), run.part(middle, len(run.data))])
        if outcomes:
            outcomes.sort(key=itemgetter(0))
        return outcomes

    def _judge_whole(self, run: StreamRun, outcomes: list[Outcome]) -> bool:
        """False, or a SampleError, leaves everything as it was. A run of one is never false."""
        stream, length = run.stream, len(run.data)
        known = self.states.get(stream)
        if known and run.seqs[0] is not None and known.has_seen(run.seqs[0], run.times[0]):
            self.duplicates += length == 1
            return length == 1
        room = run.state or (known.state if known else None)
        active = (room is None and self.catalog.found.get(stream)) or self._design(stream, room)
        if length > 1 and not _is_smooth(run, active, known):
            return False
        chart, is_gap = active.chart, run.data[0] is None
        if not is_gap:
            if run.measure != active.measure:
                reason = f"takes {active.measure}, not {run.measure}"
                raise SampleError(f"the {active.kind} chart of {stream!r} {reason}", run.measure)
            chart.check(run)
        known = known or self._new_stream(stream, active)
        if (
            is_gap
            or known.gaps
            or NO_DATA in known.alarms
            or known.design != active.id
            or active.minds_times
        ):
            for event in on_arrival(run, known, active):
                outcomes.append((run.places[0], event))
        known.count(run, room)
        self.changed.add(stream)
        self.judged += length
        chart = known.widening.chart(active) if known.widening else chart
        results = chart.gap(known.chart) if is_gap else chart.judge(known.chart, run)
        if (
            results.signals
            or known.alarms
            or results.advice
            or known.widening
            or self.reporter.points
        ):
            outcomes += self.reporter.report(run, results, known, active)
        return True

    def _design(self, stream: str, room: str | None) -> ActiveDesign:
        active = self.catalog.find(stream, room)
        if room is None and stream in self.states:  # no others, so that memory stays bounded
            self.catalog.found[stream] = active
        return active

    def _new_stream(self, stream: str, active: ActiveDesign) -> StreamState:
        if len(self.states) >= MAX_STREAMS:
            raise SampleError(f"this engine already holds {MAX_STREAMS:,} streams", "stream")
        known = self.states[stream] = StreamState(active.id, active.chart.start())
        return known

    def _first_come_first_served(self, runs: list[StreamRun]) -> list[StreamRun]:
        """New streams compete for the last places, so their observations go one by one."""
        new = (run for run in runs if run.stream not in self.states)
        singles = [run.part(index, index + 1) for run in new for index in range(len(run.data))]
        singles.sort(key=lambda run: run.places[0])
        return [run for run in runs if run.stream in self.states] + singles


def _is_smooth(run: StreamRun, active: ActiveDesign, known: StreamState | None) -> bool:
    """Whether the observations after the first concern the chart alone."""
    if (not all(run.data) and None in run.data) or not run.is_in_sequence():
        return False
    if arl0 := active.held_arl0:
        goes_on = known and known.design == active.id
        most = known.points_until_limits_move(active, arl0) if known and goes_on else active.quiet
        if len(run.data) > most:
            return False
    if active.minds_times:
        latest = known.time if known else None
        late_after, longest_pause = active.late_after or math.inf, active.longest_pause or math.inf
        for time in run.times:
            if time is not None:
                if latest is not None and not -late_after <= time - latest <= longest_pause:
                    return False
                latest = time if latest is None or time > latest else latest
    return True
