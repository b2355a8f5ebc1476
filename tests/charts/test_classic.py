"""The textbook charts. The limits for the real files are those that R's qcc package prints."""

import pytest

import spccharts
import spcstream
from spccharts import DesignError
from spcstream import AlarmEvent, Monitor, Point
from tests.support import shared, table

STANDARD = {"mean": 0, "sd": 1, "k": 3}


def events(design, kind, **columns):
    monitor = Monitor(design, points=True)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    found = [event for row in rows for event in monitor.observe({"stream": "stream", **row})]
    return [event for event in found if isinstance(event, kind)]


def alarms(chart, settings, values):
    return events(spccharts.design(chart=chart, settings=settings), AlarmEvent, value=values)


@pytest.mark.parametrize(
    ("spread", "centre", "ucl"), [("R", 0.02276, 0.04812533), ("S", 0.009240037, 0.01930242)]
)
def test_piston_rings(spread, centre, ucl):
    rows = spcstream.read(
        shared("data/pistonrings.csv"), value="diameter", subgroup="sample", rows="1:125"
    )
    subgroups = [row["value"] for row in rows]
    design = spccharts.design(subgroups, chart="xbar", settings={"k": 3, "spread": spread})
    (point,) = events(design, Point, value=subgroups[:1])
    assert design.parameters["mean"] == pytest.approx(74.00118, abs=5e-6)
    assert point.detail["spread_centre"] == pytest.approx(centre, rel=1e-6)
    # qcc rounds d2 to 2.326.
    assert (point.detail["spread_lcl"], point.detail["spread_ucl"]) == pytest.approx(
        (0, ucl), rel=2e-5
    )
    if spread == "R":
        assert (point.lcl, point.ucl) == pytest.approx((73.98805, 74.0143), abs=5e-6)


@pytest.mark.parametrize(
    ("file", "column", "chart", "without", "expected"),
    [
        ("orangejuice", "D", "p", (), (0.2313333, 0.05242755, 0.4102391)),
        ("orangejuice", "D", "p", ("15", "23"), (0.215, 0.04070284, 0.3892972)),
        ("orangejuice", "D", "np", (), (0.2313333, 50 * 0.05242755, 50 * 0.4102391)),
        ("circuit", "x", "c", (), (19.84615, 6.481447, 33.21086)),
    ],
)
def test_textbook_attribute_limits(file, column, chart, without, expected):
    rows = [
        r for r in table(f"data/{file}.csv") if r["trial"] == "TRUE" and r["sample"] not in without
    ]
    counts, sizes = ([int(row[name]) for row in rows] for name in (column, "size"))
    design = spccharts.design(counts=counts, sizes=sizes, chart=chart, settings={"k": 3})
    point = events(design, Point, count=counts, size=sizes)[0]
    assert (design.parameters["centre"], point.lcl, point.ucl) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("chart", "sigma_z", "signals"), [("p", 1, 16), ("laney-p", 10.64, 0)])
def test_large_subgroups(chart, sigma_z, signals):
    counts, sizes = ([int(row[name]) for row in table("data/nhs_accidents.csv")] for name in "rn")
    design = spccharts.design(counts=counts, sizes=sizes, chart=chart, settings={"k": 3})
    assert design.parameters["centre"] == pytest.approx(0.9529, abs=5e-7)
    assert design.parameters.get("sigma_z", 1) == pytest.approx(sigma_z, abs=0.005)
    assert sum(point.signal for point in events(design, Point, count=counts, size=sizes)) == signals


def test_moving_ranges_do_not_span_a_gap():
    design = spccharts.design([100, 110, None, 105, 98, 112], chart="individuals")
    assert design.parameters["sd"] == pytest.approx(9.16, abs=0.005)
    assert "1.128" in design.phase1["estimator"]


def test_a_gap_is_not_a_zero():
    design = spccharts.design(counts=[4, None, 6], chart="c", settings={"k": 3})
    assert design.parameters["centre"] == 5
    assert [point.statistic for point in events(design, Point, count=[4, None, 0])] == [4, None, 0]


def test_zero_defects_never_signal_when_they_are_usual():
    design = spccharts.design(chart="p", settings={"centre": 0.01, "k": 3, "size": 20})
    points = events(design, Point, count=[0] * 50, size=[20] * 50)
    assert {(point.lcl, point.signal) for point in points} == {(0, False)}
    assert design.performance["arl0"] == pytest.approx(1 / (1 - 0.99**20 - 20 * 0.01 * 0.99**19))


def test_a_spike_on_a_cusum_is_one_signal():
    design = spccharts.design(chart="zigp-cusum", settings={"lambda": 1})
    assert [point.signal for point in events(design, Point, count=[30, 0, 0, 0])] == [1, 0, 0, 0]


@pytest.mark.parametrize("chart", ["cusum", "ewma", "sprt"])
def test_a_lasting_shift_is_one_alarm_that_stays_open(chart):
    design = spccharts.design(chart=chart, settings={"mean": 0.8, "sd": 0.4})
    values = [row["value"] for row in spccharts.simulate(design, 1000, shift=-1)]
    assert [(a.event, a.direction) for a in events(design, AlarmEvent, value=values)] == [
        ("raised", "down")
    ]


@pytest.mark.parametrize(
    ("rule", "values"),
    [
        ("run7", [0.1] * 7),
        ("we2", [2.1, 0, 2.1]),
        ("we3", [-1.1, -1.1, 0, -1.1, -1.1]),
        ("we4", [-0.1] * 8),
        ("nelson2", [0.1] * 9),
        ("nelson3", [-1, -0.5, 0, 0.5, 1, 1.5]),
        ("nelson4", [0.1, 0.2] * 7),
        ("nelson7", [0.5, 0, -0.5] * 5),
        ("nelson8", [1.5, -1.5] * 4),
    ],
)
def test_a_rule_fires_at_its_last_point_and_is_named(rule, values):
    (alarm,) = alarms("individuals", {**STANDARD, "rules": rule}, values)
    assert (alarm.observation, alarm.detail) == (len(values), {"rule": rule})
    assert rule in alarm.message
    assert not alarms("individuals", STANDARD, values)


def test_western_electric_rules_have_the_run_length_of_champ_and_woodall():
    design = spccharts.design(chart="individuals", settings={**STANDARD, "rules": "we"})
    assert design.performance["arl0"] == pytest.approx(91.75, abs=0.01)


def test_specification_and_control_limits_give_different_alarms():
    found = alarms("individuals", {**STANDARD, "usl": 2, "lsl": -5}, [2.5, -4])
    assert [(a.cause, a.severity, a.limit) for a in found] == [
        ("specification", "critical", 2),
        ("control", "warning", -3),
    ]


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        ({"chart": "individuals", "settings": {"rules": "we4"}}, r"every 255 points at best.*k=3"),
        ({"chart": "p", "counts": [0] * 100, "sizes": [10] * 100}, r"--set centre=0.0023"),
        ({"chart": "p", "counts": [3, 1]}, "no proportion"),
        ({"chart": "two-component-p", "counts": [0, 1] * 9}, "single units"),
        ({"chart": "xbar", "values": [1, 2]}, "--subgroup"),
        ({"chart": "sprt", "settings": {"d": 0.1, "rate": 5}}, "set rate=11"),
        ({"chart": "nbe", "settings": {"lot_size": 100, "p0": 0.001}}, "lot_size=1000"),
        ({"chart": "nbe", "settings": {"lot_size": 100, "p0": 0.01}}, "far0=0.01 can be met"),
    ],
)
def test_impossible_requests_get_the_nearest_possible(request_, reason):
    with pytest.raises(DesignError, match=reason):
        spccharts.design(**request_)
