"""A stream's designs on its chart: where another took over, and what one has not learned from."""

from collections.abc import Sequence

import numpy as np

from spccharts import Design
from spccharts.families.at_rest.unjudged import UNJUDGED
from spcstream.engine.catalog import LEARNING
from spcstream.messages.versions import is_from_the_feed
from spcstream.reports.canvas import Canvas
from spcstream.reports.figures import CHANGE, FAINT

_MOST_RULES = 30


def mark_changes(canvas: Canvas, designs: Sequence[Design]) -> None:
    """A switch of state is no new design."""
    series, places = canvas.series, canvas.axis.places
    states = {each.id: each.state for each in designs}
    latest: dict[str | None, str] = {}  # by state, the design that it was last seen with
    new, switches = list[int](), list[tuple[int, str]]()
    for place in (0, *(1 + np.flatnonzero(np.diff(series["design"]))).tolist()):
        design = series.designs[int(series["design"][place])]
        before = series.designs[int(series["design"][place - 1])]
        state = design.partition("-")[2] if design.startswith(UNJUDGED) else states.get(design)
        if place and design.startswith(LEARNING) and before.startswith(LEARNING):
            switches.append((place, "switch of state"))
        elif (
            place
            and state
            and latest.get(state, design) == design
            and not before.startswith(LEARNING)
        ):
            switches.append((place, f"switch to {state}"))
        elif place:
            new.append(place)
        latest[state] = design
    for place in new[-_MOST_RULES:]:
        canvas.rule(places[place], "new design", CHANGE)
    if len(switches) > _MOST_RULES:
        canvas.ticks(places[[place for place, _ in switches]], "switch of state", CHANGE)
        return
    for place, name in switches:
        canvas.rule(places[place], name, FAINT)


def mark_left_out(canvas: Canvas, designs: Sequence[Design]) -> None:
    """The warm-ups and trips among the readings that these designs were made from."""
    series = canvas.series
    for design in filter(is_from_the_feed, designs):
        for each in design.phase1.get("left_out", ()):
            marks, (first, last) = (
                (series["moment"], each["times"])
                if "times" in each
                else (series["observation"], each["rows"])
            )
            if "code" not in each and len(
                within := np.flatnonzero((first <= marks) & (marks <= last))
            ):
                start, end = canvas.axis.places[[within[0], min(within[-1] + 1, len(series) - 1)]]
                canvas.band(start, end, f"{each['kind']}, not learned", FAINT)
