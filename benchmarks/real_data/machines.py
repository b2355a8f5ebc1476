"""Machines that are left alone for a long time: nobody acknowledges, and nothing is designed again."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import spccharts
from benchmarks.real_data.recordings import CORPUS, MACHINES, Recording, judge
from spccharts.numerics.arrays import Array
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine

ARL0 = 10_000
STEP, RAMP = np.full(50, 3.0), np.linspace(0, 6, 500)  # in sd of the history
APART = 1500  # readings from one planted fault to the next
SETS = {
    "river": (MACHINES, "river_*"),
    "corpus": (CORPUS, "*.csv.gz"),
    "factory": (MACHINES, "factory_*"),
    "wells": (MACHINES, "wells_*"),
    "bearings": (MACHINES, "bearings_*"),
}
_OF_THE_SENSOR = "no-data", "stuck"
_BEYOND = 1.2  # which gives the rival about as many alarms on the river as we have
_CALM = 20  # readings within the rival's limit, after which it alarms anew

Raised = list[tuple[int, str]]  # the place and the cause of each alarm
Detector = Callable[
    [Array, Array], Callable[[Array, Array], Raised]
]  # from a history and its times


def ours(history: Array, times: Array, *, hold_rate: bool) -> Callable[[Array, Array], Raised]:
    return partial(_raised, _design(history, times, hold_rate=hold_rate))


def _design(history: Array, times: Array, *, hold_rate: bool) -> spccharts.Design:
    return spccharts.design(history, times=times, arl0=ARL0, settings={"hold_rate": hold_rate})


def _raised(design: spccharts.Design, values: Array, times: Array) -> Raised:
    events = judge(Engine(Catalog([design])), times, values)
    return [(place, event.cause) for place, event in events if event.event == "raised"]


def rate_of_change(history: Array, _: Array) -> Callable[[Array, Array], Raised]:
    """The rival: a step from one reading to the next that is well beyond any in the history."""
    limit = _BEYOND * np.abs(np.diff(history[np.isfinite(history)])).max()

    def detect(values: Array, _: Array) -> Raised:
        places = np.flatnonzero(np.isfinite(values))
        beyond = places[1:][np.abs(np.diff(values[places])) > limit]
        return [
            (int(place), "control") for place in beyond[np.diff(beyond, prepend=-_CALM - 1) > _CALM]
        ]

    return detect


DETECTORS: dict[str, Detector] = {
    "hold_rate": partial(ours, hold_rate=True),
    "fixed limits": partial(ours, hold_rate=False),
    "rate of change": rate_of_change,
}


def with_faults(values: Array, labels: Array, sd: float) -> tuple[Array, list[tuple[str, range]]]:
    """Steps and ramps in turn, two upwards and then two downwards, on plain stretches alone."""
    faulty, planted, start = values.copy(), list[tuple[str, range]](), 200
    while start + len(RAMP) + 20 < len(values):
        kind, shape = (("steps", STEP), ("ramps", RAMP))[len(planted) % 2]
        stop = start + len(shape)
        if (
            is_plain := not labels[start - 30 : stop].any()
            and np.isfinite(values[start:stop]).mean() >= 0.9
        ):
            faulty[start:stop] += (sd if len(planted) % 4 < 2 else -sd) * shape
            planted.append((kind, range(start, stop)))
        start += APART if is_plain else 100
    return faulty, planted


def labelled_faults(path: Path, file: Recording) -> Iterator[tuple[range, list[str]]]:
    """The rows of each, and the sensors that may show it."""
    if path.parent == MACHINES:
        for fault in json.loads((MACHINES / "faults.json").read_text())[
            path.name.removesuffix(".csv.gz")
        ]:
            yield range(*fault["rows"]), fault.get("sensors", file.names)
    else:
        edges = np.flatnonzero(
            np.diff((file.labels == 1) & ~file.is_history, prepend=False, append=False)
        )
        yield from ((range(*rows), file.names) for rows in edges.reshape(-1, 2).tolist())


def tally_of(path: Path, detector: Detector) -> tuple[Counter[str], float]:
    """Also the most that a failing sensor's reading grew without an alarm."""
    file, tally, raised = Recording.read(path), Counter[str](), dict[str, list[int]]()
    past = file.is_history
    first, labels, times = int(past.sum()), file.labels[~past], file.times[~past]
    for name, sensor in zip(file.names, file.sensors.T, strict=True):
        history, values = np.where(file.labels == 0, sensor, np.nan)[past], sensor[~past]
        detect, normal = detector(history, file.times[past]), (labels == 0) & np.isfinite(values)
        alarms = detect(values, times)
        raised[name] = [first + place for place, _ in alarms]
        tally["points"] += int(normal.sum())
        tally["alarms"] += sum(int(normal[n]) for n, cause in alarms if cause not in _OF_THE_SENSOR)
        faulty, planted = with_faults(values, labels, float(np.nanstd(history)))
        found = [place for place, cause in detect(faulty, times) if cause not in _OF_THE_SENSOR]
        for kind, rows in planted:
            tally.update({f"all {kind}": 1, kind: int(any(place in rows for place in found))})
    growth = 1.0
    for rows, sensors in labelled_faults(path, file):
        most = max(sum(row in rows for row in raised[name]) for name in sensors)
        tally.update({"all faults": 1, "faults": int(most > 0), "repeats": most})
        for name in sensors if path.name.startswith("bearings") else ():
            growth = max(
                growth, _silent_growth(file.sensors[:, file.names.index(name)], rows, raised[name])
            )
    return tally, growth


def _silent_growth(readings: Array, rows: range, alarms: list[int]) -> float:
    """Of a reading over the largest at which there had been an alarm, or the fault's first."""
    told, growth = readings[rows.start], 1.0
    for row in rows:
        told = max(told, readings[row]) if row in alarms else told
        growth = max(growth, readings[row] / told)
    return float(growth)


def score(name: str, detector: Detector) -> tuple[Counter[str], float]:
    folder, pattern = SETS[name]
    tallies, growths = zip(
        *(tally_of(path, detector) for path in sorted(folder.glob(pattern))), strict=True
    )
    return sum(tallies, Counter()), max(growths)


def weak_streams(*, hold_rate: bool) -> Counter[tuple[bool, bool]]:
    """The sensors by whether they miss most planted steps, and whether their design is weak."""
    tally = Counter[tuple[bool, bool]]()
    for file in (Recording.read(p) for folder, name in SETS.values() for p in folder.glob(name)):
        past = file.is_history
        for sensor in file.sensors.T:
            history = np.where(file.labels == 0, sensor, np.nan)[past]
            design = _design(history, file.times[past], hold_rate=hold_rate)
            faulty, planted = with_faults(
                sensor[~past], file.labels[~past], float(np.nanstd(history))
            )
            found = [
                n
                for n, cause in _raised(design, faulty, file.times[~past])
                if cause not in _OF_THE_SENSOR
            ]
            if steps := [
                any(n in rows for n in found) for kind, rows in planted if kind == "steps"
            ]:
                tally[2 * sum(steps) < len(steps), bool(design.weak)] += 1
    return tally


def report() -> None:
    columns = "alarms", "faults", "steps", "ramps", "repeats"
    print(f"{f'Left alone, at ARL0 {ARL0:,}':<28}" + "".join(f"{each:>9}" for each in columns))
    for name in SETS:
        for kind, detector in DETECTORS.items():
            t, growth = score(name, detector)
            found = (
                f"{t[each] / t[f'all {each}']:.0%}" if t[f"all {each}"] else "-"
                for each in columns[2:4]
            )
            faults = f"{t['faults']}/{t['all faults']}" if t["all faults"] else "-"
            repeats = f"{t['repeats'] / t['faults']:.1f}" if t["faults"] else "-"
            cells = f"{1000 * t['alarms'] / t['points']:.2f}", faults, *found, repeats
            silent = f"   it grew {growth:.1f}-fold in silence" * (name == "bearings")
            print(
                f"  {name:<10}{kind:<16}" + "".join(f"{each:>9}" for each in cells) + silent,
                flush=True,
            )
    for hold_rate in (True, False):
        weak = weak_streams(hold_rate=hold_rate)
        blind, others = (
            f"{weak[m, True]} of {weak[m, True] + weak[m, False]}" for m in (True, False)
        )
        print(
            f"Weak, with hold_rate={hold_rate}: {blind} sensors that miss most steps, {others} others"
        )
