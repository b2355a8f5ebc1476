"""Seeded series, and the alarms that a design gives them."""

import numpy as np
from scipy import signal

from spcstream import AlarmEvent, Monitor
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine


def noise(n, seed, phi=0.0):
    """AR(1) with sd 1."""
    white = np.random.default_rng(seed).normal(size=n + 500)
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], white)[500:]


def events_of(design, data, measure="value", times=None, **options):
    monitor = design if isinstance(design, Monitor) else Monitor(design, **options)
    times = [None] * len(data) if times is None else times
    rows = ({"stream": "stream", measure: x, "time": t} for x, t in zip(data, times, strict=True))
    return [event for row in rows for event in monitor.observe(row)]


def raised(*args, **options):
    return [
        e for e in events_of(*args, **options) if isinstance(e, AlarmEvent) and e.event == "raised"
    ]


def engine_of(design, **options):
    return Engine(Catalog([design]), requests=False, **options)


def judged(engine, data, measure="value", size=1.0):
    """The events of many readings at once. It takes an engine, or a design for a new one."""
    engine = engine if isinstance(engine, Engine) else engine_of(engine)
    data, n = np.asarray(data).tolist(), len(data)
    unknown = [[None] * n for _ in range(3)]
    run = StreamRun(data, [size] * n, *unknown, range(n), "stream", measure, None)
    return [event for _, event in engine.judge([run])]


def news(*args, **options):
    """The control alarms that `judged` raises."""
    events = judged(*args, **options)
    return [
        e for e in events if type(e) is AlarmEvent and (e.event, e.cause) == ("raised", "control")
    ]


def check_of(alarm):
    return (alarm.detail or {}).get("check", "chart")
