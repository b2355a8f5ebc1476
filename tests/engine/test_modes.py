"""A machine with operating modes, as timelines."""

import random
from functools import cache
from itertools import pairwise

import msgspec
import numpy as np
import orjson
import pytest
from scipy.signal import lfilter

import spccharts
from harness.machines import Machine
from spcstream import AlarmEvent
from spcstream.engine.batch import StreamRun
from spcstream.engine.commands import Command, obey
from spcstream.engine.silence import check_silence
from spcstream.engine.stream_state import StreamState
from tests.engine.timelines import engine_of, judged, news, noise

RUN, STOP = 42.0, 0.0


def motor(*stretches, seed=1):
    """Pairs of a level and its readings. All but a stop have an sd of 0.5."""
    levels = np.repeat(*zip(*stretches, strict=True))
    return levels + (levels != STOP) * noise(len(levels), seed) / 2


@cache
def design(**settings):
    history = motor(*[(RUN, 100), (STOP, 40)] * 12, seed=0)
    return spccharts.design(
        history, times=60 * np.arange(len(history)), arl0=100_000, settings=settings
    )


def story(events):
    return [(each.event, each.observation) for each in events if type(each) is AlarmEvent]


def test_changes_of_level_are_no_alarm_however_long_or_short_the_stays():
    stays = [(level, n) for n in (1, 2, 7, 3000, 1, 300) for level in (RUN, STOP)]
    assert judged(design(), motor(*stays)) == []


def test_a_level_beyond_all_is_an_alarm_at_once_and_one_between_them_when_a_change_would_be_over():
    assert story(news(design(), motor((RUN, 50), (60, 10)))) == [("raised", 51)]
    assert story(news(design(), motor((STOP, 50), (60, 10)))) == [("raised", 51)]
    (hung,) = news(design(), motor((STOP, 50), (30, 10)))
    assert (hung.observation, hung.message.endswith("none of its usual levels.")) == (53, True)


def test_a_dip_is_an_alarm_on_a_machine_whose_changes_have_no_lag():
    assert story(news(design(), motor((RUN, 50), (30, 1), (RUN, 5)))) == [("raised", 52)]


def test_a_fault_is_one_alarm_through_stops_and_clears_only_when_the_machine_runs_well():
    engine, weak = engine_of(design()), [(32, 100), (STOP, 300)] * 4
    assert story(judged(engine, motor((RUN, 50), *weak))) == [("raised", 53)]
    assert engine.condition("stream")["drift"]["level"] == pytest.approx(32, abs=0.5)
    ((event, observation),) = story(judged(engine, motor((RUN, 100))))
    assert (event, 1670 <= observation <= 1700, engine.condition("stream")) == ("cleared", True, {})


def test_a_small_shift_adds_up_over_short_runs():
    short = [(RUN + 1, 3), (STOP, 5)] * 20  # 2 sd, of which three readings show little
    assert len(news(design(), motor(*short))) == 1


def test_an_alarm_can_be_acknowledged_and_called_false_while_the_machine_stands():
    engine = engine_of(design())
    (alarm,) = news(engine, motor((RUN, 50), (50, 30), (STOP, 50)))
    command = Command(
        action="acknowledge", stream="stream", time=0, alarm=alarm.id, verdict="false"
    )
    assert [(each.id, each.event) for each in obey(engine, command)] == [(alarm.id, "acknowledged")]
    assert engine.condition("stream")["tolerates"]
    assert not news(engine, motor((RUN, 2000), (50, 30), (RUN, 2000), seed=2))
    assert news(engine, motor((STOP, 50), (-3, 5)))  # the stop has learned nothing from it


def test_a_reset_closes_the_alarm_of_a_mode_that_the_machine_has_left():
    engine = engine_of(design())
    (alarm,) = news(engine, motor((RUN, 50), (50, 30), (STOP, 50)))
    (closed,) = obey(engine, Command(action="reset", stream="stream", time=0))
    assert (closed.id, closed.event) == (alarm.id, "cleared")


@pytest.mark.parametrize(("level", "is_idle"), [(STOP, True), (RUN, False)])
def test_a_stream_at_rest_is_idle_and_neither_stuck_nor_silent(level, is_idle):
    engine = engine_of(design())
    stuck = [each.cause for each in judged(engine, [level] * 500)]
    empty = [each.cause for each in judged(engine, [None] * 500)]
    assert ("idle" in engine.condition("stream")) == is_idle
    assert (stuck, empty) == (([], []) if is_idle else (["stuck"], ["no-data"]))
    judged(engine, [level])
    engine.states["stream"].presence.arrived = 0.0
    assert len(check_silence(engine, 86_400)) == (not is_idle)


def test_a_specification_limit_holds_at_every_level_and_between_them():
    events = judged(design(usl=41), motor((STOP, 30), (RUN + 1, 1)))
    assert [(each.cause, each.observation) for each in events] == [("specification", 31)]


def test_an_inrush_that_the_history_shows_is_part_of_a_start():
    cycle = [(RUN, 100), (STOP, 40), (120, 1), (70, 1)]
    made = spccharts.design(motor(*cycle * 12), arl0=100_000)
    assert not news(made, motor(*cycle * 5, seed=2))
    assert story(news(made, motor((RUN, 50), (70, 1)))) == [("raised", 51)]


def test_points_plot_the_reading_and_name_its_level():
    points = judged(engine_of(design(), points=True), [42.1, 21.0, 0.0])
    assert [each.statistic for each in points] == [42.1, 21.0, 0.0]
    assert [each.detail["mode"] for each in points] == [pytest.approx(42, abs=0.1), None, 0]
    assert (points[0].lcl, points[0].ucl) == pytest.approx((40, 44), abs=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_any_cuts_give_the_same_bytes_with_the_state_saved_at_each(seed):
    machine, rng = Machine.of(seed, 3, 10, (0, 4, 10)[seed % 3]), random.Random(seed)
    made = spccharts.design(machine.run(2500)[0], arl0=200, settings={"usl": 125})
    faulty = machine.with_steps(3000, apart=200)[0]
    for start in rng.sample(range(3000), 25):
        faulty[start : start + rng.choice([1, 2, 40])] += rng.uniform(-30, 30)
    data = [None if rng.random() < 0.01 else each for each in faulty.tolist()]

    def through(cuts):
        engine, events = engine_of(made, points=True), []
        for start, stop in pairwise(sorted({0, *cuts, len(data)})):
            times, n = [60.0 * each for each in range(start, stop)], stop - start
            run = StreamRun(data[start:stop], [1.0] * n, times, [None] * n, [None] * n, range(n),
                            "stream", "value", None)  # fmt: skip
            events += [event.to_json() for _, event in engine.judge([run])]
            saved = msgspec.json.encode(engine.states["stream"])
            engine.restore({"stream": StreamState.from_dict(orjson.loads(saved))})
        return events, saved

    singly = through(range(len(data)))
    alarms = [(e["id"], e["event"]) for e in map(orjson.loads, singly[0]) if "event" in e]
    assert made.modes
    assert len(set(alarms)) == len(alarms) > 20
    assert through([]) == through(rng.sample(range(len(data)), 150)) == singly


def lagging(wanted, tau, seed):
    """A first-order lag, with noise of sd 1."""
    keep = np.exp(-1 / tau)
    return (
        wanted[0] + lfilter([1 - keep], [1, -keep], wanted - wanted[0]) + noise(len(wanted), seed)
    )


@pytest.mark.parametrize("step", [5, 8, 20])
def test_a_step_towards_another_level_is_found_long_before_a_slow_change_would_be_over(step):
    made = spccharts.design(lagging(np.tile(np.repeat([180.0, 220], 200), 8), 6, 1), arl0=10_000)
    assert made.modes["changes"]["allowance"] > 50
    (alarm, *_) = news(made, 180 + noise(200, 2) + step * (np.arange(200) >= 100))
    assert 100 < alarm.observation <= 125


def test_a_level_that_has_moved_most_of_the_way_to_another_is_not_news_at_every_visit():
    made = spccharts.design(lagging(np.tile(np.repeat([100.0, 130], 25), 40), 1, 1), arl0=10_000)
    assert 1 <= len(news(made, lagging(np.tile(np.repeat([130.0, 119], 25), 80), 1, 2))) <= 3


def test_a_stop_may_flicker_by_a_step_of_the_gauge():
    def readings(seed):
        running = np.arange(3000) % 200 < 120
        return (42 * running + np.where(running, 0.1, 0.03) * noise(3000, seed)).round(1)

    made = spccharts.design(readings(1), arl0=100_000)
    assert (len(made.modes["levels"]), news(made, readings(2))) == (2, [])
