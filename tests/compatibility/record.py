"""Writes a release's surface and chart results into tests/formats. Run it once, on that release.

python -m tests.compatibility.record 0_2
"""

import gzip
import json
import random
import sys

import numpy as np

import spccharts
import spcstream
from harness.examples import EXAMPLES, example, history
from tests.compatibility.surface import surface
from tests.support import ROOT

POINTS = 50  # in each of the feed's four stretches


def designs():
    """Every example, and the wrappers and engine settings that no example has."""
    for name, (_, _, shift) in EXAMPLES.items():
        yield example(name), shift

    def made(stream, chart, data, **settings):
        return spccharts.design(**data, chart=chart, settings=settings, arl0=40, stream=stream)

    wander, room = history("modelled-cusum"), history("particle-cusum")
    timed = {**wander, "times": 60.0 * np.arange(len(wander["values"]))}
    yield made("timed-model", "individuals", timed, ar=3, rules="we", lsl=-2, usl=3, quiet=4), 2
    yield made("modelled-ewma", "ewma", wander, ar=1, no_data_after="5min", quiet=3), 2
    yield made("modelled-bins", "individuals", room, ar=1), 2
    yield made("limited-xbar", "xbar", {}, mean=0, sd=1, n=3, usl=2.5, quiet=2), 1
    yield made("limited-p", "p", {}, centre=0.1, size=50, usl=0.2, quiet=2), 0.05
    yield made("scheduled-sprt", "sprt", {}, gamma=0.4, g=0, h=2, d=0.05, skip_early=True), 1
    yield made("held-cusum", "cusum", {}, mean=0, sd=1, hold_rate=True, quiet=3), 2
    times = 3600.0 * np.arange(len(wander["values"]))
    daily = {"values": wander["values"] + 3 * np.sin(times * 2 * np.pi / 86_400), "times": times}
    yield made("daily-cycle", "auto", daily, timezone="Europe/Berlin", usl=6), 3


def feed(design, shift, source=None):
    """Two faults that come and go, with gaps and pauses."""
    rng, source = random.Random(design.stream), source or design
    rows = [
        row
        for seed, change in enumerate((0, shift, 0, shift))
        for row in spccharts.simulate(source, POINTS, shift=change, seed=seed)
    ][: 6 * POINTS]
    time = 1_772_443_200
    for row in rows:
        time += rng.choices((60, 900), (40, 1))[0]
        measure = next(name for name in ("value", "count", "bins") if name in row)
        row |= {"stream": design.stream, "time": time}
        row[measure] = None if rng.random() < 0.02 else row[measure]
    return rows


def case(design, rows):
    monitor, events, middle = spcstream.Monitor(design, points=True), [], len(rows) * 2 // 5
    for number, row in enumerate(rows):
        if number == middle:
            snapshot = monitor.snapshot().decode()
        events.append([json.loads(event.to_json()) for event in monitor.observe(row)])
    saved = {"design": design.to_dict(), "middle": middle, "snapshot": snapshot}
    return saved | {"feed": rows, "events": events}


def main(release):
    cases = [case(design, feed(design, shift)) for design, shift in designs()]
    settings = {"edges": "0.5,1,3,5", "site_limits": "0.5:1700,5:300", "quiet": 3}
    classed = spccharts.design(chart="class-limits", settings=settings, stream="class-limits")
    cases.append(case(classed, feed(classed, 0.5, example("particle-cusum"))))
    lines = "".join(json.dumps(each, separators=(",", ":")) + "\n" for each in cases)
    folder = ROOT / "tests" / "formats"
    (folder / f"charts_{release}.jsonl.gz").write_bytes(gzip.compress(lines.encode(), mtime=0))
    (folder / f"surface_{release}.json").write_text(json.dumps(surface(), sort_keys=True) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
