"""A chart's columns of results as events. Only those that someone wants are built."""

from dataclasses import dataclass

from spccharts import SampleError
from spccharts.contract.results import CONTROL, Advice, Results
from spcstream.engine.alarm_events import Moment
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.stream_state import StreamState
from spcstream.engine.widening import Widening
from spcstream.messages.events import WITHIN_A_LOT, Event, Point, Request
from spcstream.messages.times import format_time

Outcome = tuple[int, Event | SampleError]  # with the place of the observation that caused it


@dataclass(slots=True)
class Reporter:
    points: bool
    requests: bool
    signal_points: bool = False  # give the points that signal, even without `points`
    every_reading: bool = False  # give a point also for those within a lot

    def has_work(self, results: Results, known: StreamState) -> bool:
        has_alarms = known.alarms.open or known.alarms.widening
        return bool(results.signals or has_alarms or results.advice or self.points or known.learns)

    def report(
        self,
        run: StreamRun,
        results: Results,
        known: StreamState,
        active: ActiveDesign,
    ) -> list[Outcome]:
        """Move the stream's alarms on through a run that it has just counted."""
        outcomes: list[Outcome] = []
        alarms, signalled, advise = known.alarms, results.signals, self.requests and results.advice
        # A learning stream's points are its history, so none may be left out.
        learns = known.learns is not None and run.data[0] is not None
        points, first = self.points or known.learns, known.observations - len(run.data) + 1
        every_point = points or advise
        for point, statistic in enumerate(results.statistics):
            may_clear, new = False, None
            if alarms.open and (statistic is not None or learns):
                may_clear, new = alarms.count_point(run, results, point, active)
            if every_point or may_clear or new or point in signalled:
                index = results.samples[point] if results.samples else point
                place, signals = run.places[index], signalled.get(point, ())
                now = Moment(run.stream, first + index, run.times[index], run.data[index])
                if points or ((signals or new) and self.signal_points):
                    outcomes.append(
                        (place, _point(run, index, results, point, alarms.widening, now, active))
                    )
                if signals or may_clear or new:
                    shelved = alarms.is_shelved(run.arrivals[index] or now.time)
                    events = alarms.advance(signals, new, now, active, shelved)
                    outcomes += [(place, event) for event in events]
                for advice in advise(point) if advise else ():
                    outcomes.append((place, _request(advice, now, active)))
            if alarms.widening and statistic is not None and not alarms.find(CONTROL):
                alarms.widening.rest(active.held_arl0 or 0)
        if self.every_reading and results.samples is not None:
            outcomes += _within_lots(run, set(results.samples), first, active)
        return outcomes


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
