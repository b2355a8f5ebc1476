"""The one engine. Its output follows from its input alone, so a replay repeats it exactly."""

from collections.abc import Callable
from functools import partial
from itertools import repeat
from operator import itemgetter

from spccharts import SampleError
from spccharts.contract.results import Results, Stay
from spccharts.news.memory import Turn
from spcstream.engine import measuring, tracks
from spcstream.engine.alarm_events import Moment
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import LEARNING, ActiveDesign, Catalog
from spcstream.engine.condition import Condition, condition_of
from spcstream.engine.drops import DROPPED, DroppedError, Drops, Reason
from spcstream.engine.lookup import Lookup
from spcstream.engine.reporting import Outcome, Reporter, moment_of
from spcstream.engine.signals import signals_first, with_switches
from spcstream.engine.stamps import stamp_of
from spcstream.engine.stream_state import StreamState
from spcstream.engine.timeline import LateError
from spcstream.engine.totals import advance
from spcstream.messages.events import AlarmEvent

MAX_STREAMS = 250_000  # a design for `*` must not let a flood of names fill the memory


class Engine(Lookup):
    """Applies a catalog's designs to observations. A new design starts its chart afresh."""

    def __init__(self, catalog: Catalog, *, points: bool = False, requests: bool = True) -> None:
        super().__init__(catalog)
        self.reporter = Reporter(points=points, requests=requests)
        self.learners: set[str] = set()
        self.changed: set[str] = set()  # whoever saves the states empties it
        self.dropping: set[str] = set()
        self.restless: set[str] = set()  # streams whose condition may have changed
        # Those that a timetable or a signal has put to rest since this many observations.
        self.resting: dict[str, int] = {}
        self.counts_refusals = True
        self.clock: float | None = None  # a worker's, since producers' timestamps may be wrong
        self._has_signals = False
        self.judged = self.duplicates = 0

    def restore(self, states: dict[str, StreamState]) -> None:
        self.states, self.resting = states, {}
        self.learners = {stream for stream, known in states.items() if known.learns}

    def note_design(self, stream: str, known: StreamState) -> None:
        """After its design may have changed, or its chart has started afresh."""
        if known.observations:
            self.restless.add(stream)
        (self.learners.add if known.learns else self.learners.discard)(stream)

    def judge(self, runs: list[StreamRun], record_of: Callable[[int], int] = int) -> list[Outcome]:
        """What the observations cause, in their order. One that is refused changes nothing.

        `record_of` numbers the record or row that a place is in, if one may hold several observations.
        """
        outcomes: list[Outcome] = []
        if len(self.states) + len(runs) > MAX_STREAMS:
            runs = self._first_come_first_served(runs)
        if is_tight := bool(self.admissions.rules) and self._may_run_out_of_places(runs):
            runs = _one_by_one(runs)
        self._has_signals = bool(self.catalog.signals or self.admissions.signals)
        if self._has_signals and any(map(self._switches_others, runs)):
            follows = (lambda _: True) if is_tight else self._follows_a_signal
            runs = signals_first(runs, self.is_signal, follows, record_of)
        for run in runs:
            if len(run.data) == 1:
                self._judge_alone(run, outcomes)
            elif not self._judge_together(run, outcomes):
                # Halve it, until each gap, repeat and refusal stands alone.
                middle = len(run.data) // 2
                outcomes += self.judge([run.part(0, middle), run.part(middle, len(run.data))])
        if outcomes:
            outcomes.sort(key=itemgetter(0))
        return outcomes

    def _judge_alone(self, run: StreamRun, outcomes: list[Outcome]) -> None:
        """Judge one observation, or count it as dropped."""
        known = self.states.get(run.stream)
        try:
            if run.form == "refused":  # in decoding, which has reported it
                raise DroppedError("refused", run.data[0])
            restarts = known is not None and known.numbering.check(run, known.timeline)
            placed = run if run.stream in self.catalog.found else self.with_state(run, known)
            self._pass_stages(placed, known, self.design_for(placed, known), restarts, outcomes)
        except DroppedError as dropped:
            self.duplicates += dropped.reason == "repeats"
            outcomes += self._drop(run, dropped.reason, str(dropped))
        except SampleError as error:
            outcomes.append((run.places[0], error.with_traceback(None)))
            reason: Reason = "late" if isinstance(error, LateError) else "refused"
            outcomes += self._drop(run, reason, str(error)) if self.counts_refusals else ()

    def _judge_together(self, run: StreamRun, outcomes: list[Outcome]) -> bool:
        """Judge a run at once, if no stage needs to see its observations singly. Return whether so."""
        known = self.states.get(run.stream)
        try:
            run = run if run.stream in self.catalog.found else self.with_state(run, known)
            active = self.design_for(run, known)
            so_far = known or StreamState.new(active)
            if is_smooth := (
                so_far.numbering.is_smooth(run)
                and measuring.is_smooth(run, active)
                and so_far.timeline.is_smooth(run, active)
            ):
                self._pass_stages(run, known, active, False, outcomes)
        except SampleError:
            return False
        return is_smooth

    def _pass_stages(
        self,
        run: StreamRun,
        known: StreamState | None,
        active: ActiveDesign,
        restarts: bool,
        outcomes: list[Outcome],
    ) -> None:
        """The path of a run. A SampleError comes before anything has changed."""
        readings = measuring.measured(run, active, known.counter if known else None)
        known = known or self._new_stream(run.stream, run.state, active)
        presence = known.presence
        if active.minds_times and known.timeline.place(run.times[0], active, restarts):
            presence.before_gaps = None  # it was by the clock that has gone back

        # The first observation may end a silence, a spell of drops, or another design's turn.
        if (
            presence.has_work(readings, known.alarms, active)
            or (known.drops and known.drops.in_a_row)
            or known.design != active.id
            or (known.parked and tracks.has_alarms_elsewhere(known))
        ):
            outcomes += zip(repeat(run.places[0]), self._receive(readings, known, active))

        # From here on the run counts.
        known.numbering.take(run, restarts)
        known.timeline.take(run, restarts)
        if run.form == "total":
            known.counter = advance(known.counter, run.data[0]).counter
        if run.state or run.told:
            known.state, known.told_state = run.state or known.state, run.told or known.told_state
        if self._has_signals and self.is_signal(run.stream):
            known.switches = with_switches(known.switches, run)
        presence.arrived, presence.heard = run.arrivals[-1], self.clock
        known.observations += len(run.data)
        self.judged += len(run.data)
        self.changed.add(run.stream)

        self._chart_and_alarms(readings, known, active, outcomes)

    def _chart_and_alarms(
        self, run: StreamRun, known: StreamState, active: ActiveDesign, outcomes: list[Outcome]
    ) -> None:
        """The chart sees, the announcer tells what is new, and the alarms follow both."""
        is_gap, first = run.data[0] is None, known.observations - len(run.data) + 1
        results = active.chart.gap(known.chart) if is_gap else active.chart.judge(known.chart, run)
        events: dict[int, list[AlarmEvent]] = {}
        if results.stays:
            events = self._follow_stays(run, results, results.stays, known, active)
        else:
            turns: list[Turn] = []
            if not is_gap and (results.signals or (known.news and known.news.is_awake)):
                known.news, turns = active.announcer.follow(
                    known.news, run, results, first, known.tolerated
                )
            if results.signals or turns or known.alarms.open or known.news:
                points = range(len(results.statistics))
                events = self._follow_alarms(run, results, points, turns, known, active)
        if events or self.reporter.has_work(results, known):
            outcomes += self.reporter.report(run, results, events, known, active)

    def _follow_stays(
        self,
        run: StreamRun,
        results: Results,
        stays: list[Stay],
        known: StreamState,
        active: ActiveDesign,
    ) -> dict[int, list[AlarmEvent]]:
        """For a design with operating modes, each of which has its own news and alarms."""
        events: dict[int, list[AlarmEvent]] = {}
        for number, stay in enumerate(stays, 1):
            if stay.mode != known.alarms.mode:
                tracks.change_mode(known, active, stay.mode)
                self.restless.add(run.stream)
            if results.signals or known.news or known.alarms.open:
                first = known.observations - len(run.data) + 1
                known.news, turns = active.announcer_of(stay.mode).follow_stay(
                    known.news, stay, first, known.tolerated
                )
                points = range(stay.start, stays[number].start if stays[number:] else len(run.data))
                events |= self._follow_alarms(run, results, points, turns, known, active)
        return events

    def _follow_alarms(
        self,
        run: StreamRun,
        results: Results,
        points: range,
        turns: list[Turn],
        known: StreamState,
        active: ActiveDesign,
    ) -> dict[int, list[AlarmEvent]]:
        events, alarms = dict[int, list[AlarmEvent]](), known.alarms
        if results.signals or turns or alarms.open:
            moment = partial(moment_of, run, results, known.observations - len(run.data) + 1)
            counts_all = bool(known.learns and run.data[0] is not None)
            events = alarms.follow(results, points, turns, active, moment, counts_all=counts_all)
        is_away = known.news and known.news.departure
        if events or turns or is_away or (results.signals and any(a.topic for a in alarms.open)):
            self.restless.add(run.stream)
        return events

    def _receive(
        self, run: StreamRun, known: StreamState, active: ActiveDesign
    ) -> list[AlarmEvent]:
        now, alarms = Moment(run.stream, known.observations + 1, run.times[0]), known.alarms
        may_rest = active.longest_pause and (active.states or active.idle or known.told_state)
        running = partial(self.after_running, run.stream, known) if may_rest else None
        events = known.presence.watch(run, now, known.timeline.latest, alarms, active, running)
        if known.drops and known.drops.end_spell():
            events += alarms.clear(DROPPED, now, "its observations count again.")
        if known.design != active.id:
            known.state = run.state or known.state
            events += tracks.change_design(known, active, self.in_force(run.stream, known), now)
            self.note_design(run.stream, known)
        elif known.parked and tracks.has_alarms_elsewhere(known):
            events += tracks.close_replaced(known, self.in_force(run.stream, known), now)
            self.restless.add(run.stream)
        return events

    def _switches_others(self, run: StreamRun) -> bool:
        if not self.is_signal(run.stream):
            return False
        switches = known.switches if (known := self.states.get(run.stream)) else None
        return not switches or any(reading != switches[-1][1] for reading in run.data)

    def _follows_a_signal(self, stream: str) -> bool:
        return bool((source := self.source_of(stream)) and source.state_from)

    def take_drops(self) -> dict[str, dict[str, int]]:
        """The totals of the streams that have lost input since this was last asked."""
        streams, self.dropping = self.dropping, set()
        known = ((stream, self.states.get(stream)) for stream in streams)
        return {stream: state.drops.totals() for stream, state in known if state and state.drops}

    def take_conditions(self) -> dict[str, Condition]:
        """Those that may have changed since this was last asked."""
        streams, self.restless = self.restless, set()
        return {stream: self.condition(stream) for stream in streams if stream in self.states}

    def condition(self, stream: str) -> Condition:
        known = self.states[stream]
        condition = condition_of(known, self.in_force(stream, known))
        return (
            condition | {"idle": True}
            if self.resting.get(stream) == known.observations
            else condition
        )

    def count_repeats(self, runs: list[StreamRun]) -> None:
        """Of input that its transport knows to have come before. Nothing is judged."""
        for run in runs:
            if run.form != "refused" and (known := self.states.get(run.stream)):
                known.drops = known.drops or Drops()
                known.drops.repeats += len(run.data)
                self.duplicates += len(run.data)
                self.changed.add(run.stream)
                self.dropping.add(run.stream)

    def _drop(self, run: StreamRun, reason: Reason, why: str) -> list[Outcome]:
        """Count one observation. Names that nothing watches are not remembered."""
        stream, known, arrived = run.stream, self.states.get(run.stream), run.arrivals[0]
        state, learns = (known.state, known.learns) if known else (None, None)
        try:
            active = self.design_of(stream, state, learns)
        except SampleError:  # it may have designs for other states
            if not (others := next(self.catalog.serving(stream), None)):
                return []
            state, active = next(iter(others.items()))
        if known is None:
            if len(self.states) >= MAX_STREAMS:
                return []
            known = self._remember(stream, state, active)
        drops = known.drops = known.drops or Drops()
        time = run.times[0] if reason == "repeats" else None
        number = stamp_of(time) if time is not None and run.form == "metric" else run.seqs[0]
        drops.count(reason, arrived, None if time is None else number)
        self.changed.add(stream)
        self.dropping.add(stream)
        if drops.are_too_many and known.alarms.may_raise(DROPPED, arrived):
            time = arrived or known.timeline.latest
            now = Moment(stream, known.observations, time, sum(drops.totals().values()))
            return [
                (run.places[0], each)
                for each in known.alarms.raise_for(drops.signal(why), now, active)
            ]
        return []

    def _new_stream(self, stream: str, state: str | None, active: ActiveDesign) -> StreamState:
        if len(self.states) >= MAX_STREAMS:
            raise SampleError(f"this engine already holds {MAX_STREAMS:,} streams", "stream")
        if active.kind == LEARNING and len(self.learners) >= (most := self.admissions.most_streams):
            reason = f"{most:,} streams are learning already; see learning.most_streams"
            raise SampleError(f"stream {stream!r} has no design, and {reason}", "stream")
        known = self._remember(stream, state, active)
        self.note_design(stream, known)
        return known

    def _remember(self, stream: str, state: str | None, active: ActiveDesign) -> StreamState:
        known = self.states[stream] = StreamState.new(active, state)
        if active.weak or active.idle:
            self.restless.add(stream)
        return known

    def _may_run_out_of_places(self, runs: list[StreamRun]) -> bool:
        """Any stream may begin or cease to learn, so the order of all decides who gets a place."""
        is_tight = len(self.learners) + len(runs) > self.admissions.most_streams
        return is_tight and any(run.stream not in self.states for run in runs)

    def _first_come_first_served(self, runs: list[StreamRun]) -> list[StreamRun]:
        """New streams compete for the last places, so their observations go one by one."""
        new = [run for run in runs if run.stream not in self.states]
        return [run for run in runs if run.stream in self.states] + _one_by_one(new)


def _one_by_one(runs: list[StreamRun]) -> list[StreamRun]:
    singles = [run.part(index, index + 1) for run in runs for index in range(len(run.data))]
    return sorted(singles, key=lambda run: run.places[0])
