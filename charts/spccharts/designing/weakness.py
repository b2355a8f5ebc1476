"""Whether a design would miss a plain fault, found by planting some in its own history; and why."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spccharts.contract.chart import Chart
from spccharts.contract.gauge import NEVER, Gauge
from spccharts.contract.history import History
from spccharts.designing.phase1.rows import rows_in_words
from spccharts.designing.phase1.shape import robust_sd
from spccharts.designing.phase1.study import Study
from spccharts.designing.preparation import Prepared
from spccharts.designing.replaying import signals_in
from spccharts.numerics.arrays import Array

STEP = 3  # sd of the ordinary readings
LASTING = 50  # readings

_PAST_THE_BAND = 8  # sd, from which a step may pass for a change of level
_PLACES = 10  # for each side
_BEFORE = 20  # readings, for the chart to get going
_SHORT = 100  # readings in a history
_FEW_SWINGS = 20


class Missed(NamedTuple):
    size: float  # of the steps, in the readings' units; below 0 for falls
    missed: int
    planted: int


def steps_missed(chart: Chart, gauge: Gauge, prepared: Prepared) -> Missed | None:
    """On the side on which it misses most, if that is more than half of them."""
    history, found = prepared.history, []
    groups = _ordinary(prepared)
    if not (total := sum(len(places) for places, _ in groups)):
        return None
    sizes = [STEP, *[_PAST_THE_BAND] * _changes_slowly(prepared)]
    for step in (
        sign * size for sign in (1, -1) if gauge.limits[sign > 0] < NEVER for size in sizes
    ):
        trials = [
            (stretch, step * sd)
            for places, sd in groups
            for stretch in _stretches(
                places, math.ceil(_PLACES * len(places) / total), len(groups) > 1
            )
            if _is_possible(history, stretch, step * sd)
        ]
        missed = list[float]()
        for tried, (stretch, size) in enumerate(trials[::2] + trials[1::2]):
            if 2 * (tried - len(missed)) >= len(trials):  # half are found already
                break
            missed += [] if _is_found(chart, history, stretch, size) else [size]
        if 2 * len(missed) > len(trials):
            found.append(Missed(float(np.median(missed)), len(missed), len(trials)))
    return max(found, key=lambda each: each.missed / each.planted, default=None)


def cause_and_cure(prepared: Prepared, study: Study, *, could_have_modes: bool) -> tuple[str, str]:
    """Two sentences."""
    operation = prepared.operation
    if prepared.kept.one_offs:
        named = " and ".join(map(operation.named, operation.one_offs))
        return f"Its history holds {named}.", "Leave that out with --exclude-outliers."
    if operation.has_levels and not prepared.has_modes:
        if operation.levels and could_have_modes and study.shape == "values":
            return "It takes several levels for one.", "Design it with --chart auto --set modes=on."
        return (
            "Its history moves between levels that cannot be told from these readings alone.",
            "Give the state of each reading, as with --state-column.",
        )
    if _changes_slowly(prepared):
        return (
            "Its changes of level are so slow that a fault passes for one.",
            "Give the state of each reading, as with --state-column.",
        )
    if len(far := study.outliers):
        rows = rows_in_words(study.history.rows[far])
        return (
            f"Wild values in {rows} widen its limits.",
            "If they are no normal running, leave them out with --exclude-outliers.",
        )
    if study.change:
        return f"Its history has a {study.change.kind}.", "Design it from a steady stretch."
    if study.n < _SHORT or study.swings < _FEW_SWINGS:
        return "Its history is too short to show how far the level goes.", "Give it more history."
    return (
        "Its readings go too far by themselves for so low a false-alarm rate.",
        "Accept more false alarms, or give the state of each reading if the machine has several.",
    )


def _changes_slowly(prepared: Prepared) -> bool:
    levels = prepared.operation.levels
    return bool(prepared.has_modes and levels and 2 * levels.changes.stall > LASTING)


def _ordinary(prepared: Prepared) -> list[tuple[Array, float]]:
    """The places and the sd of normal running at each level, whatever the design made of those."""
    operation, readings = prepared.operation, Study(prepared.history).levels
    if operation.levels:
        groups = [each.places for each in operation.levels.levels if not each.is_constant]
    else:
        left_out = [each.places for each in operation.one_offs]
        groups = [np.setdiff1d(np.arange(len(readings)), np.concatenate([[], *left_out]))]
    groups = [places[~np.isnan(readings[places])] for places in groups]
    sds = [(places, _ordinary_sd(readings[places])) for places in groups if len(places) > 1]
    return [(places, sd) for places, sd in sds if sd]


def _ordinary_sd(readings: Array) -> float:
    return min(float(readings.std()), robust_sd(readings) or math.inf)


def _stretches(places: Array, count: int, ends_with_stay: bool) -> list[Array]:
    """Evenly spread. A fault of one level ends when the machine leaves that."""
    room = max(len(places) - LASTING, 0)
    starts = np.unique(np.linspace(min(_BEFORE, room), room, count).astype(int))
    stretches = [places[start : start + LASTING] for start in starts]
    return [each[each < each[0] + 4 * LASTING] if ends_with_stay else each for each in stretches]


def _is_possible(history: History, stretch: Array, size: float) -> bool:
    """A count cannot fall by more than it is."""
    return history.measure == "value" or bool(np.mean(history.data[stretch]) + size >= 0)


def _is_found(chart: Chart, history: History, stretch: Array, size: float) -> bool:
    first = max(stretch[0] - _BEFORE, 0)
    part = history.taken(np.arange(first, stretch[-1] + 1))
    data, own = part.data.copy(), stretch - first
    if history.measure == "value":
        data[own] += size
    else:
        share = part.sizes[own] / np.median(history.sizes)
        data[own] = np.maximum(np.round(data[own] + size * share), 0)
    return any(place >= own[0] for place in signals_in(chart, replace(part, data=data)))
