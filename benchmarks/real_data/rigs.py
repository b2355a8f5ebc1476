"""The points that signal on a pump rig and a machine, beside a plain 3-sigma individuals chart."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

import spccharts
import spcstream
from harness.shared import SHARED
from spccharts.numerics.arrays import Array

SENSORS = (
    "Accelerometer1RMS",
    "Accelerometer2RMS",
    "Current",
    "Pressure",
    "Temperature",
    "Thermocouple",
    "Voltage",
    "Volume Flow RateRMS",
)
# Numenta's labels.
FAULTS = (
    ("2013-12-10T06:25", "2013-12-12T05:35"),
    ("2013-12-15T17:50", "2013-12-17T17:00"),
    ("2014-01-27T14:20", "2014-01-29T13:30"),
    ("2014-02-07T14:55", "2014-02-09T14:05"),
)


@dataclass
class Replay:
    """The signals after Phase I: a row for the default design and one for the plain chart."""

    sensor: str
    chart: str
    times: Array
    signals: Array


def replay(file: str, sensor: str, history: int) -> Replay:
    rows = list(spcstream.read(SHARED / "data" / file, value=sensor, stream="stream"))
    values = [row["value"] for row in rows[:history]]
    times = [datetime.fromisoformat(row["time"]).timestamp() for row in rows[:history]]
    chosen = spccharts.design(values, times=times)
    signals = []
    for design in (chosen, spccharts.design(values, chart="individuals", settings={"k": 3})):
        monitor = spcstream.Monitor(design, points=True)
        events = (event for row in rows[history:] for event in monitor.observe(row))
        signals.append([event.signal for event in events if isinstance(event, spcstream.Point)])
    order = len(chosen.model["partials"]) if chosen.model else 0
    chart = chosen.chart + f" AR({order})" * bool(order)
    return Replay(
        sensor, chart, np.array([row["time"][:16] for row in rows[history:]]), np.array(signals)
    )


def pump(file: str, history: int) -> Iterator[Replay]:
    return (replay(file, sensor, history) for sensor in SENSORS)


def machine() -> tuple[Array, Array]:
    """For both charts: the signals in each fault window, and the share of other rows that signal."""
    found = replay("nab_machine_temperature.csv", "value", 2000)
    windows = np.array([(found.times >= start) & (found.times <= end) for start, end in FAULTS])
    return found.signals.astype(int) @ windows.T, found.signals[:, ~windows.any(axis=0)].mean(
        axis=1
    )


def _pair(shares: Array) -> str:
    return f"{shares[0]:>9.2%}{shares[1]:>9.2%}"


def report() -> None:
    print(f"{'SKAB, no fault, after row 4,000':<42}{'default':>9}{'3-sigma':>9}")
    for each in pump("skab_anomaly_free.csv", 4000):
        print(f"  {each.sensor:<21}{each.chart:<19}{_pair(each.signals.mean(axis=1))}")
    print(f"{'SKAB, valve closed at row 574':<42}{'rows 401-573':>18}{'rows 574-974':>18}")
    valve = list(pump("skab_valve1_0.csv", 400))
    for each in valve:
        shares = (
            _pair(part.mean(axis=1)) for part in (each.signals[:, :173], each.signals[:, 173:574])
        )
        print(f"  {each.sensor:<21}{each.chart:<19}{''.join(shares)}")
    print(
        f"  {'all eight':<40}{_pair(np.mean([each.signals[:, :173] for each in valve], axis=(0, 2)))}"
    )
    inside, outside = machine()
    print(
        f"NAB machine temperature, after row 2,000\n  {'outside the fault windows':<40}{_pair(outside)}"
    )
    for number, (ours, plain) in enumerate(inside.T, 1):
        print(f"  {f'signals in window {number}':<40}{ours:>9}{plain:>9}")
