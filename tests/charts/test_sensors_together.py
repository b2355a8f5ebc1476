import numpy as np
import pytest

import spccharts
from benchmarks.real_data import tennessee
from spcstream import Point
from tests.engine.timelines import events_of, noise, raised
from tests.support import json_lines, run, shared


def sensors(n, seed):
    """The third follows the first closely."""
    a, b, c = (noise(n, 3 * seed + k, 0.8) for k in range(3))
    return np.column_stack([a, 50 + 5 * b, 10 + a + 0.2 * c])


@pytest.fixture(scope="module")
def design():
    return spccharts.design(sensors(1000, 0), settings={"names": "inlet,flow,outlet"})


def test_auto_forecasts_autocorrelated_columns_and_the_limits_hold_through_gaps():
    shares = []
    for seed in range(6):
        design = spccharts.design(sensors(1000, seed))
        rows = [
            None if n % 9 == 0 else row for n, row in enumerate(sensors(4000, 10 + seed).tolist())
        ]
        shares += [e.signal for e in events_of(design, rows, points=True) if isinstance(e, Point)]
    assert (design.chart, design.parameters["forecast"]["xi"]) == ("hotelling", 0.1)
    assert np.mean(shares) < 1 / 370


@pytest.mark.parametrize(
    ("rise", "check"), [(np.full(100, 1.5), None), (np.linspace(0, 1.5, 100), "slow")]
)
def test_a_broken_relation_is_found_and_its_sensor_named(design, rise, check):
    rows = sensors(130, 2)
    rows[30:, 2] += rise
    alarm = raised(design, rows)[0]
    assert alarm.observation > 30
    assert alarm.detail.get("check") == check
    # Only their relation has changed, so the data cannot say which of the two is at fault.
    named = {(each["name"], each["direction"]) for each in alarm.detail["sensors"]}
    assert named & {("outlet", "up"), ("inlet", "down")} == named != set()


def test_the_command_names_sensors_by_their_columns(tmp_path):
    rows = sensors(400, 3)
    rows[-1, 1] += 90
    np.savetxt(
        feed := tmp_path / "feed.csv", rows, "%.4f", ",", header="inlet,flow,outlet", comments=""
    )
    run("design", feed, "--value=inlet,flow,outlet", "--rows=1:399", "-o", tmp_path / "design.json")
    alarms = run("monitor", feed, "--design", tmp_path / "design.json", "--json").stdout
    assert "flow up" in json_lines(alarms)[-1]["message"]


def test_tennessee_eastman():
    shared("data/corpus/tennessee")
    normal, faulty, _ = tennessee.shares()
    assert normal <= 0.0027
    assert faulty >= 0.89
