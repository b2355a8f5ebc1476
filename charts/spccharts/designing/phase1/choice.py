"""Choosing a chart from a study, and saying where a study speaks against the user's choice."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spccharts.contract.fields import Side
from spccharts.designing.phase1.study import Study
from spccharts.errors import DesignError
from spccharts.families.counts.zigp import MAX_PHI
from spccharts.families.multivariate.forecast_design import rows_needed
from spccharts.wrappers import class_limits

_EMPIRICAL = {"distribution": "empirical"}
_MODELLED = {"ar": "auto", **_EMPIRICAL}
_OF_MEASUREMENTS = {"ar", "distribution", "inflation", "k", "h", "m", "rules", "shift", "side"}
_FEW = 50  # samples
_LARGE_COUNT = 10
_PLAIN_COUNTS = {
    "p": "two-component-p",
    "np": "two-component-p",
    "c": "zigp-cusum",
    "u": "two-component-u",
}


@dataclass(frozen=True)
class Choice:
    kind: str
    why: str
    settings: Mapping[str, Any] = field(default_factory=dict)


def choose(study: Study | None, settings: Mapping[str, Any]) -> Choice:
    if study is None:
        if set(settings) & set(class_limits.Options.model_fields):
            return Choice("class-limits", "with no history, only the class limits can be watched")
        raise DesignError("without a file of history, name the chart with --chart")
    if study.shape == "bins":
        return Choice(
            "particle-cusum", "it accumulates evidence, so it works on sparse and bursty counts"
        )
    if study.cycle and not (study.shape == "lists" and study.subgroups.columns_differ):
        why = "the readings follow a cycle, so it judges each against a forecast for its time"
        kind = "xbar" if study.shape == "lists" else "individuals"
        return Choice(kind, why, {**_MODELLED, "side": _sides_to_model(study)})
    if study.shape == "lists":
        return _for_lists(study, settings)
    return _for_values(study, settings) if study.shape == "values" else _for_counts(study, settings)


def _sides_to_model(study: Study) -> Side:
    """A fall of large counts can be seen, and where they are a line's output it is the fault."""
    is_count = study.shape in ("counts", "rates")
    return "upper" if is_count and np.nanmedian(study.levels) < _LARGE_COUNT else "both"


def _for_lists(study: Study, settings: Mapping[str, Any]) -> Choice:
    if study.subgroups.columns_differ:
        why = "the columns differ too much to be a subgroup of like values"
        if any(column.is_autocorrelated for column in study.columns) and _can_forecast(study):
            return Choice("hotelling", f"{why}, and they depend on their past", {"ar": "auto"})
        return Choice("hotelling", why)
    if not {"mean", "sd"} & set(settings) and study.subgroups.within_sd:
        if study.is_autocorrelated:
            why = "the subgroup means are autocorrelated, so it judges their residuals"
            return Choice("xbar", why, _MODELLED)
        if not study.suits_normal_limits:
            why = "the values are not normal, so it takes limits from their own distribution"
            return Choice("xbar", why, _MODELLED)
        if study.subgroups.excess_between:
            why = "the subgroups differ from each other, so it takes limits from their means"
            return Choice("xbar", why, {"ar": "auto"})
    return Choice("xbar", "each sample is a subgroup, whose mean and spread can both be watched")


def _can_forecast(study: Study) -> bool:
    following = np.diff(np.flatnonzero(study.history.present)) == 1
    return bool(following.sum() >= 1.2 * rows_needed(study.history.data.shape[1]))


def _for_values(study: Study, settings: Mapping[str, Any]) -> Choice:
    free = not {"mean", "sd"} & set(settings)
    if study.is_binary and free and not set(settings) & _OF_MEASUREMENTS:
        return Choice(
            "pass-fail",
            "the values are pass or fail, so evidence must accumulate",
            {"inflation": study.sum_inflation},
        )
    if study.is_autocorrelated and free:
        why = (
            "the values are autocorrelated, so it judges each against a forecast from the last, "
            "with limits from the history's own residuals and a check on the level"
        )
        return Choice("individuals", why, _MODELLED)
    kind, why = (
        "cusum",
        "the values look independent, and a cumulative sum finds a small shift soonest",
    )
    if study.is_explained_by_change and not study.is_intermittent:
        kind, why = (
            "individuals",
            "its limits come from neighbouring values, so the change of level cannot widen them",
        )
    elif study.n < _FEW and not study.is_intermittent:  # moving ranges need neighbours
        kind, why = "individuals", "the history is short, and this chart suffers least from that"
    elif "rules" in settings or ("k" in settings and "h" not in settings):
        kind, why = "individuals", "the settings are those of a Shewhart chart"
    chosen: dict[str, Any] = {"inflation": study.sum_inflation} if kind == "cusum" and free else {}
    if free and not study.suits_normal_limits:
        return Choice(kind, f"{why}; it uses their own distribution", chosen | _EMPIRICAL)
    return Choice(kind, why, chosen)


def _for_counts(study: Study, settings: Mapping[str, Any]) -> Choice:
    history, summed = study.history, {"inflation": study.sum_inflation}
    if study.shape == "units":
        if "lot_size" in settings:
            return Choice("nbe", "these are pass/fail units of a finite run", {"model": "nb"})
        if history.sizes.max() > 1 and history.observed.any():
            lot = math.ceil(5 * history.sizes[history.present].sum() / history.observed.sum())
            why = "these are pass/fail units with stretches of good ones, judged in lots of about 5 defects"
            return Choice("nbe", why, {"model": "nb", "lot_size": lot, "m": 1})
        why = "these are single units, so evidence of more failures must accumulate"
        # Zeros and ones cannot tell the other two parameters from the rate.
        return Choice("zigp-cusum", why, {"omega": 0, "phi": 1, **summed})
    if study.is_autocorrelated and study.n >= _FEW:
        why = "the counts are autocorrelated, so it judges each against a forecast, with a check on the level"
        return Choice("individuals", why, {**_MODELLED, "side": _sides_to_model(study)})
    ratio, chance = study.dispersion
    if study.shape == "counts":
        if ratio > (10 if np.median(history.observed) >= 30 else 1e4):
            why = (
                "the counts are large and vary far beyond chance, so it takes them as measurements"
            )
            return Choice("cusum", why, {**_EMPIRICAL, **summed, "side": "upper"})
        why = "its model covers Poisson counts, bursts and excess zeros alike"
        return Choice("zigp-cusum", why, summed)
    letter, noun = ("p", "proportions") if study.shape == "proportions" else ("u", "rates")
    doubt = " (for defects, of which one unit may have several, choose a u chart)" * (letter == "p")
    if chance < 0.25:  # lenient, since the wider chart costs little where it is not needed
        why = f"the {noun} {'vary' if study.is_overdispersed else 'may vary'} by more than chance"
        return Choice(f"two-component-{letter}", why + doubt)
    return Choice(letter, f"the {noun} vary no more than their sample sizes explain{doubt}")


def objections(study: Study, kind: str, settings: Mapping[str, Any]) -> Iterator[str]:
    """Why this chart, with these settings, may not keep its false-alarm rate on such data."""
    if settings.get("classic"):
        doubts = objections(study, kind, {**settings, "classic": False})
        yield from (
            f"{doubt.rpartition(';')[0]}; without --classic, a design allows for that."
            for doubt in doubts
        )
        return
    measured = study.history.measure == "value" and kind not in ("hotelling", "t", "pass-fail")
    modelled = settings.get("ar") or settings.get("distribution") == "empirical"
    if cure := _cure_for_dependence(study, kind, settings):
        yield f"Expect many more false alarms than stated, because the data are autocorrelated; {cure}."
    if measured and not study.suits_normal_limits and settings.get("distribution") != "empirical":
        yield "The stated rate is for normal data, which these are not; add --set distribution=empirical."
    if measured and study.shape == "lists" and study.subgroups.excess_between and not modelled:
        yield "Variation between subgroups brings more false alarms than stated; add --set ar=auto."
    if kind in _PLAIN_COUNTS and study.is_overdispersed:
        yield f"Over-dispersion brings more false alarms than stated; try --chart {_PLAIN_COUNTS[kind]}."
    if kind.startswith("zigp") and study.dispersion[0] > MAX_PHI**2:
        yield "The counts vary more than this model can, so expect false alarms; try --chart auto."


def _cure_for_dependence(study: Study, kind: str, settings: Mapping[str, Any]) -> str | None:
    if study.history.measure == "value" and kind == "hotelling":
        dependent = not settings.get("ar") and any(
            column.is_autocorrelated for column in study.columns
        )
        return (
            ("add --set ar=auto" if _can_forecast(study) else "give more history")
            if dependent
            else None
        )
    allowed = settings.get("ar") or settings.get("inflation")
    if not study.is_autocorrelated or allowed or kind in ("particle-cusum", "class-limits", "nbe"):
        return None
    if kind in ("t", "g", "pass-fail"):
        return "add --set hold_rate=true"
    if study.history.measure == "value":
        return "add --set ar=auto"
    return "--chart auto allows for that" if study.n >= _FEW else "give more history"
