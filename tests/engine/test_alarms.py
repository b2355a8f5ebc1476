"""The life of an alarm as timelines: +n is raised at observation n, and -n is cleared there."""

import pytest

import spccharts
from spcstream.engine.commands import Command, obey
from tests.engine.test_feeds import send
from tests.engine.timelines import check_of, engine_of, judged, news
from tests.support import ROOT, json_lines, run

CASES = ROOT / "tests" / "files" / "cases"


def timeline(events, cause):
    signs = {"raised": 1, "cleared": -1}
    return [signs[e.event] * e.observation for e in events if e.cause == cause]


def specified(**more):
    settings = {"mean": 0, "sd": 0.1, "k": 900, "lsl": -10, "usl": 10, "quiet": 3} | more
    return spccharts.design(chart="individuals", settings=settings)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([11, 11.5, 12, 0, 0, 0], [1, -6]),
        ([11, 13, 0, 0, 0], [1, 2, -5, -5]),
        ([11, -11, 11, -11, 0, 0, 0], [1, 2, -7, -7]),
        ([11, 13, 19, 0, 0, 0], [1, 2, -3, 3, -6, -6]),
        ([11, 12, 12.5, 13.1, 0], [1, 4]),
        ([10.001, 10.01, 10.1, 0, 0, 0], [1, -6]),
        ([11, 0, 0, 0, 11], [1, -4, 5]),
    ],
    ids=["joined", "three-times", "other-side", "replaced", "creeping", "noise", "again"],
)
def test_a_worse_breach_of_the_specification_is_news(values, expected):
    assert timeline(judged(specified(), list(map(float, values))), "specification") == expected


def test_a_cleared_breach_gives_its_peak():
    _, cleared = judged(specified(), [11.0, 12.5, 11.5, 0.0, 0.0, 0.0])
    assert cleared.detail == {"signals": 3, "peak": 12.5}
    assert cleared.message == "stream: back to normal after 3 signals; it reached 12.5."


def test_a_breach_that_ends_while_the_level_is_out_is_not_back_to_normal():
    events = judged(specified(k=3), [11.0, *[9.0] * 5])
    assert events[-1].message == "stream: back within the limit after 1 signal; it reached 11."


def subgroups():
    return spccharts.design(chart="xbar", settings={"mean": 0, "sd": 1, "n": 3, "spread": "R"})


@pytest.mark.parametrize("later", [0, 1, 5, 30])
def test_an_alarm_for_the_mean_and_one_for_the_range_absorb_neither_each_other(later):
    shifted, wide, both = [2.9, 3.0, 3.1], [-4.0, 0.0, 4.0], [-1.0, 3.0, 7.0]
    for first, checks in ((shifted, ["chart", "spread"]), (wide, ["spread", "chart"])):
        alarms = news(subgroups(), [first] * later + [both] * 3)
        assert [e.observation for e in alarms] == [1, later + 1]
        assert sorted(map(check_of, alarms)) == sorted(checks)
        assert alarms[0].id != alarms[1].id


def test_news_that_comes_while_shelved_is_raised_afterwards_if_it_still_holds():
    for then, expected in ((9, [21]), (0, [])):
        engine = engine_of(spccharts.design(chart="cusum", stream="a"))
        obey(engine, Command(action="shelve", stream="a", time=0, until=20))
        feed = [{"time": n, "value": 9 if n < 5 else then} for n in range(60)]
        assert timeline(send(engine, *feed), "control") == expected


def alarms_of(folder, design, later, *columns):
    run("design", *design, "-o", folder / "d.json")
    return json_lines(
        run("monitor", CASES / later, "--design", folder / "d.json", "--json", *columns).stdout
    )


def test_a_chance_range_alarm_does_not_absorb_the_shift_of_a_new_lot(tmp_path):
    columns = "--value", "Ra", "--subgroup", "Sample"
    events = alarms_of(
        tmp_path, [CASES / "f1-roughness.csv", *columns, "--classic"], "f1-new-lot.csv", *columns
    )
    rows = (CASES / "f1-new-lot.csv").read_text().splitlines()
    began = next(row for row in rows if "L02" in row)[:19].replace(" ", "T")
    raised = [e for e in events if e["event"] == "raised"]
    assert "range" in raised[0]["message"]
    assert any("subgroup mean" in e["message"] and e["time"] >= began for e in raised)


ROOM = "--set", "edges=0.5,5", "--set", "gmp_grade=B", "--set", "occupancy=at-rest"
COUNTER = "--bins", "0.5um,5um", "--cumulative", "--size", "28.3"


def test_the_next_class_limit_and_a_further_size_are_a_new_critical_alarm(tmp_path):
    site = "--set", "site_limits=0.5:1760", "--set", "basis=sample"
    first, second = alarms_of(tmp_path, [*ROOM, *site], "f2-night.csv", *COUNTER)
    assert (first["observation"], first["limit"]) == (3, 1760)
    assert (second["observation"], second["limit"], second["severity"]) == (15, 3520, "critical")
    # 5,000 and 40 particles in 28.3 litres.
    assert second["message"].endswith(
        "176,678 particles of ≥0.5 µm per m³ in this sample, above the grade B at rest limit of 3,520; "
        "1,413 of ≥5 µm, above the grade B at rest limit of 29."
    )


def test_breaches_at_two_sizes_are_not_told_as_two_at_one(tmp_path):
    events = alarms_of(tmp_path, [*ROOM, "--set", "k_of_n=2/3"], "f3-two-sizes.csv", *COUNTER)
    (alarm,) = [each for each in events if each["cause"] == "class-limit"]
    assert alarm["message"].endswith("3,520. At least 2 of the last 3 samples have passed a limit.")


def test_a_cleared_class_alarm_gives_the_peak_of_each_size():
    settings = {"edges": "0.5,5", "site_limits": "0.5:1000,5:100", "basis": "sample", "quiet": 2}
    design = spccharts.design(chart="class-limits", settings=settings)
    events = judged(design, [[150, 0], [200, 0], [100, 20], [0, 0], [0, 0]], "bins", size=100.0)
    assert timeline(events, "class-limit") == [1, 3, -5, -5]
    assert events[2].message.endswith("it reached 2,000 of ≥0.5 µm per m³, 200 of ≥5 µm per m³.")


def test_a_drift_that_was_shelved_does_not_hide_the_next():
    engine = engine_of(spccharts.design(chart="cusum", stream="a"))
    obey(engine, Command(action="shelve", stream="a", time=0, until=200))
    ramp = [n / 12 for n in range(100)] + [0] * 200
    feed = [{"time": n, "value": value} for n, value in enumerate(ramp * 2)]
    assert 300 < timeline(send(engine, *feed), "control")[0] < 330


def test_one_glitch_does_not_hide_a_gross_breach_long_after_it():
    values = [1000.0, *[11.0, 0.0] * 100, 500.0]
    assert timeline(judged(specified(), values), "specification") == [1, 202]


def test_a_range_that_stays_wide_is_a_drift():
    engine = engine_of(subgroups())
    judged(engine, [[-4.0, 0.0, 4.0]] * 10)
    assert engine.condition("stream")["drift"]["observation"] == 1
