"""A chart's columns of results as events. Only those that someone wants are built."""

from dataclasses import dataclass

from spccharts import SampleError
from spccharts.contract.results import CONTROL, Advice, Results
from spccharts.news.tolerance import tolerance_detail
from spcstream.engine.alarm_events import Moment
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import WITHIN_A_LOT, AlarmEvent, Event, Point, Request
from spcstream.messages.times import format_time

Outcome = tuple[int, Event | SampleError]  # with the place of the observation that caused it


@dataclass(slots=True)
class Reporter:
    points: bool
    requests: bool
    signal_points: bool = False  # give the points that signal, even without `points`
    every_reading: bool = False  # give a point also for those within a lot

    def has_work(self, results: Results, known: StreamState) -> bool:
        wants_signals = self.signal_points and results.signals
        return bool(self.points or known.learns or results.advice or wants_signals)

    def report(
        self,
        run: StreamRun,
        results: Results,
        alarms: dict[int, list[AlarmEvent]],
        known: StreamState,
        active: ActiveDesign,
    ) -> list[Outcome]:
        """For a run that the stream has just counted: each point, its alarms, and its requests."""
        outcomes: list[Outcome] = []
        first, advise = known.observations - len(run.data) + 1, self.requests and results.advice
        # A learning stream's points are its history, so none may be left out.
        every = range(len(results.statistics))
        raising = [point for point, events in alarms.items() if events[-1].event == "raised"]
        notable = {*raising, *results.signals} if self.signal_points else ()
        plotted = every if self.points or known.learns else notable
        for point in every if advise or plotted is every else sorted({*plotted, *alarms}):
            index = results.samples[point] if results.samples else point
            place, number = run.places[index], first + index
            if point in plotted:
                outcomes.append((place, _point(run, index, results, point, number, known, active)))
            for event in alarms.get(point, ()):
                outcomes.append((place, event))
            for advice in advise(point) if advise else ():
                outcomes.append(
                    (place, _request(advice, moment_of(run, results, first, point), active))
                )
        if self.every_reading and results.samples is not None:
            outcomes += _within_lots(run, set(results.samples), first, active)
        return outcomes


def moment_of(run: StreamRun, results: Results, first: int, point: int) -> Moment:
    """Of the observation behind a point. `first` is the number of the run's first."""
    n = results.samples[point] if results.samples else point
    return Moment(run.stream, first + n, run.times[n], run.data[n], run.arrivals[n])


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
    number: int,
    known: StreamState,
    active: ActiveDesign,
) -> Point:
    (lcl, ucl), detail = results.limits_at(point), results.detail_at(point)
    if run.measure == "bins" and run.data[index] is not None:
        detail["bins"] = run.data[index]
    if (tolerated := known.tolerated) and not active.mode_announcers:
        detail |= tolerance_detail(active.announcer.gauge, tolerated, results, point)
    signals = results.signals.get(point, ())
    return Point(
        stream=run.stream,
        time=format_time(run.times[index]),
        design=active.id,
        statistic=results.statistics[point],
        lcl=lcl,
        ucl=ucl,
        signal=bool(signals) and any(signal.cause == CONTROL for signal in signals),
        observation=number,
        detail=detail or None,
        reading=run.data[index],
        size=run.sizes[index],
    )
