"""The one engine. Its output follows from its input alone, so a replay repeats it exactly."""

from operator import itemgetter

from msgspec.structs import replace

from spccharts import SampleError
from spccharts.contract.samples import Measure, clean_data
from spcstream.engine import numbering
from spcstream.engine.alarm_events import NO_DATA
from spcstream.engine.arrival import LateError, on_arrival
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import LEARNING, ActiveDesign, Catalog
from spcstream.engine.drops import DROPPED, Drops, Reason
from spcstream.engine.learning import Admissions
from spcstream.engine.reporting import Outcome, Reporter
from spcstream.engine.stream_state import StreamState
from spcstream.engine.totals import advance

MAX_STREAMS = 250_000  # a design for `*` must not let a flood of names fill the memory


class Engine:
    """Applies a catalog's designs to observations. A new design starts its chart afresh."""

    def __init__(self, catalog: Catalog, *, points: bool = False, requests: bool = True) -> None:
        self.catalog = catalog
        self.reporter = Reporter(points=points, requests=requests)
        self.admissions = Admissions()  # of streams to learning; by default none
        self.states: dict[str, StreamState] = {}
        self.learners: set[str] = set()
        self.changed: set[str] = set()  # whoever saves the states empties it
        self.dropping: set[str] = set()
        self.counts_refusals = True
        self.clock: float | None = None  # a worker's, since producers' timestamps may be wrong
        self.judged = self.duplicates = 0

    def restore(self, states: dict[str, StreamState]) -> None:
        self.states = states
        self.learners = {stream for stream, known in states.items() if known.learns}

    def design_of(self, stream: str, room: str | None, measure: Measure | None) -> ActiveDesign:
        """The catalog's, or else what stands in for it while readings of this measure are learned."""
        try:
            return self.catalog.find(stream, room)
        except SampleError:
            # Or a misspelt room state would end the watch that someone has set up.
            others = (each for designs in self.catalog.serving(stream) for each in designs.values())
            if not all(each.is_from_the_feed for each in others):
                raise
            if not (measure and (active := self.admissions.design_for(stream, room, measure))):
                raise
            return active

    def note_learning(self, stream: str, known: StreamState) -> None:
        """After its design may have changed."""
        (self.learners.add if known.learns else self.learners.discard)(stream)

    def judge(self, runs: list[StreamRun]) -> list[Outcome]:
        """What the observations cause, in their order. One that is refused changes nothing."""
        outcomes: list[Outcome] = []
        if len(self.states) + len(runs) > MAX_STREAMS:
            runs = self._first_come_first_served(runs)
        if self.admissions.rules and self._may_run_out_of_places(runs):
            runs = _one_by_one(runs)
        for run in runs:
            try:
                if self._judge_whole(run, outcomes):
                    continue
            except SampleError as error:
                if len(run.data) == 1:
                    outcomes.append((run.places[0], error.with_traceback(None)))
                    reason: Reason = "late" if isinstance(error, LateError) else "refused"
                    outcomes += self._drop(run, reason, str(error)) if self.counts_refusals else ()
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
        seq, last = run.seqs[0], known.seq if known else None
        restarts = seq is not None and last is not None and seq <= last
        if (restarts or run.form == "refused") and (
            length > 1 or self._drops(run, known, outcomes)
        ):
            return length == 1
        room = run.state or (known.state if known else None)
        active = (room is None and self.catalog.found.get(stream)) or self._design(run, room, known)
        if length > 1 and not _is_smooth(run, active, known):
            return False
        chart, given = active.chart, run
        if run.form != "plain":
            run = _as_taken(run, active, known)
        if not (is_gap := run.data[0] is None):
            if run.measure != active.measure:
                reason = f"takes {active.measure}, not {run.measure}"
                raise SampleError(f"the {active.kind} chart of {stream!r} {reason}", run.measure)
            chart.check(run)
        known = known or self._new_stream(stream, active)
        if (
            is_gap
            or known.gaps
            or known.alarms.find(NO_DATA)
            or (known.drops and known.drops.in_a_row)
            or known.design != active.id
            or active.minds_times
        ):
            for event in on_arrival(run, known, active, restarts):
                outcomes.append((run.places[0], event))
            self.note_learning(stream, known)
        if seq is not None and (restarts or last is None):
            numbering.note_opening(known, seq, given)
        if given.form == "total":
            known.counter = advance(known.counter, given.data[0]).counter
        known.count(run, room)
        known.heard = self.clock
        self.changed.add(stream)
        self.judged += length
        chart = widening.chart(active) if (widening := known.alarms.widening) else chart
        results = chart.gap(known.chart) if is_gap else chart.judge(known.chart, run)
        if (
            results.signals
            or known.alarms.open
            or results.advice
            or widening
            or self.reporter.points
            or known.learns
        ):
            outcomes += self.reporter.report(run, results, known, active)
        return True

    def take_drops(self) -> dict[str, dict[str, int]]:
        """The totals of the streams that have lost input since this was last asked."""
        streams, self.dropping = self.dropping, set()
        known = ((stream, self.states.get(stream)) for stream in streams)
        return {stream: state.drops.totals() for stream, state in known if state and state.drops}

    def count_repeats(self, runs: list[StreamRun]) -> None:
        """Of input that its transport knows to have come before. Nothing is judged."""
        for run in runs:
            if run.form != "refused" and (known := self.states.get(run.stream)):
                known.drops = known.drops or Drops()
                known.drops.repeats += len(run.data)
                self.duplicates += len(run.data)
                self.changed.add(run.stream)
                self.dropping.add(run.stream)

    def _drops(self, run: StreamRun, known: StreamState | None, outcomes: list[Outcome]) -> bool:
        """For one that was refused in decoding, or whose number is not above the last."""
        if run.form == "refused":
            outcomes += self._drop(run, "refused", run.data[0])
        elif known and not numbering.is_restart(known, run.seqs[0] or 0, run):
            why = (
                f"their seq is not above {known.seq}; reset the stream if its device has restarted"
            )
            outcomes += self._drop(run, "repeats", why)
            self.duplicates += 1
        else:
            return False
        return True

    def _drop(self, run: StreamRun, reason: Reason, why: str) -> list[Outcome]:
        """Count one observation. Names that nothing watches are not remembered."""
        stream, known, arrived = run.stream, self.states.get(run.stream), run.arrivals[0]
        try:
            active = self.design_of(
                stream, *((known.state, known.learns) if known else (None, None))
            )
        except SampleError:  # it may have designs for other room states
            others = (each for designs in self.catalog.serving(stream) for each in designs.values())
            if (other := next(others, None)) is None:
                return []
            active = other
        if known is None:
            if len(self.states) >= MAX_STREAMS:
                return []
            known = self.states[stream] = StreamState.new(active)
        drops = known.drops = known.drops or Drops()
        is_timed = reason == "repeats" and run.times[0] is not None
        drops.count(reason, arrived, run.seqs[0] if is_timed else None)
        self.changed.add(stream)
        self.dropping.add(stream)
        if drops.are_too_many and known.alarms.may_raise(DROPPED, arrived):
            return [(run.places[0], known.report_drops(stream, active, arrived, why))]
        return []

    def _design(self, run: StreamRun, room: str | None, known: StreamState | None) -> ActiveDesign:
        # Neither a gap nor a bare number tells what the readings hold.
        learns = known.learns if known and (run.data[0] is None or run.form == "number") else None
        active = self.design_of(run.stream, room, learns or run.measure)
        if room is None and known and active.kind != LEARNING:  # known, so memory stays bounded
            self.catalog.found[run.stream] = active
        return active

    def _new_stream(self, stream: str, active: ActiveDesign) -> StreamState:
        if len(self.states) >= MAX_STREAMS:
            raise SampleError(f"this engine already holds {MAX_STREAMS:,} streams", "stream")
        if active.kind == LEARNING and len(self.learners) >= (most := self.admissions.most_streams):
            reason = f"{most:,} streams are learning already; see learning.most_streams"
            raise SampleError(f"stream {stream!r} has no design, and {reason}", "stream")
        known = self.states[stream] = StreamState.new(active)
        self.note_learning(stream, known)
        return known

    def _may_run_out_of_places(self, runs: list[StreamRun]) -> bool:
        """Any stream may begin or cease to learn, so the order of all decides who gets a place."""
        is_tight = len(self.learners) + len(runs) > self.admissions.most_streams
        return is_tight and any(run.stream not in self.states for run in runs)

    def _first_come_first_served(self, runs: list[StreamRun]) -> list[StreamRun]:
        """New streams compete for the last places, so their observations go one by one."""
        new = [run for run in runs if run.stream not in self.states]
        return [run for run in runs if run.stream in self.states] + _one_by_one(new)


def _as_taken(run: StreamRun, active: ActiveDesign, known: StreamState | None) -> StreamRun:
    if run.form == "total":
        if isinstance(run.data[0], list):
            raise SampleError("a running total is one number, not a list", run.measure)
        return replace(run, data=[advance(known.counter if known else None, run.data[0]).increase])
    if run.measure == active.measure or active.measure == "bins":
        return run
    return replace(
        run, measure=active.measure, data=[clean_data(active.measure, x) for x in run.data]
    )


def _one_by_one(runs: list[StreamRun]) -> list[StreamRun]:
    singles = [run.part(index, index + 1) for run in runs for index in range(len(run.data))]
    return sorted(singles, key=lambda run: run.places[0])


def _is_smooth(run: StreamRun, active: ActiveDesign, known: StreamState | None) -> bool:
    """Whether the observations after the first concern the chart alone."""
    if (not all(run.data) and None in run.data) or run.form == "total" or not run.is_in_sequence():
        return False
    if arl0 := active.held_arl0:
        goes_on = known and known.design == active.id
        most = known.points_until_limits_move(active, arl0) if known and goes_on else active.quiet
        if len(run.data) > most:
            return False
    if active.minds_times:
        if known is None or (latest := known.time) is None or known.before_leap is not None:
            return False
        step = active.longest_step
        for time in run.times:
            if time is not None:
                if abs(time - latest) > step:
                    return False
                latest = time if time > latest else latest
    return True
