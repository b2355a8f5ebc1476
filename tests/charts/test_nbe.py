from itertools import groupby

import numpy as np
import pytest
from scipy import stats

import spccharts
from spccharts import SampleError
from spccharts.families.inspection.waiting import Waiting
from spcstream import Monitor, Point, Request
from tests.support import table

SMALL = {"lot_size": 25, "p0": 0.2, "m": 3, "r": 2, "lcl": 3}  # lots of 9, 9 and 7


def run(settings, units):
    monitor = Monitor(spccharts.design(chart="nbe", settings=settings), points=True)
    messages = ({"stream": "stream", "count": count, "size": size} for count, size in units)
    events = [event for message in messages for event in monitor.observe(message)]
    return ([e for e in events if isinstance(e, kind)] for kind in (Point, Request))


@pytest.mark.parametrize("stretches", [False, True])
def test_published_example(stretches):
    defective = {int(row["position"]) for row in table("reference/nbe_example_positions.csv")}
    units = [(int(unit in defective), 1) for unit in range(1, 8161)]
    if stretches:
        units = [(count, len(list(same))) for (count, _), same in groupby(units)]
    signals = []
    for (m, r), lots in groupby(
        table("reference/nbe_example_chart.csv"), lambda row: (row["m"], row["r"])
    ):
        points, _ = run({"lot_size": 8160, "p0": 0.00588235, "far0": 0.05, "m": m, "r": r}, units)
        expected = [(int(lot["y_published"]), int(lot["lcl_published"])) for lot in lots]
        assert [(point.statistic, point.lcl) for point in points] == expected
        signals += [point.statistic for point in points if point.signal]
    assert signals == [174]


def test_schedule_runs_through_lots_and_into_the_next_run():
    points, requests = run(SMALL, [(0, 3), (1, 1), (1, 1), (1, 1), (0, 19), (1, 1), (1, 1)])
    assert [(p.statistic, p.signal) for p in points] == [(5, 0), (9, 0), (7, 0), (2, 1)]
    assert [(r.action, r.detail.get("skip"), r.detail["next"]) for r in requests] == [
        ("lot-done", 4, {"run": 1, "lot": 2, "unit": 10}),
        ("lot-done", 0, {"run": 1, "lot": 3, "unit": 19}),
        ("lot-done", 0, {"run": 2, "lot": 1, "unit": 1}),
        ("run-done", None, {"run": 2, "lot": 1, "unit": 1}),
        ("lot-done", 7, {"run": 2, "lot": 2, "unit": 10}),
    ]


def test_a_feed_may_leave_out_the_units_that_were_not_inspected():
    points, _ = run({**SMALL, "inspected_only": True}, [(0, 3), (1, 1), (1, 1), (1, 1), (1, 1)])
    assert [(point.statistic, point.detail["lot"]) for point in points] == [(5, 1), (2, 2)]


@pytest.mark.parametrize(
    ("unit", "reason"),
    [((2, 1), "above size"), ((1, 5), "place of each defect"), ((0, 1.5), "counts units")],
)
def test_units_that_cannot_be_placed_are_refused(unit, reason):
    with pytest.raises(SampleError, match=reason):
        run(SMALL, [unit])


@pytest.mark.parametrize(("units", "p"), [(20, 0.9), (510, 0.006), (100_000, 0.05)])
def test_waiting_time_agrees_with_scipy(units, p):
    rng, waiting = np.random.default_rng(0), Waiting("nh", units, p)
    y = rng.integers(0, units + 1, 50)
    r = np.maximum(1, stats.hypergeom.rvs(units, waiting.defects, y, random_state=rng))
    expected = stats.hypergeom.sf(r - 1, units, waiting.defects, y)
    assert waiting.cdf(y, r) == pytest.approx(expected, abs=1e-9)
    assert Waiting("nb", units, p).cdf(y, r) == pytest.approx(stats.binom.sf(r - 1, y, p))


def test_the_user_can_cap_the_whole_run_and_the_independent_rate():
    run = {"lot_size": 8160, "p0": "48/8160", "far0": 0.05, "delta": 0.01}
    free = spccharts.design(chart="nbe", settings=run)
    assert "independent" in free.notes[0]
    for cap, figure in (("max_fap", "fap"), ("max_far_independent", "far_independent")):
        capped = spccharts.design(chart="nbe", settings={**run, cap: 0.05})
        assert capped.performance[figure] <= 0.05 < free.performance[figure]


@pytest.mark.parametrize("model", ["nh", "nb"])
def test_a_run_without_a_whole_number_of_defects_gets_a_plan(model):
    settings = {"lot_size": 7777, "p0": 0.0123, "far0": 0.05, "model": model}
    made = spccharts.design(chart="nbe", settings=settings).parameters
    units = -(-7777 // made["m"])
    law = stats.binom(made["lcl"] - 1, 0.0123)
    if model == "nh":
        law = stats.hypergeom(units, int(units * 0.0123), made["lcl"] - 1)
        assert int(units * 0.0123) >= 0.98 * units * 0.0123
    assert made["m"] > 1
    assert law.sf(made["r"] - 1) <= 0.05
