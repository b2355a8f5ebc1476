"""An alarm says what is new, and neither an earlier fault nor a standing alarm hides anything."""

from functools import cache

import numpy as np
import pytest

import spccharts
from harness.examples import EXAMPLES, example, history
from spccharts import Design, DesignError
from spcstream import Monitor
from tests.engine.timelines import check_of, engine_of, events_of, judged, news, noise, raised

PHIS = pytest.mark.parametrize("phi", [0, 0.7], ids=["cusum", "modelled"])
SETTINGS = pytest.mark.parametrize("hold", [False, True], ids=["fixed", "hold_rate"])


@cache
def design_for(phi, hold=False, interval=None):
    times = interval and interval * np.arange(2000.0)
    settings = {"hold_rate": hold, "cycle": "none"}
    return spccharts.design(noise(2000, 0, phi), times=times, arl0=10_000, settings=settings)


def held(design):
    content = design.to_dict()
    return Design.create(**content | {"alarming": content["alarming"] | {"held_arl0": 1e4}})


@PHIS
@SETTINGS
@pytest.mark.parametrize("shift", [6, -20])
def test_a_lasting_shift_is_one_alarm(phi, hold, shift):
    feeds = (noise(3000, s, phi) + np.repeat([0, shift], [30, 2970]) for s in range(10))
    counts = [len(news(design_for(phi, hold), feed)) for feed in feeds]
    assert min(counts) == 1
    assert np.mean(counts) <= 1.2


@PHIS
def test_a_lasting_wider_spread_is_seldom_more_than_one_alarm(phi):
    counts = [
        len(news(design_for(phi), [*noise(30, s, phi), *(4 * noise(500, s + 99, phi))]))
        for s in range(10)
    ]
    assert min(counts) == 1
    assert np.mean(counts) <= 1.3


@PHIS
@SETTINGS
def test_the_end_of_a_change_is_no_new_alarm(phi, hold):
    feed = noise(400, 1, phi) + np.repeat([0, 12, 0, 0], 100)
    first, last = judged(design_for(phi, hold), feed)
    assert (first.event, first.observation, last.event) == ("raised", 101, "cleared")
    assert 220 <= last.observation <= 250
    assert "back to normal" in last.message


@PHIS
@SETTINGS
@pytest.mark.parametrize("jump", [10, -25])
def test_a_jump_during_an_alarm_is_another_alarm(phi, hold, jump):
    feed = noise(300, 2, phi) + np.repeat([0, 7, 7 + jump], 100)
    first, second, cleared = judged(design_for(phi, hold), feed)
    assert (second.cause, check_of(second), second.observation) == ("control", "jump", 201)
    assert second.direction == ("up" if jump > 0 else "down")
    assert second.statistic == pytest.approx(feed[200])
    assert cleared.id == second.id != first.id
    assert "back to normal" not in cleared.message


@SETTINGS
def test_a_small_step_on_top_of_a_large_one_is_another_alarm(hold):
    feeds = (noise(400, seed) + np.repeat([0, 40, 40, 44], 100) for seed in range(10))
    found = [news(design_for(0, hold), feed)[-1].observation for feed in feeds]
    assert sum(300 < each <= 320 for each in found) >= 9


def test_a_slight_alarm_hides_no_gross_fault_just_after_it():
    for later in range(2, 25):
        feed = np.zeros(60)
        feed[20], feed[20 + later :] = 4.5, 30
        design = spccharts.design(chart="individuals", settings={"k": 4, "hold_rate": True})
        assert [e.observation for e in news(design, feed)] == [21, 21 + later]


def test_a_jump_towards_a_side_that_is_not_watched_is_no_alarm():
    design = spccharts.design(chart="cusum", settings={"side": "upper"})
    assert len(raised(design, noise(200, 2) + np.repeat([7, -20], 100))) == 1


def test_a_level_that_swings_to_the_other_side_is_another_alarm():
    design, swing = design_for(0), np.repeat([2, -2], 200)
    found = [[e.direction for e in news(design, noise(400, seed) + swing)] for seed in range(10)]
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


def test_a_design_of_release_0_1_joins_every_signal_as_before():
    content = {
        k: part for k, part in design_for(0.7).to_dict().items() if k not in ("id", "alarming")
    }
    feed = noise(300, 2, 0.7) + np.repeat([0, 7, 17], 100)
    assert len(raised(Design.create(**content), feed)) == 1


def assert_each_doubling_is_announced(alarms, distance, first):
    """`distance` is the true one at each reading. From `first` on, it never grows 2.6-fold in silence."""
    told = [distance[each.observation - 1] for each in alarms]
    ratios = np.array([*told[1:], distance[-1]]) / np.maximum(told, first)
    assert ratios.max() <= 2.6
    assert len(alarms) <= 2 * np.log2(distance[-1] / first) + 4


@PHIS
@SETTINGS
@pytest.mark.parametrize("length", [600, 12_000])
def test_a_drift_is_announced_again_as_it_grows(phi, hold, length):
    drift = np.geomspace(0.3, 300, length)
    alarms = news(design_for(phi, hold), noise(length, 3, phi) + drift)
    assert_each_doubling_is_announced(alarms, drift, 4)
    assert {check_of(each) for each in alarms[-3:]} == {"drift"}


@SETTINGS
@pytest.mark.parametrize(
    "kind", ["counts", "bins", "proportions", "forecast", "sensors", "wandering"]
)
def test_every_kind_of_data_has_its_growth_announced(kind, hold):
    rng, n = np.random.default_rng(1), 3000
    growth, measure, size = np.geomspace(1, 60, n), "value", 1.0
    if kind in ("counts", "forecast"):
        wander = np.exp(0.15 * noise(2 * n, 1, 0.8)) if kind == "forecast" else np.ones(2 * n)
        past, measure = {"counts": rng.poisson(20 * wander[:n])}, "count"
        feed = rng.poisson(20 * wander[n:] * growth)
    elif kind == "bins":
        past, measure = {"bins": rng.poisson([20, 8, 2], (500, 3))}, "bins"
        feed = rng.poisson(np.outer(growth, [20, 8, 2]))
    elif kind == "proportions":
        past, measure, size = (
            {"counts": rng.binomial(2000, 0.01, 500), "sizes": [2000] * 500},
            "count",
            2000.0,
        )
        feed = rng.binomial(2000, 0.01 * growth)
    else:
        rows = np.transpose([noise(2 * n, seed, 0.8 * (kind == "wandering")) for seed in range(3)])
        past, feed = (
            {"values": rows[:n] * [1, 5, 9]},
            rows[n:] * [1, 5, 9] + np.outer(2 * growth - 2, [1, 0, 0]),
        )
    design = spccharts.design(**past, arl0=10_000, settings={"hold_rate": hold})
    alarms = [
        e for e in news(design, feed, measure, size) if check_of(e) not in ("larger", "smaller")
    ]
    assert_each_doubling_is_announced(alarms, growth - 1, 3)


@pytest.mark.parametrize("ar", [0, "auto"])
def test_a_step_in_one_sensor_shows_while_another_has_drifted_far(ar):
    rows = np.transpose([noise(1400, seed, 0.8 * bool(ar)) for seed in range(3)])
    design = spccharts.design(rows[:1000], chart="hotelling", arl0=10_000, settings={"ar": ar})
    feed = rows[1000:] + np.repeat([[0, 0, 0], [60, 0, 0], [60, 0, 0], [60, 12, 0]], 100, axis=0)
    assert [e.observation for e in news(design, feed)] == [101, 301]


@PHIS
@SETTINGS
@pytest.mark.parametrize("day", [288, 1440])
def test_a_drift_that_crosses_the_same_limit_every_day_is_announced_on_the_first(phi, hold, day):
    midday = 7 * np.maximum(0, np.sin(np.arange(10 * day) * 2 * np.pi / day))
    alarms = news(design_for(phi, hold, 86_400 / day), midday + noise(10 * day, 4, phi) / 2)
    assert alarms
    assert alarms[-1].observation < day


@PHIS
@SETTINGS
def test_a_fault_that_comes_back_is_found_again(phi, hold):
    fault = np.repeat([0, 8, 0], [150, 50, 0])
    alarms = news(design_for(phi, hold), np.tile(fault, 6) + noise(1200, 5, phi))
    assert [e.observation for e in alarms] == pytest.approx(range(151, 1200, 200), abs=1)


@SETTINGS
def test_a_small_step_that_comes_back_is_found_again(hold):
    feeds = (noise(350, seed) + 3 * np.repeat([0, 0, 1, 0, 0, 0, 1], 50) for seed in range(20))
    assert sum(news(design_for(0, hold), feed)[-1].observation > 300 for feed in feeds) >= 19


def test_a_level_within_an_earlier_drift_is_announced_if_it_stays():
    feed = (
        noise(2200, 6)
        + np.r_[np.linspace(0, 8, 300), np.zeros(400), np.minimum(np.arange(1500) / 100, 3)]
    )
    (later,) = [e for e in news(design_for(0, True), feed) if e.observation > 700]
    assert "has stayed away" in later.message


@SETTINGS
def test_a_spread_that_keeps_growing_is_announced_again(hold):
    widening = np.geomspace(1, 40, 8000)
    alarms = news(design_for(0, hold), noise(8000, 7) * widening)
    spreads = [each for each in alarms if check_of(each) == "spread"]
    assert 2 <= len(spreads) <= len(alarms) <= 14
    for each in spreads:
        assert each.statistic == pytest.approx(widening[each.observation], rel=0.35)


@pytest.mark.parametrize("phi", [0, 0.5, 0.9])
def test_a_doubled_spread_alarms_within_50_points_nine_times_in_ten(phi):
    designs = [spccharts.design(noise(1000, seed, phi)) for seed in range(10)]
    found = [
        bool(raised(design, 2 * noise(50, 100 + 10 * n + seed, phi)))
        for n, design in enumerate(designs)
        for seed in range(10)
    ]
    assert np.mean(found) >= 0.9


@pytest.mark.parametrize(("chart", "shift"), [("individuals", 1.5), ("cusum", 1), ("ewma", 1)])
def test_back_to_normal_is_not_said_while_the_readings_are_away(chart, shift):
    design = spccharts.design(chart=chart, arl0=1000)
    events = judged(design, noise(2300, 8) + np.repeat([shift, 0], [2000, 300]))
    said = [e.observation for e in events if "back to normal" in e.message]
    assert 2000 < said[0] < 2100


def hostile_past(rng):
    """A few stretches of whatever a sensor may do."""
    kinds = [
        lambda n: rng.standard_cauchy(n),
        lambda n: np.cumsum(rng.normal(size=n)),
        lambda n: np.linspace(0, 1, n),
        lambda n: np.geomspace(1e-3, 1, n),
        lambda n: np.arange(n) // rng.integers(1, 200) % 2 * 1.0,
        lambda n: (rng.random(n) < 0.04) * 1.0,
        lambda n: np.sin(np.arange(n) / rng.uniform(3, 100)),
        lambda n: np.ones(n),
        lambda n: rng.normal(size=n),
    ]
    parts = [kinds[kind](rng.integers(20, 1500)) for kind in rng.integers(len(kinds), size=4)]
    return np.concatenate([part * rng.choice([-1, 1]) * 10 ** rng.uniform(0, 6) for part in parts])


@PHIS
@SETTINGS
@pytest.mark.parametrize("seed", range(8))
def test_after_2000_normal_readings_a_stream_finds_any_fault_that_a_fresh_one_finds(
    phi, hold, seed
):
    rng, design, found = np.random.default_rng(seed), design_for(phi, hold), 0
    normal = noise(2300, 100 + seed, phi)
    old, fresh = Monitor(design), Monitor(design)
    judged(old._engine, np.r_[hostile_past(rng), normal[:2000]])
    judged(fresh._engine, normal[:2000])
    snapshots = old.snapshot(), fresh.snapshot()
    for _ in range(12):
        size, rest = rng.choice([-1, 1]) * rng.uniform(0.7, 7), normal[2000:]
        faults = (
            size * np.ones(300),
            size * np.linspace(0, 1, 300),
            size * (np.arange(300) == 9),
            abs(size) / 3 * rest,
        )
        feed, delays = rest + faults[rng.integers(4)], []
        for monitor, snapshot in zip((old, fresh), snapshots, strict=True):
            monitor.restore(snapshot)
            before = monitor._engine.states["stream"].observations
            delays.append([e.observation - before for e in news(monitor._engine, feed)][:1])
        found += bool(delays[1])
        assert delays[0] or not delays[1]
    assert found >= 5


STEADY = {
    "normal": lambda n, seed: noise(n, seed),
    "autocorrelated": lambda n, seed: noise(n, seed, 0.9),
    "skewed": lambda n, seed: np.exp(0.7 * noise(n, seed, 0.7)),
    "bounded": lambda n, seed: np.tanh(2 * noise(n, seed, 0.8)),
}


@SETTINGS
@pytest.mark.parametrize("kind", STEADY)
def test_steady_data_keep_the_chosen_rate(kind, hold):
    draw, settings = STEADY[kind], {"hold_rate": hold}
    designs = [
        spccharts.design(draw(2000, seed), arl0=1000, settings=settings) for seed in range(6)
    ]
    alarms = [len(news(each, draw(30_000, 50 + seed))) for seed, each in enumerate(designs)]
    assert np.mean(alarms) <= 30


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_chart_raises_no_more_false_alarms_than_it_has_signals(name):
    engine, stream = engine_of(example(name), points=True), example(name).stream
    monitor = Monitor([])
    monitor._engine = engine
    events = [e for row in spccharts.simulate(example(name), 800) for e in monitor.observe(row)]
    alarms = sum(getattr(e, "event", "") == "raised" and e.cause == "control" for e in events)
    assert 0 < alarms <= sum(getattr(e, "signal", False) for e in events), stream


def test_a_chart_of_lots_says_why_it_takes_no_hold_rate():
    kind, settings, _ = EXAMPLES["nbe-nh"]
    with pytest.raises(DesignError, match="hold_rate"):
        spccharts.design(**history("nbe-nh"), chart=kind, settings=settings | {"hold_rate": True})


def test_hold_rate_repeats_itself_less_on_a_wandering_level():
    feed = noise(20_000, 9) + 0.8 * noise(20_000, 10, 0.99)
    assert 2 * len(news(held(design_for(0)), feed)) < len(news(design_for(0), feed))


@SETTINGS
@pytest.mark.parametrize(
    "name", ["cusum-upper", "modelled-cusum", "individuals-mr", "pass-fail", "t"]
)
def test_news_is_the_same_bytes_through_any_cuts_and_restarts(name, hold):
    rng = np.random.default_rng(len(name))
    design = Design.create(**example(name).to_dict() | {"stream": "stream"})
    design = held(design) if hold else design
    usual = np.array([row["value"] for row in spccharts.simulate(design, 2500)])
    feed = np.r_[hostile_past(rng), usual, usual + np.linspace(0, 30, 2500), usual[:300]]
    feed = {"t": abs(feed), "pass-fail": (feed > 0.5) * 1.0}.get(name, feed)
    whole, cut, events = Monitor(design, points=True), Monitor(design, points=True), []
    expected = judged(whole._engine, feed)
    for part in np.split(feed, np.unique(rng.integers(1, len(feed), 1500))):
        events += judged(cut._engine, part)
        cut.restore(cut.snapshot())
    assert [each.to_json() for each in events] == [each.to_json() for each in expected]
    assert cut.snapshot() == whole.snapshot()


def test_a_wild_reading_on_the_side_that_nobody_watches_hides_nothing():
    design = spccharts.design(chart="individuals", settings={"side": "upper"}, arl0=10_000)
    feed = noise(300, 2) + 6 * (np.arange(300) >= 126)
    feed[20], feed[26] = 8, -3e38
    assert [e.observation for e in news(design, feed)] == [21, 127]


def test_without_a_level_check_a_lasting_shift_is_still_one_alarm():
    design = spccharts.design(noise(2000, 0, 0.9), settings={"level_check": False}, arl0=10_000)
    assert len(news(design, noise(3000, 1, 0.9) + np.repeat([0, 10], [100, 2900]))) <= 2


@pytest.mark.parametrize("factor", [2, 10])
def test_a_lasting_wider_spread_of_several_sensors_is_few_alarms(factor):
    rows = np.transpose([noise(6000, seed, 0.8) for seed in range(3)])
    design = spccharts.design(rows[:1000], chart="hotelling", arl0=10_000, settings={"ar": "auto"})
    assert 1 <= len(news(design, factor * rows[1000:])) <= 4


def test_small_subgroups_keep_no_alarm_open():
    design = spccharts.design(chart="xbar", settings={"mean": 0, "sd": 1, "n": 25}, arl0=100_000)
    engine = engine_of(design)
    events = judged(engine, [[3.0] * 25]) + judged(engine, noise(2000, 3).reshape(-1, 2))
    assert [e.event for e in events] == ["raised", "cleared"]
    assert events[1].observation < 60
