"""One lasting change is one alarm, and that alarm hides no new kind of trouble."""

import numpy as np
import pytest

import spccharts
from spccharts import Design
from tests.engine.timelines import events_of, noise, raised

PHIS = pytest.mark.parametrize("phi", [0, 0.7], ids=["cusum", "modelled"])


def design_for(phi, arl0=10_000):
    return spccharts.design(noise(2000, 0, phi), arl0=arl0)


@PHIS
@pytest.mark.parametrize(("shift", "scale"), [(6, 1), (-20, 1), (0, 4)])
def test_a_lasting_change_is_one_alarm(phi, shift, scale):
    design = design_for(phi)
    counts = [
        len(raised(design, [*noise(30, s, phi), *(shift + scale * noise(500, s + 99, phi))]))
        for s in range(10)
    ]
    assert min(counts) == 1
    assert np.mean(counts) <= 1.3


@PHIS
def test_the_end_of_a_change_is_no_new_alarm(phi):
    feed = noise(400, 1, phi) + np.repeat([0, 12, 0, 0], 100)
    assert [e.event for e in events_of(design_for(phi), feed)] == ["raised", "cleared"]


@PHIS
@pytest.mark.parametrize("jump", [10, -25])
def test_a_jump_during_an_alarm_is_another_alarm(phi, jump):
    feed = noise(300, 2, phi) + np.repeat([0, 7, 7 + jump], 100)
    first, second, cleared = events_of(design_for(phi), feed)
    assert (second.cause, second.detail["check"], second.observation) == ("control", "jump", 201)
    assert second.direction == ("up" if jump > 0 else "down")
    assert cleared.id == second.id != first.id


def test_a_jump_towards_a_side_that_is_not_watched_is_no_alarm():
    design = spccharts.design(chart="cusum", settings={"side": "upper"})
    assert len(raised(design, noise(200, 2) + np.repeat([7, -20], 100))) == 1


def test_a_level_that_swings_to_the_other_side_is_another_alarm():
    design, swing = design_for(0), np.repeat([2, -2], 200)
    found = [[e.direction for e in raised(design, noise(400, seed) + swing)] for seed in range(10)]
    assert found.count(["up", "down"]) >= 9


def test_events_that_turn_from_rare_to_frequent_are_another_alarm():
    design = spccharts.design(chart="t", settings={"mean": 5})
    assert [e.direction for e in raised(design, [50] * 20 + [0.1] * 20)] == ["up", "down"]


def test_each_further_jump_takes_the_place_of_the_last():
    feed = noise(260, 2) + np.repeat([3, 13, 113], [200, 15, 45])
    events = events_of(design_for(0), feed)[1:]
    assert [(e.event, e.observation) for e in events[:3]] == [
        ("raised", 201),
        ("cleared", 216),
        ("raised", 216),
    ]


def test_a_stored_design_joins_every_signal_as_before():
    content = {
        k: part for k, part in design_for(0.7).to_dict().items() if k not in ("id", "alarming")
    }
    feed = noise(300, 2, 0.7) + np.repeat([0, 7, 17], 100)
    assert len(raised(Design.create(**content), feed)) == 1


def test_a_wider_spread_shows_during_an_alarm_for_the_mean():
    design = spccharts.design(chart="xbar", settings={"mean": 0, "sd": 1, "n": 3, "spread": "R"})
    feed = [[2.9, 3.0, 3.1]] * 30 + [[-5.0, 3.0, 11.0]] * 5
    assert [(e.observation, (e.detail or {}).get("check")) for e in raised(design, feed)] == [
        (1, None),
        (31, "spread"),
    ]


@pytest.mark.parametrize("phi", [0, 0.5, 0.9])
def test_a_doubled_spread_alarms_within_50_points_nine_times_in_ten(phi):
    designs = [spccharts.design(noise(1000, seed, phi)) for seed in range(10)]
    found = [
        bool(raised(design, 2 * noise(50, 100 + 10 * n + seed, phi)))
        for n, design in enumerate(designs)
        for seed in range(10)
    ]
    assert np.mean(found) >= 0.9
