"""A history made ready for a design: what is left out of it, and whether it is taken level by level."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import About, Real, in_a_list, listed, on_or_off
from spccharts.contract.history import History
from spccharts.contract.samples import UNCOUNTABLE
from spccharts.designing.phase1.exclusions import Exclusions
from spccharts.designing.phase1.levels import Level
from spccharts.designing.phase1.one_offs import OneOff
from spccharts.designing.phase1.operation import Operation
from spccharts.designing.phase1.study import Study
from spccharts.designing.settings import validated
from spccharts.errors import DesignError
from spccharts.families.measurements.normal import NormalChart
from spccharts.operating.states import States
from spccharts.registry import chart_class

_MOST_NAMED = 8
_AS_GOOD = 1.5  # times the noise within the levels, up to which a cycle explains them


class Options(Parameters):
    modes: Annotated[
        bool | None,
        BeforeValidator(on_or_off),
        About(
            "Whether each level of a machine that stops or changes product gets its own limits.",
            "on if the chart is chosen for you",
        ),
    ] = None
    missing: Annotated[
        Annotated[tuple[Real, ...], BeforeValidator(listed), Field(max_length=20)],
        About("Readings that mean a gap, such as -9999.", "the codes that were left out"),
    ] = ()


@dataclass(frozen=True)
class Prepared:
    operation: Operation  # of the history, before anything but the user's rows was left out
    exclusions: Exclusions
    has_modes: bool
    leaves_out: bool  # what happened once
    left_out: list[OneOff]
    missing: list[float]
    gaps: int  # that it came with

    @property
    def history(self) -> History:
        return self.exclusions.history

    @property
    def as_fed(self) -> History:
        """With the gaps that a monitor would see in it."""
        return Exclusions(self.operation.history).codes(self.missing).history

    @property
    def levels(self) -> list[Level]:
        """Those that get a chart each."""
        return self.operation.levels.levels if self.has_modes and self.operation.levels else []

    @property
    def main_level(self) -> Level:
        """That which has the design's own chart."""
        return max(self.levels, key=lambda level: (not level.is_constant, len(level.places)))

    @property
    def kept(self) -> Operation:
        """With those of its one-offs that the design learns from."""
        return replace(self.operation, one_offs=[]) if self.leaves_out else self.operation

    def findings(self, unit: str, *, follows_cycle: bool) -> Iterator[str]:
        operation = self.operation
        if self.has_modes:
            yield (
                f"{operation.levels_in_words(unit)} Each reading is judged against its own, and a "
                "change of level is no alarm; --set modes=off takes them as one."
            )
            yield from operation.lone_levels_in_words()
        elif operation.levels and operation.has_levels and not follows_cycle:
            yield f"{operation.levels_in_words(unit)} This design takes them as one."
        elif operation.has_untidy_levels and not follows_cycle:
            yield (
                "It moves between levels, but too unevenly for them to be told from the readings alone. "
                "If a column or a signal gives the state, see --state-column and --set state_from."
            )
        if self.left_out:
            named = in_a_list(
                [operation.named(each) for each in self.left_out[:_MOST_NAMED]], "and"
            )
            more = len(self.left_out) - _MOST_NAMED
            yield f"Left out, as no normal running: {named}{f', and {more} more' * (more > 0)}."
        if self.missing:
            yield f"A reading of {in_a_list([f'{each:.10g}' for each in self.missing])} is a gap."

    def at(self, level: Level) -> History:
        """The readings at rest at one level, with a gap for each stretch between them."""
        history, is_own = self.history, np.zeros(len(self.history), bool)
        is_own[level.places] = True
        own = replace(history, data=np.where(is_own, history.data, np.nan))
        return own.taken(is_own | np.append(False, is_own[:-1]))


def preparations(
    history: History,
    chart: str,
    settings: Mapping[str, Any],
    *,
    arl0: float,
    exclude: Collection[int],
    exclude_outliers: bool,
    unattended: bool,
) -> Iterator[Prepared]:
    """With modes, if it may have those, and then without."""
    given = {name: settings[name] for name in Options.model_fields if name in settings}
    options = Options(**validated(given, chart, Options))
    requested = Exclusions(history).rows(exclude).codes(options.missing)
    _refuse_uncountable(requested.history)
    operation = Operation.of(requested.history, arl0)
    may_have_modes = _may_have_modes(operation, options.modes, chart, settings, unattended)
    for has_modes in [True] * may_have_modes + [False]:
        leaves_out = has_modes or unattended or exclude_outliers
        one_offs = (operation.one_offs + operation.strays * has_modes) * leaves_out
        one_offs = [each for each in one_offs if not (exclude_outliers and each.is_a_spike)]
        exclusions = Exclusions(requested.history, [*requested.record])
        for each in one_offs:
            exclusions.one_off(each)
        codes = [each.code for each in one_offs if each.is_no_reading and each.code is not None]
        prepared = Prepared(
            operation,
            exclusions,
            has_modes,
            leaves_out,
            one_offs,
            [*options.missing, *codes],
            int((~history.present).sum()),
        )
        parts = [prepared.at(each) for each in prepared.levels] or [exclusions.history]
        for part in parts * exclude_outliers:
            exclusions.outliers(part)
        yield prepared


def in_its_state(history: History, states: States, state: str) -> History:
    """The part of a history that a timetable gives to this state."""
    if not states.timetable or np.isnan(history.times).any():
        return history
    is_own = np.array([states.by_the_clock(time) == state for time in history.times.tolist()])
    if not (is_own & history.present).any():
        raise DesignError(f"by the timetable, no reading of the history is in the state {state!r}")
    return history.taken(is_own)


def _may_have_modes(
    operation: Operation,
    wanted: bool | None,
    chart: str,
    settings: Mapping[str, Any],
    unattended: bool,
) -> bool:
    fits = chart == "auto" or (chart != "xbar" and issubclass(chart_class(chart), NormalChart))
    fits = fits and not {"mean", "sd", "classic"} & {
        name for name in settings if settings[name] is not False
    }
    fits = fits and Study(operation.history).shape == "values"
    if wanted and not fits:
        raise DesignError(
            "modes need a chart of single measurements that takes its mean and sd from the history"
        )
    if not (operation.levels and fits and (wanted or (wanted is None and chart == "auto"))):
        return False
    # Somebody who is there can say which side of a single step is normal running.
    if operation.levels.moves == 1 and not (wanted or unattended):
        return False
    return bool(wanted) or not _go_by_the_clock(operation, settings)


def _go_by_the_clock(operation: Operation, settings: Mapping[str, Any]) -> bool:
    """Levels that do are better taken as a cycle, for which a stop at the wrong time is an alarm."""
    if (wanted := settings.get("cycle")) in ("day", "week", "none"):
        return bool(wanted != "none")
    assert operation.levels
    zone = States.model_validate({"timezone": settings.get("timezone") or "UTC"}).timezone
    if not (found := Study(operation.history).find_cycle(zone)):
        return False
    readings = operation.history.data
    noise = max(float(readings[each.places].std()) for each in operation.levels.levels)
    return bool(np.nanstd(readings - found.offsets) <= _AS_GOOD * noise)


def _refuse_uncountable(history: History) -> None:
    if history.data.ndim == 1 and len(rows := history.rows[history.data == UNCOUNTABLE]):
        raise DesignError(
            f"row {rows[0]} is too numerous to count, so it is no good history; leave it out with "
            f"--exclude {','.join(map(str, rows[:20]))}"
        )
