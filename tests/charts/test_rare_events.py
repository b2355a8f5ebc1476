import numpy as np
import pytest
from scipy import stats

import spccharts
from spccharts import DesignError
from tests.engine.timelines import events_of, raised

RNG = np.random.default_rng(8)
WAITS = {
    "t": ("value", lambda mean, n: RNG.exponential(mean, n)),
    "g": ("count", lambda mean, n: RNG.geometric(1 / (1 + mean), n) - 1),
}


@pytest.mark.parametrize(
    ("chart", "likelihood"),
    [
        ("t", lambda x, mean: stats.expon(0, mean).logpdf(x)),
        ("g", lambda x, mean: stats.geom(1 / (1 + mean), -1).logpmf(x)),
    ],
)
@pytest.mark.parametrize(("wait", "other", "sign"), [(2, 50 / 3, -1), (190, 150, 1)])
def test_the_statistic_is_the_log_likelihood_ratio(chart, likelihood, wait, other, sign):
    design = spccharts.design(chart=chart, settings={"mean": 50})
    (point,) = events_of(design, [wait], WAITS[chart][0], points=True)
    assert point.statistic == pytest.approx(sign * (likelihood(wait, other) - likelihood(wait, 50)))


@pytest.mark.parametrize("chart", WAITS)
@pytest.mark.parametrize(("mean", "direction"), [(10, "down"), (2000, "up")])
def test_25_events_are_enough_to_see_a_change_either_way(chart, mean, direction):
    measure, draw = WAITS[chart]
    design = spccharts.design(**{f"{measure}s": draw(160, 25)}, chart=chart)
    assert design.performance["guarantee"] == 0.9
    assert [alarm.direction for alarm in raised(design, draw(mean, 30), measure)] == [direction]


def test_negative_waits_are_refused():
    with pytest.raises(DesignError, match="none negative"):
        spccharts.design([3, -1, 4, 1, 5, 9], chart="t")


@pytest.mark.parametrize(("usual", "then"), [(0.8, 0.5), (0.99, 0.9), (0.02, 0.1)])
def test_zeros_and_ones_are_pass_fail_and_a_lasting_change_is_one_alarm(usual, then):
    design = spccharts.design(1.0 * (RNG.random(1000) < usual), arl0=10_000)
    assert design.chart == "pass-fail"
    assert len(raised(design, 1.0 * (RNG.random(2000) < then))) == 1


def test_a_value_that_is_neither_is_an_alarm_of_its_own():
    design = spccharts.design(chart="pass-fail", settings={"p0": 0.05, "hold_rate": True})
    *strays, failures = raised(design, [7, *[0] * 200] * 20 + [1] * 6)
    assert [alarm.cause for alarm in strays] == ["specification"] * 20
    assert failures.cause == "control"
