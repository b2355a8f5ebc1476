"""A chart's columns of results as events. Only those that someone wants are built."""

from collections.abc import Sequence
from dataclasses import dataclass

from spccharts import SampleError
from spccharts.contract.results import CONTROL, Results, Signal
from spcstream.engine import alarms
from spcstream.engine.alarms import Moment
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import Event, Point, Request
from spcstream.messages.times import format_time

Outcome = tuple[int, Event | SampleError]  # with the place of the observation that caused it


@dataclass(slots=True)
class Reporter:
    points: bool
    requests: bool
    signal_points: bool = False  # give the points that signal, even without `points`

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
        every_point, first = self.points or advise, known.observations - len(run.data) + 1
        for point, statistic in enumerate(results.statistics):
            may_clear = (
                opened
                and statistic is not None
                and alarms.count_calm(opened, point in results.mounting) >= active.quiet
            )
            if not (every_point or may_clear or point in signalled):
                continue
            index = results.samples[point] if results.samples else point
            place, signals = run.places[index], signalled.get(point, ())
            now = Moment(run.stream, first + index, run.times[index], run.data[index])
            if self.points or (signals and self.signal_points):
                outcomes.append((place, _point(run, index, results, point, signals, now, active)))
            if signals or may_clear:
                shelved = known.is_shelved(run.arrivals[index] or now.time)
                events = alarms.advance(opened, signals, now, active, shelved)
                outcomes += [(place, event) for event in events]
            for advice in advise(point) if advise else ():
                time, at, number = format_time(now.time), format_time(advice.at), now.observation
                action, message, detail = advice.action, advice.message, advice.detail
                outcomes.append(
                    (
                        place,
                        Request(run.stream, time, active.id, action, at, message, number, detail),
                    )
                )
        return outcomes


def _point(
    run: StreamRun,
    index: int,
    results: Results,
    point: int,
    signals: Sequence[Signal],
    now: Moment,
    active: ActiveDesign,
) -> Point:
    (lcl, ucl), detail = results.limits_at(point), results.detail_at(point)
    if run.measure == "bins" and run.data[index] is not None:
        detail["bins"] = run.data[index]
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
