"""Seeded series, and the alarms that a design gives them."""

import numpy as np
from scipy import signal

from spcstream import AlarmEvent, Monitor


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
