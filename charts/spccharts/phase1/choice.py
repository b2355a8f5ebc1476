"""Choosing a chart from a study, and saying where a study speaks against the user's choice."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from spccharts.errors import DesignError
from spccharts.particles import class_limits
from spccharts.phase1.study import Study

_MODELLED = {"ar": "auto", "distribution": "empirical"}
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
    if study.shape == "lists":
        if study.columns_differ:
            return Choice(
                "hotelling", "the columns differ too much to be a subgroup of like values"
            )
        if study.is_autocorrelated and not {"mean", "sd"} & set(settings):
            return Choice(
                "xbar",
                "the subgroup means are autocorrelated, so it judges their residuals",
                _MODELLED,
            )
        return Choice(
            "xbar", "each sample is a subgroup, whose mean and spread can both be watched"
        )
    return _for_values(study, settings) if study.shape == "values" else _for_counts(study, settings)


def _for_values(study: Study, settings: Mapping[str, Any]) -> Choice:
    free = not {"mean", "sd"} & set(settings)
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
    if study.n < 50:
        kind, why = "individuals", "the history is short, and this chart suffers least from that"
    elif "rules" in settings or ("k" in settings and "h" not in settings):
        kind, why = "individuals", "the settings are those of a Shewhart chart"
    if free and (study.is_coarse or not study.is_normal):
        return Choice(kind, f"{why}; it uses their own distribution", {"distribution": "empirical"})
    return Choice(kind, why)


def _for_counts(study: Study, settings: Mapping[str, Any]) -> Choice:
    history = study.history
    if study.shape == "units":
        if "lot_size" in settings:
            return Choice("nbe", "these are pass/fail units of a finite run", {"model": "nb"})
        if history.sizes.max() > 1 and history.observed.any():
            lot = math.ceil(5 * history.sizes[history.present].sum() / history.observed.sum())
            why = "these are pass/fail units with stretches of good ones, judged in lots of about 5 defects"
            return Choice("nbe", why, {"model": "nb", "lot_size": lot, "m": 1})
        return Choice(
            "zigp-cusum", "these are single units, so evidence of more failures must accumulate"
        )
    if study.is_autocorrelated:
        why = "the counts are autocorrelated, so it judges each against a forecast, with a check on the level"
        side = "both" if study.shape == "proportions" else "upper"
        return Choice("individuals", why, {**_MODELLED, "side": side})
    if study.shape == "counts":
        return Choice(
            "zigp-cusum", "its model covers Poisson counts, bursts and excess zeros alike"
        )
    letter, noun = ("p", "proportions") if study.shape == "proportions" else ("u", "rates")
    if study.is_overdispersed:
        return Choice(
            f"two-component-{letter}", f"the {noun} vary between samples by more than chance"
        )
    return Choice(letter, f"the {noun} vary no more than their sample sizes explain")


def objections(study: Study, kind: str, settings: Mapping[str, Any]) -> Iterator[str]:
    """Why this chart, with these settings, may not keep its false-alarm rate on such data."""
    measured = study.history.measure == "value" and kind != "hotelling"
    if (
        study.is_autocorrelated
        and not settings.get("ar")
        and kind not in ("particle-cusum", "class-limits")
    ):
        cure = "add --set ar=auto" if measured else "--chart auto allows for that"
        cure = (
            "--value A --value B gives each variable a chart that allows for that"
            if kind == "hotelling"
            else cure
        )
        yield f"Expect many more false alarms than stated, because the data are autocorrelated; {cure}."
    if (
        measured
        and (study.is_coarse or not study.is_normal)
        and settings.get("distribution") != "empirical"
    ):
        yield "The stated rate is for normal data, which these are not; add --set distribution=empirical."
    if kind in _PLAIN_COUNTS and study.is_overdispersed:
        yield f"Over-dispersion brings more false alarms than stated; try --chart {_PLAIN_COUNTS[kind]}."
