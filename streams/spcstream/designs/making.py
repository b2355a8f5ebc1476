"""A design from a stream's points, in the manner of the design that it is to replace."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spccharts import Design, DesignError, InputError
from spccharts.contract.history import History
from spccharts.contract.samples import Sample
from spccharts.designing.designer import MAX_ARL0, design_from
from spccharts.errors import FixedLimitsError
from spccharts.wrappers import class_limits
from spcstream.design_choices import MOST_READINGS, Choices
from spcstream.messages.observations import measure_of
from spcstream.messages.times import Span, format_time
from spcstream.messages.versions import FROM_THE_FEED
from spcstream.store.blocks import Row

# They say what is watched, and not where the process stood.
_OF_THE_CHART = "side", "edges", "names", "rules", "spread", "lot_size", "r", "s", "inspected_only"
_CYCLE_LOST = (
    "The design before it followed a cycle, and this one does not. It takes three days of readings "
    "to show a daily cycle, and three weeks for a weekly one; design it again when there are so many."
)
_MODES_LOST = (
    "The design before it had several levels, and this one has one, so a stop or a change of product "
    "will be an alarm. Design it again when the readings have shown each level."
)


class Readings:
    """Those of one stream in one state, in order, with gaps. A stray measure is left out."""

    def __init__(self, points: Iterable[Row]) -> None:
        kept = []
        for point in points:
            if point["size"] is not None:  # release 0.1 kept no readings
                reading, moment = point["reading"], point["moment"]
                # Arrival is no time for a model, since the chart will not be given it.
                sample = Sample(
                    measure_of(reading), reading, point["size"], point["time"] and moment
                )
                kept.append((sample, point["observation"], moment))
            if len(kept) > MOST_READINGS:
                raise InputError(
                    f"that stretch has over {MOST_READINGS:,} readings; choose a shorter one"
                )
        measures = Counter(sample.measure for sample, _, _ in kept if sample.data is not None)
        self.measure = max(measures, key=measures.__getitem__, default=None)
        kept = [each for each in kept if each[0].data is None or each[0].measure == self.measure]
        self.samples: list[Sample] = [sample for sample, _, _ in kept]
        self.numbers: list[int] = [number for _, number, _ in kept]
        self.moments: list[float] = [moment for _, _, moment in kept]

    def history(self) -> History:
        return History.of(self.samples, self.numbers)

    def interval(self) -> float | None:
        """Between the readings' own times, or else their arrivals."""
        return replace(self.history(), times=np.array(self.moments)).interval

    def within(self, spans: Iterable[Span]) -> set[int]:
        pairs = list(zip(self.numbers, self.moments, strict=True))
        return {number for start, end in spans for number, time in pairs if start <= time <= end}

    def provenance(self) -> dict[str, str]:
        start, end = (format_time(round(time, 3)) for time in (self.moments[0], self.moments[-1]))
        rows = f"{self.numbers[0]}:{self.numbers[-1]}"
        return {"source": f"{FROM_THE_FEED} {start} to {end}", "rows": rows}


def row_ranges(text: str) -> list[range]:
    """Of a text such as `15,40:45`."""
    ranges = []
    for part in text.split(",") if text else ():
        if not (found := re.fullmatch(r"\s*(\d{1,18})(?:[:-](\d{1,18}))?\s*", part)):
            raise _no_rows(part)
        ranges.append(range(int(found[1]), int(found[2] or found[1]) + 1))
    return ranges


def rows_named(text: str, known: Iterable[int]) -> set[int]:
    """Those of the known rows that such a text names."""
    known, rows = set(known), set[int]()
    for part, named in zip(text.split(","), row_ranges(text), strict=False):
        if not (found := {row for row in known if row in named}):
            raise _no_rows(part)
        rows |= found
    return rows


def _no_rows(part: str) -> InputError:
    return InputError(
        f"--exclude takes rows of the history, such as 15,40:45, and {part!r} is none"
    )


def design_of(
    readings: Readings,
    stream: str,
    state: str | None,
    choices: Choices,
    *,
    like: Design | None = None,
    exclude: Iterable[int] = (),
    unattended: bool = False,
) -> Design:
    """Without `like` it holds its rate if it can, since nobody has vouched for the history.

    With `unattended` nobody is there to act on a warning, so wild values must not blind the chart.
    """
    make = partial(_design_of, readings, stream, state, like, set(exclude), unattended)
    made = make(choices)
    # Where levels are taken as one, the changes between them would pass for wild values.
    mixes_levels = made.phase1.get("has_levels") and not made.modes
    if unattended and made.weak and not (choices.exclude_outliers or mixes_levels):
        with suppress(DesignError):
            if not (cured := make(choices.changed(exclude_outliers=True))).weak:
                return cured
    return made


def _design_of(
    readings: Readings,
    stream: str,
    state: str | None,
    like: Design | None,
    exclude: set[int],
    unattended: bool,
    choices: Choices,
) -> Design:
    inherited = _settings_of(like) if like else {"hold_rate": True}
    target = like and (like.performance.get("arl0_target") or like.performance["arl0"])
    chosen = (
        like.chart if like and not like.phase1.get("why") and like.chart != "constant" else "auto"
    )
    if (interval := readings.interval()) is None and choices.false_alarm_every:
        raise DesignError(
            "the readings all came at once and have no times, so give arl0 for the rate"
        )
    made = _holding_if_it_can(
        lambda inherited: design_from(
            readings.history(),
            stream=stream,
            chart=choices.chart or chosen,
            settings={**choices.settings, "state": state},
            inherited=inherited,
            arl0=choices.arl0 or (target if target and 2 <= float(target) <= MAX_ARL0 else 370),
            every=choices.false_alarm_every,
            interval=interval,
            guarantee=choices.guarantee,
            exclude=exclude,
            unattended=unattended,
            exclude_outliers=choices.exclude_outliers,
            timezone=_zone_of(like) if like else None,
            provenance=readings.provenance(),
        ),
        inherited,
    )
    if like and _cycle_of(like) and not _cycle_of(made):
        made = Design.create(**dict(made) | {"notes": [_CYCLE_LOST, *made.notes]})
    if like and like.modes and not made.modes:
        made = Design.create(**dict(made) | {"notes": [_MODES_LOST, *made.notes]})
    if (
        like
        and like.class_limits
        and not choices.settings.keys() & class_limits.Options.model_fields
    ):
        if made.parameters.get("edges") != like.parameters.get("edges"):
            raise DesignError(
                "the class limits were for other bins; give them again in the settings"
            )
        return Design.create(**dict(made) | {"class_limits": like.class_limits})
    return made


def _holding_if_it_can(
    make: Callable[[dict[str, Any]], Design], inherited: dict[str, Any]
) -> Design:
    try:
        return make(inherited)
    except FixedLimitsError:
        return make(inherited | {"hold_rate": False})


def _cycle_of(design: Design) -> dict[str, Any]:
    return (design.model or {}).get("cycle") or {}


def _zone_of(design: Design) -> str | None:
    return _cycle_of(design).get("timezone") or (design.phase1.get("columns") or {}).get("timezone")


def _settings_of(design: Design) -> dict[str, Any]:
    """What its maker asked for, as far as a design shows that."""
    rules, was_automatic = design.alarm_rules(), bool(design.phase1.get("why"))
    found = {name: design.parameters[name] for name in _OF_THE_CHART if design.parameters.get(name)}
    if was_automatic and found.get("side") == "both":
        del found["side"]
    found |= design.limits or {}
    found |= {"classic": True} if design.phase1.get("classic") else {}
    found |= design.model_dump(include={"quiet", "no_data_after", "late_after"})
    found |= {"modes": True} if design.modes and not was_automatic else {}
    found |= {"modes": False} if design.phase1.get("modes") is False else {}
    found |= {"missing": design.missing} if design.missing else {}
    if states := design.state_rules():
        found |= states.model_dump(exclude={"is_idle"}, exclude_defaults=True)
        found |= {"idle": [design.state]} if states.is_idle else {}
    if rules:
        found |= {"hold_rate": bool(rules.held_arl0), "no_data": rules.no_data}
        found |= (
            {}
            if design.stuck or design.chart == "constant" or not design.phase1.get("used")
            else {"stuck": False}
        )
    return found
