"""Default designs on data that go on like their history, but are not what a textbook assumes."""

import numpy as np
import pytest

import spccharts
from spccharts import DesignError
from spcstream import Point
from tests.charts.test_phase1 import ar, observe

SHARES = np.array([0.7, 0.2, 0.08, 0.02])
HISTORY, LATER, TRIALS = 400, 4000, 5


def wander(rng, n, phi):
    return ar(n, phi, seed=rng.integers(10**6))


def glitched(rng, n):
    return wander(rng, n, 0.8) - 200 * (np.arange(n) == 50)


# name: (measure, generator). A chart that ignores the trait signals 5 to 60 times too often.
KINDS = {
    "batches differ": ("value", lambda r, n: r.normal(size=(n, 5)) + r.normal(size=(n, 1))),
    "skewed subgroups": ("value", lambda r, n: r.lognormal(0, 0.5, (n, 5))),
    "coarse subgroups": ("value", lambda r, n: r.normal(0, 0.4, (n, 5)).round()),
    "skewed variables": ("value", lambda r, n: r.lognormal(0, 0.7, (n, 3)) + np.arange(3) * 9),
    "a glitch": ("value", glitched),
    "every other row": (
        "value",
        lambda r, n: np.where(np.arange(n) % 2, np.nan, wander(r, n, 0.9)),
    ),
    "large counts": ("count", lambda r, n: r.poisson(1e6 * r.gamma(4, 0.25, n))),
    "clustered failures": ("count", lambda r, n: 1 * (wander(r, n, 0.9) > 3.5)),
    "bursts": ("bins", lambda r, n: r.poisson(np.where(r.random((n, 1)) < 0.02, 100, 1) * SHARES)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_rate_holds(kind):
    (measure, generate), rates = KINDS[kind], []
    for seed in range(TRIALS):
        data = generate(np.random.default_rng(seed), HISTORY + LATER)
        design = spccharts.design(**{measure.removesuffix("s") + "s": data[:HISTORY]})
        rows = [{measure: row if row == row else None} for row in data[HISTORY:].tolist()]
        rates.append(np.mean([point.signal for point in observe(design, rows, Point)]))
    assert np.median(rates) < 1 / 370


@pytest.mark.parametrize(
    ("settings", "scale", "mean", "reason"),
    [
        ({}, 1, 12, "higher than"),
        ({}, 8, 0, "standard deviation"),
        ({"ar": 1}, 1, 30, "higher than"),
    ],
)
def test_modelled_subgroups_still_signal(settings, scale, mean, reason):
    history = KINDS["batches differ"][1](np.random.default_rng(0), HISTORY)
    design = spccharts.design(history, settings=settings)
    row = {"value": [mean + scale * x for x in (-1, 0, 0, 0, 1)]}
    assert reason in observe(design, [row], object)[1].message


def test_a_burst_signals_at_once_where_counts_persist():
    rng = np.random.default_rng(0)
    design = spccharts.design(bins=rng.poisson(200 * np.exp(ar(1000, 0.98) / 10)[:, None] * SHARES))
    assert observe(design, [{"bins": (6000 * SHARES).round().tolist()}], Point)[0].signal


@pytest.mark.parametrize("n", [30, 60, 77, 200])
def test_a_constant_history_is_refused_whatever_its_mean_rounds_to(n):
    with pytest.raises(DesignError, match="constant"):
        spccharts.design([20.1] * n)


def test_samples_that_come_in_bursts_set_the_rate_by_the_clock():
    times = (3600 * np.arange(200)[:, None] + np.arange(5)).ravel()
    design = spccharts.design(ar(1000, 0), times=times, false_alarm_every="30d")
    assert design.performance["arl0_target"] == pytest.approx(30 * 24 * 5, rel=0.01)
