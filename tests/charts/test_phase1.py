import numpy as np
import pytest
from scipy import signal, stats

import spccharts
from benchmarks.real_data import rigs
from spccharts import DesignError
from spccharts.numerics.autoregression import Autoregression
from spccharts.numerics.tails import upper_limit
from spcstream import AlarmEvent, Monitor, Point
from tests.support import shared

RNG = np.random.default_rng(11)
NORMAL = RNG.normal(10, 2, 600)
SIZES = RNG.integers(500, 5000, 80)


def ar(n, *phi, seed=0):
    return signal.lfilter(
        [1], [1, *-np.array(phi)], np.random.default_rng(seed).normal(size=n + 500)
    )[500:]


def observe(design, rows, kind):
    monitor = Monitor(design, points=True)
    return [
        e
        for row in rows
        for e in monitor.observe({"stream": "stream", **row})
        if isinstance(e, kind)
    ]


@pytest.mark.parametrize(
    ("data", "chart", "finding"),
    [
        ({"values": NORMAL}, "cusum", None),
        ({"values": NORMAL[:20]}, "individuals", "too few"),
        ({"values": ar(600, 0.8)}, "individuals", "depends on earlier ones"),
        ({"values": np.exp(NORMAL / 2)}, "cusum", "skewed"),
        ({"values": (NORMAL / 3).round()}, "cusum", "resolution is coarse"),
        ({"values": [*NORMAL[:99], 30, *NORMAL[99:]]}, "cusum", "Far from the rest: row 100."),
        ({"values": [*NORMAL[:300], *(NORMAL[300:] + 9)]}, "individuals", "near row 301"),
        ({"values": NORMAL.reshape(-1, 4)}, "xbar", None),
        ({"values": NORMAL.reshape(-1, 3) + np.arange(3) * 9}, "hotelling", None),
        ({"counts": RNG.poisson(6, 300) * (RNG.random(300) < 0.5)}, "zigp-cusum", "excess zeros"),
        (
            {"counts": RNG.poisson(20 * np.exp(ar(500, 0.9) / 4))},
            "individuals",
            "depends on earlier ones",
        ),
        ({"counts": RNG.binomial(SIZES, 0.1), "sizes": SIZES}, "p", None),
        (
            {"counts": RNG.binomial(SIZES, RNG.beta(9, 81, 80)), "sizes": SIZES},
            "two-component-p",
            "over-dispersed",
        ),
        ({"counts": RNG.binomial(SIZES // 50, 0.5), "sizes": SIZES / 999}, "u", None),
        ({"counts": 1 * (RNG.random(2000) < 0.03)}, "zigp-cusum", None),
        ({"counts": [0, 1] * 40, "sizes": [70, 1] * 40}, "nbe", None),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_auto_follows_the_study_and_says_why(data, chart, finding):
    design = spccharts.design(**data)
    assert design.chart == chart
    assert design.phase1["why"]
    assert finding is None or finding in " ".join(design.phase1["findings"])


def test_a_chosen_chart_is_built_with_a_warning_and_its_remedy():
    plain = spccharts.design(ar(600, 0.8), chart="ewma")
    assert "--set ar=auto" in plain.notes[0]
    assert plain.model is None
    assert "autocorrelated" not in " ".join(
        spccharts.design(ar(600, 0.8), chart="ewma", settings={"ar": "auto"}).notes
    )


def test_too_little_history_is_told_how_much_would_do():
    # 0.9 = 1 - (1 - 1/370)^n at n = 850.8.
    assert "851 would do" in spccharts.design(NORMAL).notes[0]


def test_outliers_stay_unless_asked_and_exclusions_are_recorded():
    values = [*NORMAL[:99], 90.0, *NORMAL[99:]]
    assert spccharts.design(values, chart="cusum").parameters["mean"] == pytest.approx(
        np.mean(values)
    )
    design = spccharts.design(values, chart="cusum", exclude=[1], exclude_outliers=True)
    assert design.parameters["mean"] == pytest.approx(NORMAL[1:].mean())
    assert [(e["row"], e["reason"][:9]) for e in design.phase1["exclusions"]] == [
        (1, "requested"),
        (100, "outlier r"),
    ]


def test_a_false_alarm_interval_follows_the_sampling_rate_and_ignores_pauses():
    times = np.arange(600) * 300 + (np.arange(600) > 200) * 10**6
    design = spccharts.design(NORMAL, times=times, false_alarm_every="30d")
    assert design.performance["arl0_target"] == 30 * 288
    with pytest.raises(DesignError, match="--time or --interval"):
        spccharts.design(NORMAL, false_alarm_every="30d")


def test_burg_recovers_order_and_coefficients_through_gaps():
    series = ar(20_000, 0.5, 0.3)
    series[::17] = np.nan
    model = Autoregression.fitted(series)
    assert model.predictors[-1] == pytest.approx((0.5, 0.3), abs=0.02)
    assert model.correlations(2)[1] == pytest.approx(0.5 / 0.7, abs=0.02)


@pytest.mark.parametrize(
    ("n", "law"), [(3000, stats.t(3)), (300, stats.expon()), (300, stats.norm())]
)
def test_an_empirical_limit_holds_with_its_confidence(n, law):
    rates = [law.sf(upper_limit(law.rvs(n, random_state=seed), 0.002, 0.9)) for seed in range(400)]
    assert np.mean(np.array(rates) <= 0.002) > 0.86


def test_gaps_and_pauses_cause_no_false_alarms():
    design = spccharts.design(ar(3000, 0.6, 0.35), times=np.arange(3000))
    feed = [
        {"time": n, "value": None if n % 7 == 0 else x}
        for n, x in enumerate(ar(30_000, 0.6, 0.35, seed=1))
    ]
    points = observe(design, [row for row in feed if row["time"] % 100 < 50], Point)
    assert np.mean([point.signal for point in points]) < 1 / 370


def test_the_level_check_finds_a_drift_that_the_residuals_miss():
    history, drift = ar(2000, 0.95), [{"value": x} for x in np.linspace(0, 25, 500)]
    assert not observe(
        spccharts.design(history, settings={"level_check": False}), drift, AlarmEvent
    )
    alarm = observe(spccharts.design(history), drift, AlarmEvent)[0]
    assert (alarm.direction, alarm.detail) == ("up", {"check": "level"})


def test_a_pump_without_faults():
    shared("data/skab_anomaly_free.csv")
    shares = sorted(each.signals[0].mean() for each in rigs.pump("skab_anomaly_free.csv", 4000))
    assert shares[5] <= 0.0054
    assert shares[7] <= 0.02


def test_a_pump_with_a_closed_valve():
    shared("data/skab_valve1_0.csv")
    signals = np.array([each.signals[0] for each in rigs.pump("skab_valve1_0.csv", 400)])
    assert signals[:, :173].mean() <= 0.01
    assert signals[:, 173:574].mean(axis=1).max() > 0.05


def test_a_machine_with_four_faults():
    shared("data/nab_machine_temperature.csv")
    inside, outside = rigs.machine()
    assert np.count_nonzero(inside[0]) >= 3
    assert outside[0] <= 0.0054
