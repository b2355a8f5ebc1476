"""A design's rules for alarms. The history tells how long a sound sensor repeats itself or gives nothing."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.special import betaincinv, ndtri

from spccharts.contract.alarming import JUMP, Alarming
from spccharts.contract.chart import Chart, Parameters
from spccharts.contract.fields import About, on_or_off
from spccharts.contract.history import History
from spccharts.contract.task import DesignTask
from spccharts.designing.phase1.study import Study
from spccharts.designing.preparation import Prepared
from spccharts.errors import DesignError
from spccharts.numerics.arrays import Array, runs_of
from spccharts.wrappers.stuck import Repeats

_LEAST_RUN = 10
_MARGIN = 3  # times the history's longest runs
_CHANCE = 1e-6  # that a run of independent repeats reaches the limit
_FEW_CHANGES = 15  # a history with fewer is constant by nature, as a set point is
_GAPS_UNLEARNED = 100
_LEAST_SILENCE = 300  # seconds
_JUMP_SHARE = 0.25  # of the chosen rate, for false jumps while an alarm stands
_LEAST_HELD, _MOST_HELD = 5.0, 1e10


class Options(Parameters):
    stuck: Annotated[
        Literal[True, False] | Annotated[int, Field(ge=2, le=10**12)],
        BeforeValidator(on_or_off),
        About(
            "How many equal readings in a row mean a stuck sensor, or false.", "from the history"
        ),
    ] = True
    no_data: Annotated[bool, About("Whether silence and empty readings raise an alarm.")] = True


def stuck_section(
    task: DesignTask, prepared: Prepared | None, chart: Chart
) -> dict[str, Any] | None:
    """A level that does not vary is no stuck sensor, and says nothing of how the others repeat."""
    if not (prepared and prepared.levels):
        return _stuck_section(task, Study(prepared.history) if prepared else None, chart)
    history, levels = prepared.history, prepared.levels
    varying = np.sort(np.concatenate([[], *(e.places for e in levels if not e.is_constant)]))
    section = _stuck_section(
        task, Study(history.taken(varying.astype(int))) if len(varying) else None, chart
    )
    constant = [[each.band.low, each.band.high] for each in levels if each.is_constant]
    return section | {"constant_levels": constant} if section and constant else section


def _stuck_section(task: DesignTask, study: Study | None, chart: Chart) -> dict[str, Any] | None:
    if not isinstance(wanted := task.get("stuck", True), bool):
        if not chart.point_per_sample:
            raise DesignError("this chart judges whole lots, so it cannot tell a stuck sensor")
        return {"after": wanted}
    # Pass/fail units are alike by nature.
    if (
        not (wanted and study and chart.point_per_sample)
        or study.shape == "units"
        or study.is_binary
    ):
        return None
    rows = study.history.observed
    if not (whole := _learned(rows)):
        return None
    sensors = [
        {"place": place, "name": name, **own.model_dump(exclude_none=True)}
        for place, name in enumerate(chart.variables())
        if (own := _learned(rows[:, place]))
    ]
    return whole.model_dump(exclude_none=True) | ({"sensors": sensors} if sensors else {})


def alarming_section(task: DesignTask, arl0: float, most_gaps: int) -> dict[str, Any]:
    arl0, no_data = min(max(arl0, _LEAST_HELD), _MOST_HELD), task.get("no_data", True)
    if not no_data and task.has("no_data_after"):
        raise DesignError("no_data=false turns off what no_data_after sets; drop one")
    # Empirical scores are cautious already.
    least_jump = 3.6 if task.get("distribution") == "empirical" else JUMP
    section = Alarming(
        jump=round(max(float(-ndtri(_JUMP_SHARE / 2 / arl0)), least_jump), 3),
        no_data=no_data,
        most_gaps=most_gaps if no_data else None,
        held_arl0=float(f"{arl0:.7g}") if task.get("hold_rate") else None,
    )
    return section.model_dump(mode="json", exclude_defaults=True)


def most_gaps(history: History | None) -> int:
    if history is None:
        return _GAPS_UNLEARNED
    starts, lengths = runs_of(history.present)
    longest = int(lengths[~history.present[starts]].max(initial=0))
    hiccup = math.ceil(min(_LEAST_SILENCE / history.interval, 10**6)) if history.interval else 0
    return max(_LEAST_RUN, _MARGIN * longest, hiccup)


def _learned(observed: Array) -> Repeats | None:
    rows = np.nan_to_num(observed.reshape(len(observed), -1), nan=np.inf)
    starts, lengths = runs_of(rows)
    if len(starts) < _FEW_CHANGES:
        return None
    # A machine that idles, or a count that is mostly 0, stays at one end of its range.
    longest = rows[starts[lengths.argmax()]]
    rest = float(longest[0] if longest[0] in (rows.min(), rows.max()) else rows.min())
    resting = (rows[starts] == rest).all(axis=1)
    after, at_rest = _too_long(lengths[~resting]), _too_long(lengths[resting])
    if resting.sum() < 2 * _FEW_CHANGES and lengths[resting].max(initial=0) >= after:
        return Repeats(after=after, rest=rest)  # too few spells to tell how long one may last
    if lengths[resting].max(initial=0) > 1 and at_rest > after:
        return Repeats(after=after, rest=rest, after_at_rest=at_rest)
    return Repeats(after=after)


def _too_long(lengths: Array) -> int:
    if not len(lengths):
        return _LEAST_RUN
    repeating = betaincinv(lengths.sum() - len(lengths) + 1, len(lengths), 0.95)
    by_chance = math.log(_CHANCE) / math.log(repeating)
    return math.ceil(max(_LEAST_RUN, _MARGIN * float(np.quantile(lengths, 0.999)), by_chance))
