"""Only the verdict "false" makes a stream less sensitive, and it can be taken back."""

from functools import cache

import numpy as np
import pytest

import spccharts
from spcstream import Point
from spcstream.engine.commands import Command, obey
from tests.engine.timelines import engine_of, judged, news, noise

CALM = 300
FAULTS = {
    "spike": lambda size: np.array([3.0 * size]),
    "step": lambda size: np.full(60, size),
    "ramp": lambda size: np.linspace(0, size, 200),
}


@cache
def design_for(phi=0.0, hold=False):
    return spccharts.design(noise(2000, 0, phi), arl0=100_000, settings={"hold_rate": hold})


def say(engine, verdict, alarm=None):
    command = Command(action="acknowledge", stream="stream", time=0, alarm=alarm, verdict=verdict)
    return obey(engine, command)


def with_calm(fault, seed, phi=0.0, calm=CALM):
    return np.r_[np.zeros(10), fault, np.zeros(calm)] + noise(10 + len(fault) + calm, seed, phi) / 2


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("phi", [0, 0.7])
@pytest.mark.parametrize("hold", [False, True])
def test_the_like_of_a_false_alarm_is_not_raised_again_until_that_is_taken_back(fault, phi, hold):
    engine, shape = engine_of(design_for(phi, hold)), FAULTS[fault]

    def alarms(size, seed):
        return news(engine, with_calm(shape(size), seed, phi, calm=1300))

    first = alarms(6, 1)
    for alarm in first:  # they have cleared
        say(engine, "false", alarm.id)
    assert first
    assert not alarms(6, 2)
    assert alarms(12, 3)
    assert alarms(-6, 4)
    for alarm in first:
        say(engine, "none", alarm.id)
    assert alarms(6, 5)


@pytest.mark.parametrize("verdict", ["real", None])
def test_no_other_verdict_costs_any_sensitivity(verdict):
    told, untold = engine_of(design_for(), points=True), engine_of(design_for(), points=True)
    for engine in (told, untold):
        (alarm,) = news(engine, with_calm(FAULTS["step"](6), 1))
    say(told, verdict, alarm.id)
    again = with_calm(FAULTS["step"](6), 2)
    assert (events := judged(told, again)) == judged(untold, again)
    assert any(getattr(each, "event", "") == "raised" for each in events)


def test_a_verdict_on_an_alarm_that_has_just_been_raised_covers_the_level_to_come():
    engine, feed = engine_of(design_for()), with_calm(FAULTS["step"](4), 1)
    fed = next(n for n in range(60) if news(engine, feed[n : n + 1]))
    (seen,) = say(engine, "false")
    assert seen.detail["verdict"] == "false"
    assert not news(engine, np.r_[feed[fed + 1 :], with_calm(FAULTS["step"](4), 2)])


def test_a_false_spike_teaches_nothing_about_a_lasting_level():
    engine = engine_of(design_for())
    (alarm,) = news(engine, with_calm([20.0], 1))
    say(engine, "false", alarm.id)
    assert news(engine, with_calm(FAULTS["step"](2), 2))
    assert news(engine, with_calm(FAULTS["step"](20), 3))


def test_points_show_what_a_verdict_has_changed():
    design = spccharts.design(chart="individuals", settings={"mean": 10, "sd": 2, "k": 3})
    engine = engine_of(design, points=True)
    (alarm,) = news(engine, [10.0, 22.0, *[10.0] * 30])
    say(engine, "false", alarm.id)
    (point,) = judged(engine, [24.0])
    assert (point.signal, point.ucl) == (True, 16)
    assert point.detail["tolerated_jump_up"] == pytest.approx(10 + 1.25 * 12)
    say(engine, "none")
    assert judged(engine, [10.0])[0].detail is None


def test_a_verdict_teaches_the_check_of_a_subgroups_range_alone():
    design = spccharts.design(chart="xbar", settings={"mean": 0, "sd": 1, "n": 3, "spread": "R"})
    engine, calm = engine_of(design), [[-1.0, 0.0, 1.0]] * 30
    (alarm,) = news(engine, [[-4.0, 0.0, 4.0], *calm])
    say(engine, "false", alarm.id)
    assert not news(engine, [[-4.5, 0.0, 4.5], *calm])
    assert news(engine, [[-6.0, 0.0, 6.0], *calm])
    assert news(engine, [[2.0, 3.0, 4.0], *calm])


def test_no_verdict_moves_a_specification_limit():
    design = spccharts.design(chart="individuals", settings={"usl": 5, "quiet": 3})
    engine = engine_of(design)
    judged(engine, [6.0])
    say(engine, "false")
    events = judged(engine, [0.0] * 40 + [6.0])
    assert [e.cause for e in events if e.event == "raised"] == ["specification"]


def test_a_verdict_belongs_to_its_design_and_ends_with_a_reset():
    engine, other = engine_of(design_for(), points=True), design_for(hold=True)
    say(engine, "false", news(engine, with_calm([20.0], 1))[0].id)

    def is_tolerant():
        return any(
            type(e) is Point and "widening" in (e.detail or {}) for e in judged(engine, [0.0])
        )

    engine.catalog.activate(other)
    assert not is_tolerant()
    engine.catalog.activate(design_for())
    assert is_tolerant()
    obey(engine, Command(action="reset", stream="stream", time=0))
    assert not is_tolerant()


def test_a_spread_that_was_just_too_narrow_teaches_nothing_about_none_at_all():
    design = spccharts.design(
        chart="xbar", settings={"mean": 0, "sd": 1, "n": 25, "spread": "S", "k": 3}
    )
    engine, usual = engine_of(design), np.linspace(-1.6, 1.6, 25)
    (alarm,) = news(engine, [usual / 2, *[usual] * 30])
    say(engine, "false", alarm.id)
    assert not news(engine, [usual / 2])
    assert news(engine, [usual / 1000])
