"""A chart's columns of results as events. Only those that someone wants are built."""

from collections.abc import Sequence
from dataclasses import dataclass

from spccharts import SampleError
from spccharts.contract.results import CHART, CONTROL, Advice, Results, Signal
from spcstream.engine import alarms
from spcstream.engine.alarms import ON_TOP, Moment
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.episode import JUMP
from spcstream.engine.stream_state import StreamState
from spcstream.engine.widening import Widening
from spcstream.messages.events import WITHIN_A_LOT, AlarmEvent, Event, Point, Request
from spcstream.messages.times import format_time

Outcome = tuple[int, Event | SampleError]  # with the place of the observation that caused it


@dataclass(slots=True)
class Reporter:
    points: bool
    requests: bool
    signal_points: bool = False  # give the points that signal, even without `points`
    every_reading: bool = False  # give a point also for those within a lot

    def report(
        self,
        run: StreamRun,
        results: Results,
        known: StreamState,
        active: ActiveDesign,
    ) -> list[Outcome]:
        """Move the stream's alarms on through a run that it has just counted."""
        outcomes: list[Outcome] = []
        opened, signalled, advise = known.alarms, results.signals, self.requests and results.advice
        # A learning stream's points are its history, so none may be left out.
        learns = known.learns is not None and run.data[0] is not None
        points, first = self.points or known.learns, known.observations - len(run.data) + 1
        every_point = points or advise
        for point, statistic in enumerate(results.statistics):
            may_clear, on_top = False, None
            if opened and (statistic is not None or learns):
                may_clear, on_top = _count(run, results, point, known, active)
            if every_point or may_clear or on_top or point in signalled:
                index = results.samples[point] if results.samples else point
                place, signals = run.places[index], signalled.get(point, ())
                now = Moment(run.stream, first + index, run.times[index], run.data[index])
                if points or ((signals or on_top) and self.signal_points):
                    outcomes.append(
                        (place, _point(run, index, results, point, known.widening, now, active))
                    )
                if signals or may_clear or on_top:
                    shelved = known.is_shelved(run.arrivals[index] or now.time)
                    events = _advance(known, signals, on_top, now, active, shelved)
                    outcomes += [(place, event) for event in events]
                for advice in advise(point) if advise else ():
                    outcomes.append((place, _request(advice, now, active)))
            if known.widening and statistic is not None and CONTROL not in opened:
                known.widening.rest(active.held_arl0 or 0)
        if self.every_reading and results.samples is not None:
            outcomes += _within_lots(run, set(results.samples), first, active)
        return outcomes


def _count(
    run: StreamRun, results: Results, point: int, known: StreamState, active: ActiveDesign
) -> tuple[bool, Signal | None]:
    """Count a point while alarms are open. Gives whether one may clear, and any new kind of trouble."""
    mounting, on_top, standing = point in results.mounting, None, known.alarms.get(CONTROL)
    if standing and (episode := standing.episode) and (jump := active.jump):
        score = active.chart.normal_score(run, results, point)
        if known.widening:
            jump *= known.widening.jump_factor()
        signals = results.signals.get(point, ())
        on_top = episode.new_trouble(signals, score, jump, mounting)
        for signal in signals:
            # A forecast's error has the direction of the change, and not of the level.
            shows_level = signal.lags or (signal.check == CHART and not results.scores)
            if signal.cause == CONTROL and shows_level and episode.turns(signal):
                on_top = on_top or signal
        if (
            on_top
            and on_top.check == JUMP
            and results.limits_at(point)[on_top.direction == "up"] is None
        ):
            on_top = None  # nobody asked for that side to be watched
        mounting = mounting or episode.is_wide()
    return alarms.count_calm(known.alarms, mounting) >= active.quiet, on_top


def _advance(
    known: StreamState,
    signals: Sequence[Signal],
    on_top: Signal | None,
    now: Moment,
    active: ActiveDesign,
    shelved: bool,
) -> list[AlarmEvent]:
    keyed: dict[str, Signal] = {}
    for signal in signals:
        keyed.setdefault(signal.cause, signal)
    events = []
    if on_top:
        known.alarms[CONTROL].calm = 0  # so that it outlasts the one on top
        keyed[ON_TOP] = on_top
        if ON_TOP in known.alarms:
            events += _clear(known, [ON_TOP], now, active)
    events += alarms.take_signals(known.alarms, keyed, now, active, shelved)
    calm = [key for key, alarm in known.alarms.items() if alarm.calm >= active.quiet]
    return events + _clear(known, calm, now, active)


def _clear(
    known: StreamState, keys: list[str], now: Moment, active: ActiveDesign
) -> list[AlarmEvent]:
    events = []
    for key in keys:
        alarm, event = alarms.clear(known.alarms, key, now)
        events.append(event)
        if active.held_arl0 and event.cause == CONTROL and not alarm.is_real:
            known.widening = known.widening or Widening()
            known.widening.widen(event.id, alarm.check)
    return events


def _within_lots(
    run: StreamRun, plotted: set[int], first: int, active: ActiveDesign
) -> list[Outcome]:
    unjudged = active.id, None, None, None, False
    return [
        (
            place,
            Point(
                run.stream,
                format_time(run.times[n]),
                *unjudged,
                first + n,
                WITHIN_A_LOT,
                run.data[n],
                run.sizes[n],
            ),
        )
        for n, place in enumerate(run.places)
        if n not in plotted
    ]


def _request(advice: Advice, now: Moment, active: ActiveDesign) -> Request:
    time, at, action = format_time(now.time), format_time(advice.at), advice.action
    return Request(
        now.stream, time, active.id, action, at, advice.message, now.observation, advice.detail
    )


def _point(
    run: StreamRun,
    index: int,
    results: Results,
    point: int,
    widening: Widening | None,
    now: Moment,
    active: ActiveDesign,
) -> Point:
    (lcl, ucl), detail = results.limits_at(point), results.detail_at(point)
    if run.measure == "bins" and run.data[index] is not None:
        detail["bins"] = run.data[index]
    if widening and widening.ticks:
        detail["widening"] = widening.factors()
    signals = results.signals.get(point, ())
    return Point(
        stream=now.stream,
        time=format_time(now.time),
        design=active.id,
        statistic=results.statistics[point],
        lcl=lcl,
        ucl=ucl,
        signal=bool(signals) and any(signal.cause == CONTROL for signal in signals),
        observation=now.observation,
        detail=detail or None,
        reading=run.data[index],
        size=run.sizes[index],
    )
