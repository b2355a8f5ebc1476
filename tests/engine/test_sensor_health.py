import numpy as np
import pytest

import spccharts
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.engine.silence import check_silence
from tests.engine.test_feeds import send
from tests.engine.timelines import events_of, noise, raised

RNG = np.random.default_rng(3)
LIVE = (20 + noise(300, 0) / 10).round(2)


def stuck(design, data, measure="value"):
    return [e for e in events_of(design, data, measure) if e.cause == "stuck"]


def test_a_frozen_value_is_one_alarm_that_clears_when_it_moves_again():
    frozen, moving = stuck(spccharts.design(LIVE), [20.03] * 300 + LIVE.tolist())
    assert (frozen.event, frozen.observation, moving.event) == ("raised", 10, "cleared")
    assert "exactly 20.03" in frozen.message


def test_a_particle_counter_that_falls_to_nothing_is_stuck():
    design = spccharts.design(bins=RNG.poisson([500, 50], (100, 2)))
    assert "all 0" in stuck(design, [[0, 0]] * 15, "bins")[0].message


SOUND = {
    "sparse counts": ("count", lambda n: RNG.poisson(0.05, n)),
    "a clean room": ("bins", lambda n: RNG.poisson([0.1, 0.01], (n, 2))),
    "a coarse gauge": ("value", lambda n: (noise(n, n, 0.9) / 1.5).round()),
    "a set point": ("value", lambda n: np.repeat([180.0, 200.0], n // 2)),
    "a machine that idles": ("value", lambda n: np.maximum(noise(n, n, 0.95), 0)),
}


@pytest.mark.parametrize("name", SOUND)
def test_what_repeats_by_nature_is_not_stuck(name):
    measure, draw = SOUND[name]
    design = spccharts.design(**{measure.rstrip("s") + "s": draw(1000)})
    assert not stuck(design, draw(10_000).tolist(), measure)


def test_a_machine_that_idles_can_still_stick_while_it_runs():
    assert stuck(spccharts.design(SOUND["a machine that idles"][1](1000)), [0.7] * 10)


def test_one_frozen_sensor_among_several_is_named():
    rows = np.column_stack([10 * k + noise(600, k, 0.6) for k in range(3)])
    design = spccharts.design(rows[:500], settings={"names": "inlet,flow,outlet"})
    rows[500:, 1] = 10.0
    assert "so flow may be stuck" in stuck(design, rows[500:])[0].message


def test_nulls_are_an_alarm_without_a_history_too():
    (alarm,) = events_of(spccharts.design(chart="individuals"), [0, *[None] * 500])
    assert (alarm.cause, alarm.observation) == ("no-data", 102)


def test_a_feed_of_nulls_is_one_alarm_that_only_a_reading_clears():
    design = spccharts.design(LIVE)
    events = events_of(design, [20.0, *[None] * 10, 20.1, *[None] * 60, 20.0])
    assert [(e.event, e.cause, e.observation) for e in events] == [
        ("raised", "no-data", 23),
        ("cleared", "no-data", 73),
    ]


def test_nulls_go_by_the_time_that_the_design_sets():
    design = spccharts.design(chart="individuals", settings={"no_data_after": "5min"})
    (alarm,) = events_of(design, [0, *[None] * 60], times=range(0, 3660, 60))
    assert (alarm.cause, alarm.time) == ("no-data", "1970-01-01T00:05:00Z")


def test_both_can_be_turned_off():
    off = {"stuck": "false", "no_data": "false"}
    design = spccharts.design(LIVE, times=60 * np.arange(300), settings=off)
    assert not raised(design, [20.0] * 100 + [None] * 100)
    engine = Engine(Catalog([design]))
    send(engine, {"value": 20}, key="stream", arrived=1)
    assert not check_silence(engine, 1e6)
