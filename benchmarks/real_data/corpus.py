"""Alarms on many real series, and faults that are put into them."""

from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import pdtrc

import spccharts
from benchmarks.real_data.recordings import CORPUS, Recording, judge
from spccharts.numerics.arrays import Array
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine

TRIAL = 50  # points
PLACES = 8  # of trials in a series
STEP = 3  # sd of the history


@dataclass(frozen=True)
class Series:
    name: str
    history: Array
    history_times: Array
    values: Array
    times: Array
    labels: Array

    def is_plain(self, start: int, stop: int) -> bool:
        whole = stop <= len(self.values) and np.isfinite(self.values[start:stop]).mean() > 0.9
        return bool(whole and not self.labels[start - TRIAL : stop].any())


@cache
def every_series() -> list[Series]:
    found = []
    for path in sorted(CORPUS.glob("*.csv.gz")):
        file = Recording.read(path)
        past, name = file.is_history, path.name.removesuffix(".csv.gz")
        for number, sensor in enumerate(file.sensors.T, 1):
            good = np.where(file.labels == 0, sensor, np.nan)
            later = sensor[~past], file.times[~past], file.labels[~past]
            found.append(Series(f"{name} {number}", good[past], file.times[past], *later))
    return found


def score(series: Series, arl0: float, hold_rate: bool) -> Counter[str]:
    settings = {"hold_rate": hold_rate}
    design = spccharts.design(
        series.history, times=series.history_times, arl0=arl0, settings=settings
    )
    engine, n, tally = Engine(Catalog([design])), len(series.values), Counter[str](streams=1)
    places = np.linspace(100, n - TRIAL, PLACES).astype(int).tolist()
    raised, opened = np.zeros(n, int), np.zeros(n, int)
    for number, (start, stop) in enumerate(pairwise([0, *places, n])):
        if number and series.is_plain(start, start + TRIAL):
            tally.update(
                _trials(engine, series, start, -((-1) ** number) * STEP * np.nanstd(series.history))
            )
        for index, alarm in judge(engine, series.times[start:stop], series.values[start:stop]):
            if alarm.cause == "control":
                raised[start + index] += alarm.event == "raised"
                opened[start + index] += 1 if alarm.event == "raised" else -1
            tally["stuck"] += (alarm.cause, alarm.event) == ("stuck", "raised")
    normal = (series.labels == 0) & np.isfinite(series.values)
    false, due = int(raised[normal].sum()), normal.sum() / arl0
    windows = np.flatnonzero(np.diff(series.labels == 1, prepend=False, append=False)).reshape(
        -1, 2
    )
    broken, warned = (
        false > 2 * due and pdtrc(false - 1, due) < 0.01,
        "hold_rate" in " ".join(design.notes),
    )
    tally.update(
        points=int(normal.sum()), false=false, open=int((opened.cumsum() > 0)[normal].sum())
    )
    tally.update(windows=len(windows), found=sum(int(raised[a:b].any()) for a, b in windows))
    tally.update(broken=int(broken), warned=int(warned), broken_and_warned=int(broken and warned))
    return tally


def _trials(engine: Engine, series: Series, start: int, step: float) -> Iterator[str]:
    """The names of the trials that raise an alarm, each from a copy of the engine as it stands."""
    times, values = series.times[start : start + TRIAL], series.values[start : start + TRIAL]
    yield "trials"
    for name, faulty in (
        ("nothing", values),
        ("step", values + step),
        ("freeze", np.full(TRIAL, values[0])),
    ):
        if _raised(_copy(engine), times, faulty):
            yield name
    # A fault, a spell without it, and the same fault again.
    second = start + 4 * TRIAL
    if series.is_plain(start, second + TRIAL):
        yield "pairs"
        trial = _copy(engine)
        judge(trial, times, values + step)
        judge(trial, series.times[start + TRIAL : second], series.values[start + TRIAL : second])
        if _raised(trial, series.times[second:][:TRIAL], series.values[second:][:TRIAL] + step):
            yield "second"


def _copy(engine: Engine) -> Engine:
    copy = Engine(engine.catalog)
    copy.states = deepcopy(engine.states)
    return copy


def _raised(engine: Engine, times: Array, values: Array) -> list[str]:
    return [
        e.id
        for _, e in judge(engine, times, values)
        if e.event == "raised" and e.cause != "no-data"
    ]


def total(arl0: float, hold_rate: bool) -> Counter[str]:
    return sum((score(series, arl0, hold_rate) for series in every_series()), Counter())


def row(t: Counter[str]) -> str:
    trials = "".join(
        f"{t[name] / max(t['trials'], 1):>8.0%}" for name in ("step", "freeze", "nothing")
    )
    pairs = f"{t['second'] / max(t['pairs'], 1):>8.0%}"
    counts = f"{t['broken']:>5}/{t['streams']:<2}{t['found']:>5}/{t['windows']:<2}"
    return f"{1000 * t['false'] / t['points']:>8.2f}{t['open'] / t['points']:>8.0%}{counts}{trials}{pairs}"


def report() -> None:
    names = "alarms", "open", "broken", "windows", "step", "freeze", "nothing", "second"
    print(f"{'ARL0':>7}{'':<10}{''.join(f'{name:>8}' for name in names)}")
    for arl0 in (370, 10_000):
        fixed, held = total(arl0, False), total(arl0, True)
        print(
            f"{arl0:>7,}{' default':<10}{row(fixed)}\n{arl0:>7,}{' hold_rate':<10}{row(held)}",
            flush=True,
        )
    print(
        f"At 10,000 the study recommends hold_rate for {fixed['broken_and_warned']} of the {fixed['broken']} "
        f"broken streams, and for {fixed['warned'] - fixed['broken_and_warned']} of the others."
    )
