"""Histories that once gave a blind design without a warning, through the command line."""

import json
from pathlib import Path

import pytest

import spcstream
from tests.support import json_lines, run

CASES = Path(__file__).parent.parent / "files" / "cases"


@pytest.fixture
def design(tmp_path):
    def made(name, *options):
        printed = run("design", CASES / f"{name}.csv", *options, "-o", tmp_path / "designs")
        return " ".join(printed.stdout.split()), spcstream.load_designs(tmp_path / "designs")

    return made


@pytest.fixture
def monitor(tmp_path):
    """The rows and kinds of the alarm events, and the closing lines."""

    def replayed(file, *options):
        file = CASES / f"{file}.csv" if isinstance(file, str) else file
        printed = run("monitor", file, *options, "--design", tmp_path / "designs", "--json")
        return [(e["observation"], e["event"]) for e in json_lines(printed.stdout)], printed.stderr

    return replayed


def test_g1_a_weak_motor_is_an_alarm_and_its_stops_are_none(design, monitor):
    said, _ = design("g1-stops")
    assert "It runs at 2 levels: 0 (constant, 35%) and 42 (65%)." in said
    ((row, event),), status = monitor("g1-weak")
    assert (96 <= row <= 98, event, "is drifted" in status) == (True, "raised", True)


def test_g1_without_modes_the_design_says_that_it_is_weak(design, monitor):
    said, (made,) = design("g1-stops", "--set", "modes=off")
    assert (made.modes, made.weak["cause"]) == (None, "It takes several levels for one.")
    assert "This design is weak" in said
    assert "status: value is weak." in monitor("g1-weak")[1]


def test_g2_a_warm_up_is_named_and_its_cure_works(design, monitor):
    said, (made,) = design("g2-warm-up")
    assert ("like a warm-up" in said, made.phase1["exclusions"]) == (True, [])
    assert "warm-up" in made.weak["cause"]
    _, (cured,) = design("g2-warm-up", "--exclude-outliers")
    (warm_up,) = cured.phase1["left_out"]
    assert (warm_up["kind"], warm_up["rows"][0], cured.weak) == ("warm-up", 1, None)
    assert 60 <= warm_up["rows"][1] <= 120  # the oven reaches 180 in row 61
    assert 50 < monitor("g2-drift")[0][0][0] < 90  # 0.1 sd a reading, from row 51


def test_g3_a_product_that_runs_high_is_one_alarm_and_the_column_is_named(design, monitor):
    said, _ = design("g3-products")
    assert "With --state-column product" in said
    ((row, event),), _ = monitor("g3-a-high")  # it runs high twice
    assert (181 <= row <= 183, event) == (True, "raised")


def test_g4_an_overload_is_never_a_reading(design, monitor):
    _, (made,) = design("g4-overload")
    assert (made.phase1["used"], made.phase1["gaps"], made.weak) == (135, 65, None)
    assert monitor("g4-hot")[0] == [(1, "raised")]


def test_g4_any_frequent_code_is_named(tmp_path):
    text = (CASES / "g4-overload.csv").read_text().replace("-9.9E+37", "3276.7")
    (file := tmp_path / "coded.csv").write_text(text)
    said = " ".join(run("design", file).stdout.split())
    assert "3276.7 looks like a code for a missing value" in said
    assert "Its history holds the code 3276.7 in 65 rows." in said


def test_g5_off_gets_a_design_and_a_current_while_off_is_an_alarm(design, monitor, tmp_path):
    _, designs = design("g5-run-off", "--state-column", "mode")
    assert {each.state: each.chart for each in designs} == {"off": "constant", "run": "cusum"}
    events, closing = monitor("g5-week", "--state-column", "mode")
    assert (events, closing.splitlines()[-1]) == ([], "1,008 observations, 0 alarms")
    (file := tmp_path / "leak.csv").write_text("value,mode\n" + "0,off\n" * 3 + "6.5,off\n")
    assert monitor(file)[0] == [(4, "raised")]
    file.write_text("value,mode\n42,run\n" + "0,off\n" * 500)
    assert "status: value is idle" in monitor(file)[1]


def test_g6_alternating_products_add_up_as_two_streams_would(design, monitor):
    design("g6-alternating", "--state-column", "product")
    events, closing = monitor("g6-shifted", "--state-column", "product")
    assert events == [(7, "raised"), (10, "raised")]
    assert "(2 still open)" in closing


@pytest.mark.parametrize(
    ("column", "lsl", "usl", "is_stable"),
    [("OD", 39.975, 40.025, False), ("Bore", 24.98, 25.02, True)],
)
@pytest.mark.parametrize("grouping", [["--subgroup", "Sample"], []], ids=["subgroups", "singly"])
def test_g7_a_wearing_tool_is_unstable_and_a_steady_bore_stable(
    column, lsl, usl, is_stable, grouping
):
    options = "--value", column, *grouping, "--lsl", lsl, "--usl", usl, "--json"
    found = json.loads(run("capability", CASES / "g7-tool-wear.csv", *options).stdout)
    assert (found["stable"], bool(found["warnings"])) == (is_stable, not is_stable)


def test_g8_a_standstill_is_an_alarm_and_a_design_for_one_side_says_so(design, monitor):
    design("g8-output", "--false-alarm-every", "30d")
    (row, _), *later = monitor("g8-standstill")[0]
    assert (193 <= row <= 198, [event for _, event in later]) == (True, ["cleared"])
    said, _ = design("g8-output", "--false-alarm-every", "30d", "--set", "side=upper")
    assert "It does not watch for a fall." in said


def with_run_signal(name, path):
    """The column `mode` as a stream of 0 and 1, which comes after the current in each row."""
    text = (CASES / f"{name}.csv").read_text()
    path.write_text(text.replace(",off", ",0").replace(",run", ",1"))
    return path


def test_a_signal_in_the_same_row_gives_the_designs_and_alarms_of_a_state_column(monitor, tmp_path):
    both = "--value", "value", "--value", "mode"
    settings = "--set", "state_from=mode", "--set", "state_names=0:off,1:run"
    history = with_run_signal("g5-run-off", tmp_path / "history.csv")
    run("design", history, *both, *settings, "-o", tmp_path / "designs")
    designs = spcstream.load_designs(tmp_path / "designs")
    assert {each.label: each.phase1["used"] for each in designs} == {
        "value (off)": 1303,
        "value (run)": 2729,
    }
    events, closing = monitor(with_run_signal("g5-week", tmp_path / "week.csv"), *both)
    assert (events, closing.splitlines()[-1]) == ([], "2,016 observations, 0 alarms")


def test_a_timetable_splits_a_history_and_an_unjudged_state_gets_a_design_unseen(design):
    settings = "--set", "timetable=04:00-00:00 day; night", "--set", "unjudged=cleaning"
    _, designs = design("g8-output", *settings)
    used = {each.state: each.phase1.get("used") for each in designs}
    assert used == {"day": 14 * 120, "night": 14 * 24, "cleaning": None}
