"""52 sensors of the Tennessee Eastman process, as one stream with its default design."""

import numpy as np

import spccharts
from benchmarks.real_data.recordings import CORPUS, Recording, judge
from spcstream import Point
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine

FOLDER = CORPUS / "tennessee"
UNSEEN = ("03", "09", "15")  # faults that no published method finds


def shares() -> tuple[float, float, float]:
    """The normal and the faulty points that signal, and the median points until a fault does."""
    history = Recording.read(FOLDER / "history.csv.gz")
    design = spccharts.design(history.sensors, times=history.times)
    normal, faulty, delays = [], [], []
    for path in sorted(FOLDER.glob("fault_*.csv.gz")):
        if path.name[6:8] not in UNSEEN:
            run = Recording.read(path)
            events = judge(Engine(Catalog([design]), points=True), run.times, run.sensors)
            signals = np.array([event.signal for _, event in events if isinstance(event, Point)])
            normal += signals[run.labels == 0].tolist()
            faulty += (during := signals[run.labels == 1]).tolist()
            delays += [1 + during.argmax()] if during.any() else []
    return float(np.mean(normal)), float(np.mean(faulty)), float(np.median(delays))


def report() -> None:
    normal, faulty, delay = shares()
    print(
        f"Tennessee Eastman: {normal:.2%} of normal points signal, and {faulty:.0%} of faulty ones. "
        f"The median delay is {delay:g} points."
    )
