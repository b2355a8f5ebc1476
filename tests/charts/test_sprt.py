import numpy as np
import pytest

import spccharts
from spccharts.families.measurements.sprt_run_length import SprtPlan
from spcstream import AlarmEvent, Monitor, Point, Request
from tests.support import table

WAFER = {"mean": 4.310, "sd": 0.061, "side": "upper", "gamma": 0.43, "g": -0.042, "h": 9.069}
HOURLY = {"mean": 0, "sd": 1, "gamma": 0.5, "g": 0, "h": 4, "d": 1, "side": "upper"}


def run(settings, rows):
    monitor = Monitor(spccharts.design(chart="sprt", settings=settings), points=True)
    return [event for row in rows for event in monitor.observe({"stream": "stream", **row})]


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def test_wafer_example_signals_at_test_3_observation_12_only():
    rows = table("reference/sprt_wafer_phase2.csv")
    events = run(WAFER, [{"value": float(row["x"])} for row in rows])
    for point, row in zip(only(Point, events), rows, strict=True):
        assert point.statistic == pytest.approx(float(row["u_recomputed"]), abs=1e-4)
        assert point.detail == {
            "test": int(row["test"]),
            "n": int(row["j"]),
            "decision": row["decision_published"],
        }
    assert [alarm.detail for alarm in only(AlarmEvent, events)] == [{"test": 3, "n": 12}]


def test_says_sample_again_or_when_the_next_test_is():
    rows = [{"time": "2026-03-02T09:00Z", "value": 1}, {"time": "2026-03-02T09:05Z", "value": -1}]
    assert [(r.action, r.at) for r in only(Request, run(HOURLY, rows))] == [
        ("sample-again", None),
        ("next-test", "2026-03-02T10:00:00Z"),
    ]


@pytest.mark.parametrize(("skip_early", "used"), [(False, [1, 1, 1, 1]), (True, [1, 0, 1, 1])])
def test_skips_early_observations_on_request_but_not_after_the_clock_steps_back(skip_early, used):
    rows = [{"time": time, "value": 0} for time in (7200, 10799, 10800, 60)]
    points = only(Point, run({**HOURLY, "skip_early": skip_early}, rows))
    assert [point.statistic is not None for point in points] == used


def test_both_sides_name_the_direction():
    for value, direction in ((9, "up"), (-9, "down")):
        (alarm,) = only(AlarmEvent, run({**HOURLY, "side": "both"}, [{"value": value}]))
        assert alarm.direction == direction


def test_known_parameter_design_has_the_published_time_to_signal():
    figures = SprtPlan(0.306, 0.317, 8.388).figures(0, 0.426)
    assert figures["ats"] == pytest.approx(371.45, abs=0.01)
    assert figures["asn"] == pytest.approx(2.132, abs=0.002)


@pytest.mark.parametrize("side", ["upper", "lower", "both"])
def test_guarantee_holds_over_simulated_phase1_samples(side):
    rng = np.random.default_rng(3)
    made = spccharts.design(rng.normal(size=80), chart="sprt", settings={"side": side}).parameters
    plan, samples = SprtPlan(made["gamma"], made["g"], made["h"], side), rng.normal(size=(3000, 80))
    arls = [plan.scaled(sample.std(ddof=1)).arl(-sample.mean()) for sample in samples]
    assert np.mean(np.array(arls) >= 370) == pytest.approx(0.9, abs=0.018)


@pytest.mark.parametrize(("m", "most"), [(100, np.inf), (200, 2.141), (777, 0.85), (10**6, 0.7)])
def test_guaranteed_optimum(m, most):
    design = spccharts.design(chart="sprt", settings={"m": m, "ats0": 370.4}, guarantee=0.95)
    figures = design.performance
    assert figures["exceedance"] == pytest.approx(0.95, abs=1e-4)
    assert figures["cats0_quantiles"]["0.05"] == pytest.approx(370.4, rel=1e-3)
    assert figures["aasn0"] / design.parameters["d"] == pytest.approx(5)
    assert figures["aaeql"] < most


def test_a_fixed_interval_gives_the_wafer_design():
    settings = {"m": 200, "ats0": 370.4, "interval": "80min", "time_unit": "3h"}
    design = spccharts.design(chart="sprt", settings=settings, guarantee=0.95)
    assert design.parameters["d"] == pytest.approx(4 / 9)
    assert design.performance["aasn0"] == pytest.approx(5 * 4 / 9, rel=1e-3)
    assert design.performance["aaeql"] <= 2.14937  # the published gamma, with exact limits


def test_a_moment_that_diverges_is_infinite():
    settings = {"m": 50, "gamma": 0.3, "d": 0.5, "g": 0.577, "h": 29.695}
    assert spccharts.design(chart="sprt", settings=settings).performance["aats0"] == "Infinity"


def test_the_comparison_cusum_with_its_guarantee():
    settings = {"m": 200, "ats0": 370.4, "k": 0.416}
    design = spccharts.design(chart="cusum", settings=settings, guarantee=0.95)
    assert design.parameters["h"] == pytest.approx(9.001, abs=0.001)
    assert design.performance["aaeql"] == pytest.approx(4.423, abs=0.001)
