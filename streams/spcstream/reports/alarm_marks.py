"""Alarms on a chart's readings: where each was raised, the limit that it passed, and stuck stretches."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from spccharts.news.wording import DRIFT, JUMP
from spccharts.numerics.arrays import Array
from spcstream.messages.times import parse_time
from spcstream.reports.canvas import Canvas, Row
from spcstream.reports.figures import ALARM, CHANGE, CHECK, LIMIT, text
from spcstream.series import Series

Event = dict[str, Any]

_MOST_STUCK, _MOST_VERDICTS = 60, 30
_OF_NO_READING = "no-data", "dropped", "damaged", "stream-moved", "split-stream", "input-lost"


def mark_alarms(
    row: Row, readings: Array, events: Iterable[Event], *, in_their_units: bool
) -> None:
    """`in_their_units` if the limit of a level or a jump can be drawn among these readings."""
    series, words = row.canvas.series, {}
    passed = np.full(len(series), np.nan)
    for event in events:
        is_marked = event["event"] == "raised" and event["cause"] not in _OF_NO_READING
        if is_marked and (place := _place_of(series, event)) is not None:
            reason = event["message"].removeprefix(f"{event['stream']}: ")
            words[place] = "<br>".join(map(text, textwrap.wrap(reason, 60)))
            if (event["detail"] or {}).get("check") in (DRIFT, JUMP):
                passed[place] = event["limit"]
    row.flags(readings, words, "alarm", ALARM)
    if in_their_units:
        row.marks(passed, ~np.isnan(passed), "what it had to pass", "line-ew-open", LIMIT)


def mark_stuck(canvas: Canvas, events: Iterable[Event]) -> None:
    series, events = canvas.series, [each for each in events if each["cause"] == "stuck"]
    numbers, places = series["observation"], canvas.axis.places
    columns = [each for name, each in series.columns.items() if name.startswith("reading")]
    repeats = np.append(False, np.any([each[1:] == each[:-1] for each in columns], axis=0))
    cleared = {each["id"]: each for each in events if each["event"] == "cleared"}
    for raised in [each for each in events if each["event"] == "raised"][:_MOST_STUCK]:
        # One that began before this stretch is marked from its start.
        at = _place_of(series, raised)
        first = numbers[at] if at is not None else raised["observation"]
        last = cleared[raised["id"]]["observation"] if raised["id"] in cleared else np.inf
        last += first - raised["observation"]
        within = (first - raised["statistic"] < numbers) & (numbers <= last)
        if len(ends := np.flatnonzero(within & repeats)):
            canvas.band(places[within.argmax()], places[ends[-1]], "stuck", CHECK)


def mark_verdicts(row: Row, *, in_their_units: bool) -> None:
    """What a stream tolerates since alarms were called false, and when that changed."""
    canvas, series = row.canvas, row.canvas.series
    for check, name in (
        ((DRIFT, "level tolerated"), (JUMP, "jump tolerated")) if in_their_units else ()
    ):
        for direction in ("up", "down"):
            if not np.isnan(values := series[f"tolerated_{check}_{direction}"]).all():
                row.line(values, name, name, CHANGE, None, has_dots=False)
    changes = 1 + np.flatnonzero(np.diff(np.nan_to_num(series["tolerated"])))
    for place in changes[row.own[changes] & row.own[changes - 1]][-_MOST_VERDICTS:]:
        canvas.rule(canvas.axis.places[place], "verdict", CHANGE)


def _place_of(series: Series, event: Event) -> int | None:
    """The point of its observation, or the nearest if the series has been thinned."""
    if len(same := np.flatnonzero(series["observation"] == event["observation"])):
        moment = series["moment"][same[0]]
        # A stream that has moved between partitions numbers its points and its alarms differently.
        if not event["time"] or abs(moment - parse_time(event["time"])) < 1e-3:
            return int(same[0])
    is_timed = event["time"] and series["timed"].any()
    marks, wanted = (
        (series["moment"], parse_time(event["time"]))
        if is_timed
        else (series["observation"], event["observation"])
    )
    return (
        int(np.nanargmin(abs(marks - wanted)))
        if np.nanmin(marks) <= wanted <= np.nanmax(marks)
        else None
    )
