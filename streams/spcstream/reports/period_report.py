"""A report on any period and set of streams, from the store."""

import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from typing import Any

from spccharts import InputError
from spccharts.contract.chart import Chart
from spccharts.contract.fields import zone_named
from spcstream.design_choices import Learning
from spcstream.engine.catalog import LEARNING
from spcstream.messages.filters import matches
from spcstream.messages.times import Span, in_zone, parse_time
from spcstream.reports.chart_figure import Charts, chart_figure
from spcstream.reports.failures import Failure, attempt
from spcstream.reports.period import Period
from spcstream.store.points import KeptPoints
from spcstream.store.queries import Queries, Row

MOST_STREAMS = 200
_MOST_ALARMS = 100_000


@dataclass(frozen=True)
class Wanted:
    streams: tuple[str, ...]  # names or patterns; all if there is none
    span: Span
    zone: str

    @classmethod
    def of(cls, streams: list[str], start: str | None, end: str | None, zone: str) -> "Wanted":
        return cls(tuple(filter(None, streams)), local_span(start, end, zone), zone)


def local_span(start: str | None, end: str | None, zone: str) -> Span:
    """Times that name no zone are in this one, and a bare date as the end means all of that day."""
    if end and len(end) == len("2026-03-02") and end[4] == "-":
        end += "T23:59:59.999999"
    return Span.of(*(each and in_zone(each, zone_named(zone), None) for each in (start, end)))


def charts_of(queries: Queries, learning: Learning, stream: str) -> Charts:
    """A stream that learns has the limits of its rule, if that is as it was then."""

    @cache
    def chart(identity: str) -> Chart | None:
        if not identity.startswith(LEARNING):
            return design.build() if (design := queries.design(identity)) else None
        states = {None, *(each.state for each in queries.learners([stream]))}
        states |= {each.state for each in queries.versions(stream)}
        return learning.admissions().chart_with(identity, stream, states)

    return chart


def report_content(queries: Queries, learning: Learning, wanted: Wanted) -> dict[str, Any]:
    names = sorted(
        n for n in queries.names() if any(matches(n, each) for each in wanted.streams or "*")
    )
    if not names:
        raise InputError(f"no stream matches {', '.join(map(repr, wanted.streams or '*'))}")
    if len(names) > MOST_STREAMS:
        raise InputError(
            f"{len(names):,} streams match, and a report takes {MOST_STREAMS}; choose fewer"
        )
    now = time.time()
    sections = [
        attempt(name, partial(_section, queries, learning, name, wanted, now)) for name in names
    ]
    shown = [each for each in sections if not isinstance(each, Failure)]
    checksum = hashlib.sha256("".join(f"{each['checksum']}\n" for each in shown).encode())
    return {
        "title": "Monitoring report",
        "sections": sections,
        "start": wanted.span.start if math.isfinite(wanted.span.start) else None,
        "end": wanted.span.end if math.isfinite(wanted.span.end) else None,
        "zone": wanted.zone,
        "made": now,
        "version": version("spcstream"),
        "checksum": checksum.hexdigest(),
    }


def _section(
    queries: Queries, learning: Learning, name: str, wanted: Wanted, now: float
) -> dict[str, Any]:
    charts = charts_of(queries, learning, name)
    span, period = wanted.span, Period(wanted.span, charts)
    for table in KeptPoints(queries.path).tables(name, span):
        period.add(table)
    series, versions = period.series(), queries.versions(name)
    lies_inside: Callable[[float], bool] = lambda moment: span.start <= moment <= span.end  # noqa: E731
    judged = {series.designs[int(number)] for number in set(series["design"].tolist())}
    alarms = [_timed(alarm) for alarm in queries.alarms(name, _MOST_ALARMS)]
    ends = min(span.end, now) if math.isfinite(span.end) else -math.inf
    figure = partial(
        chart_figure,
        series,
        charts,
        zone_named(wanted.zone),
        span if series["timed"].any() else None,
        alarms=queries.alarm_events(name),
        designs=queries.designs_of(name),
    )
    return {
        "name": name,
        "counts": period.counts,
        "figure": attempt(name, figure),
        **period.coverage(ends),
        "capabilities": attempt(name, period.capabilities),
        "alarms": sorted(
            (a for a in alarms if a["began"] <= span.end and a["ended"] >= span.start),
            key=lambda a: a["began"],
        ),
        "versions": [
            (v, queries.design(v.id)) for v in versions if v.id in judged or lies_inside(v.since)
        ],
        "actions": [each for each in queries.actions_on(name) if lies_inside(each["time"])],
        "drops": queries.stream(name),
        "checksum": period.checksum.hexdigest(),
    }


def _timed(alarm: Row) -> Row:
    """By the readings' own times, or else by the clock."""
    began = parse_time(alarm["raised"]["time"]) if alarm["raised"]["time"] else alarm["arrived"]
    cleared = alarm["cleared"] and alarm["cleared"]["time"]
    ended = math.inf if alarm["open"] else parse_time(cleared) if cleared else began
    return alarm | {"began": began, "ended": max(began, ended)}
