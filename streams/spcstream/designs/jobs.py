"""The slow work on designs. Each job is a function that runs in a side process."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

from spccharts import Design, InputError
from spccharts.designing.state_choice import states_section
from spccharts.operating.states import States
from spccharts.wrappers.learning import settings_for
from spcstream.design_choices import FEWEST, MOST_READINGS, DesignRequest, Period, Rule
from spcstream.designs.making import Readings, design_of, rows_named
from spcstream.designs.trial import trial
from spcstream.engine.catalog import LEARNING
from spcstream.messages.times import Span
from spcstream.store.blocks import Row
from spcstream.store.learners import Learner
from spcstream.store.points import KeptPoints
from spcstream.store.queries import Queries

_RECENT = 1000  # readings
_LONGEST_STEP = 0.1  # of a period of learning; a longer pause counts as this much
_MOST_RETRIED = 100_000  # readings


class Source(Protocol):
    """Points with their `moment`, as the store gives them."""

    def stretch(
        self, stream: str, span: Span, first: int, recent: int
    ) -> tuple[Iterable[Row], list[Row]]:
        """Those in the span from observation `first` on, and so many of the latest."""

    def in_states(self, states: States) -> "Source":
        """The same readings, whose states are given by this timetable or signal."""


@dataclass(frozen=True)
class Proposal:
    design: Design
    recent: dict[str, Any]  # what it would have said about the latest readings
    report: str | None


def propose(
    request: DesignRequest, like: Design | None, first: int, source: Source, path: Path
) -> Proposal:
    stream, state = request.stream, request.state
    states = (like and like.state_rules()) or states_section({**request.settings, "state": state})
    source = source.in_states(states) if states and states.has_source else source
    points, latest = source.stretch(stream, request.span, first, _RECENT)
    readings = Readings(_in_state(points, state, path))
    if readings.measure is None:
        raise InputError(f"no readings of {stream!r} are kept for that stretch of time")
    rows = rows_named(request.exclude_rows, readings.numbers)
    rows |= readings.within(part.span for part in request.exclude)
    if like is None:  # a rule's settings are for streams of any kind
        request = request.changed(settings=settings_for(readings.measure, request.settings))
    design = design_of(
        readings, stream, state, request, like=like, exclude=rows, unattended=bool(request.alarm)
    )
    recent = Readings(_in_state(latest, state, path))
    return Proposal(
        design, *trial(design, readings, recent, request.timezone if request.report else None)
    )


@dataclass(frozen=True)
class Lesson:
    """A design, or else when to try again and perhaps why this try failed."""

    design: Design | None = None
    due: int = 0
    failure: str | None = None
    tried_until: int = 0  # observation


def learn(learner: Learner, rule: Rule, path: Path) -> Lesson:
    """The first try takes the first readings, so that any learner makes the same design of them."""
    kept, length = KeptPoints(path), rule.length
    assert length is not None
    if learner.failure is None:
        points: Iterable[Row] = kept.points(learner.stream, Span(), learner.first)
    else:
        points = kept.backwards(learner.stream)
    own = (
        point
        for point in points
        if point["design"].startswith(LEARNING)
        and point["observation"] >= learner.first
        and (point["detail"] or {}).get("state") == learner.state
    )
    window, share = _window(own, length)
    if share < 1:
        missing = (1 / max(share, 0.1) - 1) * max(len(window), FEWEST)
        return Lesson(due=learner.readings + max(1, int(missing)), failure=learner.failure)
    # After a failure, the latest readings may be sounder, and else more of them may be enough.
    tries = (
        [window]
        if learner.failure is None
        else [window[::-1], [*window, *islice(own, max(_MOST_RETRIED - len(window), 0))][::-1]]
    )
    for history in tries:
        try:
            return Lesson(_learned(history, learner, rule))
        except InputError as error:
            failure = str(error)
    due = len(window) + (learner.readings if learner.failure else _with_readings(window))
    return Lesson(None, due, failure, max(point["observation"] for point in window))


def _window(points: Iterator[Row], length: int | Period) -> tuple[list[Row], float]:
    """The points of one spell of learning, and the share of a whole one that they make."""
    window, readings, seconds, reached = [], 0, 0.0, None
    for point in islice(points, MOST_READINGS):
        window.append(point)
        if point["reading"] is None:
            continue
        readings += 1
        if isinstance(length, Period):
            step = 0 if reached is None else abs(point["moment"] - reached)
            seconds, reached = seconds + min(step, _LONGEST_STEP * length.seconds), point["moment"]
        if (
            share := seconds / length.seconds if isinstance(length, Period) else readings / length
        ) >= 1:
            return window, share
    if readings and len(window) == MOST_READINGS:
        return window, 1.0
    return window, share if readings else 0.0


def _with_readings(points: list[Row]) -> int:
    return sum(point["reading"] is not None for point in points)


def _learned(points: list[Row], learner: Learner, rule: Rule) -> Design:
    readings = Readings(points)
    rule = rule.changed(settings=settings_for(readings.measure or "value", rule.settings))
    return design_of(readings, learner.stream, learner.state, rule, unattended=True)


def _in_state(points: Iterable[Row], state: str | None, path: Path) -> Iterable[Row]:
    """A point tells its state while it is learned, and afterwards its design does."""
    if state is None:
        return points
    design = cache(Queries(path).design)

    def state_of(point: Row) -> str | None:
        judge = design(point["design"])
        return judge.state if judge else (point["detail"] or {}).get("state")

    points = list(islice(points, 2 * MOST_READINGS))
    if not any(map(state_of, points)):  # a stream's only design serves it without one
        return points
    return (point for point in points if state_of(point) == state)
