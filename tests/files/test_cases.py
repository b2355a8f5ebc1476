"""Small files that each stand for a kind of export which was misread, dropped or refused."""

from pathlib import Path

import pytest

import spccharts
import spcstream
from spccharts import InputError
from spccharts.contract.samples import UNCOUNTABLE
from tests.files.reading import read
from tests.support import json_lines, run

CASES = Path(__file__).parent / "cases"
NINE = "2026-03-14T09:00:00Z"


def case(name):
    (path,) = CASES.glob(f"{name}-*")
    return path


@pytest.mark.parametrize(
    ("name", "options", "readings", "times", "noted"),
    [
        ("a1", {"value": "FlowA"}, [4000, 4001, 4002, 4003], {3: "2026-03-02T09:03:00Z"}, ""),
        (
            "a2",
            {"value": "Conc"},
            [40.5, 41.5, 42.5, 43.5],
            {0: NINE, 1: "2026-03-14T09:02:00Z"},
            "Start Time",
        ),
        ("a3", {"value": "#3"}, [21.5, 21.6], {0: "2026-03-14T13:00:00Z"}, "GMT-04:00"),
        (
            "a3",
            {"value": "#3", "timezone": "GMT-04:00"},
            [21.5, 21.6],
            {0: "2026-03-14T13:00:00Z"},
            "",
        ),
        (
            "a4",
            {},
            [21.5, 21.6, 21.4],
            {0: "2026-03-02T23:30:00Z", 2: "2026-03-03T00:00:00Z"},
            "year first",
        ),
        ("a5", {"value": "VarValue"}, [181.2, 180.7, 181.9, 181], {0: NINE}, "2 marker rows"),
        (
            "a7",
            {"timezone": "Europe/Berlin"},
            [1, 2, 3, 4],
            {1: "2025-10-26T00:00:00Z", 2: "2025-10-26T01:00:00Z"},
            "",
        ),
        ("a9", {}, [20.1, None, 20.2], {}, "1 flagged as not good"),
        ("a9", {"quality": "none"}, [20.1, 0, 20.2], {}, ""),
        (
            "a10",
            {},
            [1500, 1520, 1490, 1510],
            {0: "2026-03-14T23:59:58Z", 3: "2026-03-15T00:00:01Z"},
            "2026-03-14",
        ),
        ("a11", {"bins": "#3,#4,#5"}, [[140, 31, 4], [151, 28, 3], [133, 35, 6]], {}, ""),
        ("a12", {"value": "Ch1 Data"}, [5000, 3000, 1000], {}, "3 summary rows"),
        ("d1", {}, [20.5], {}, ""),
        ("d2", {}, [1, 1], {}, ""),
        ("d3", {}, [20] * 3, dict.fromkeys(range(3), "2026-03-02T09:20:00Z"), ""),
        (
            "e1",
            {},
            [20.1, None, 20.3, None, 19.8, None, 20, None, 20.2, None, 19.9, None, 20.1],
            {},
            "6 readings are gaps",
        ),
        ("e2", {}, [4, 6, None, 5], {}, ""),
        ("e3", {"value": "Oven"}, [181.2, 181.4], {}, "°C"),
        ("e4", {"value": "Small"}, [2200, 2500, 2300], {0: NINE}, "text rows"),
        ("e5", {"value": "Force"}, [n / 100 for n in range(10, 40)], {}, ""),
        ("e7", {}, [2, 0, UNCOUNTABLE], {}, "too numerous"),
        ("e8", {}, [1.5, 1.6, 1.4], {1: "2026-03-02T00:01:00Z"}, "NUL bytes in line 3"),
    ],
)
def test_a_case_is_read_rightly(name, options, readings, times, noted):
    messages, refused, notes = read(case(name), **options)
    found = [next(m[field] for field in ("value", "count", "bins") if field in m) for m in messages]
    assert (found, refused) == (readings, [])
    assert {row: messages[row]["time"] for row in times} == times
    assert noted in notes


def test_channels_named_by_ranges_start_at_their_lower_sizes(tmp_path):
    options = case("a0"), "--bins", "#2,#3,#4", "--size", 28.3
    run("design", *options, "--chart", "class-limits", "--set", "iso_class=5", "-o", tmp_path)
    (design,) = spcstream.load_designs(tmp_path)
    assert design.parameters["edges"] == [0.3, 0.5, 1]
    first, _ = json_lines(
        run("monitor", *options, "--design", tmp_path, "--points", "--json").stdout
    )
    assert round(first["detail"]["class-limit"][1]) == 1378


def test_two_sensors_get_no_one_design_unless_that_is_asked_for():
    assert "--stream-column Series" in run("design", case("a6"), status=2).stderr
    assert read(case("a6"), stream_column="none")[2] == ""


@pytest.mark.parametrize(
    ("name", "late_after", "row"), [("c1", None, 4), ("c3", None, 4), ("c4", "1h", 4)]
)
def test_a_reboot_or_a_wild_time_hides_no_alarm(name, late_after, row):
    settings = {"mean": 20, "sd": 1, "late_after": late_after}
    monitor = spcstream.Monitor(
        spccharts.design(chart="individuals", stream="s", settings=settings)
    )
    messages, _, _ = read(case(name), stream="s")
    assert [event.observation for each in messages for event in monitor.observe(each)] == [row]


def test_too_numerous_to_count_alarms_and_is_no_history(tmp_path):
    design = spccharts.design(chart="c", settings={"centre": 2})
    printed = run("monitor", case("e7"), "--design", spcstream.save_design(design, tmp_path)).stdout
    assert "row 3      ALARM" in printed
    with pytest.raises(InputError, match="--exclude 3"):
        spccharts.design(counts=[2, 0, UNCOUNTABLE])


def test_exclude_drops_a_bad_row_and_monitor_counts_repeats(tmp_path):
    (path := tmp_path / "history.csv").write_text(case("e1").read_text().replace("unknown", "OVER"))
    assert "--exclude 6" in run("design", path, status=2).stderr
    assert (
        "7 samples" in run("design", path, "--exclude", 6, "--stream", "s", "-o", tmp_path).stdout
    )
    said = run("monitor", "-", "--design", tmp_path, input='{"seq": 40, "value": 20}\n' * 3).stderr
    assert "s: 2 dropped as repeats" in said


@pytest.mark.parametrize(
    ("content", "options", "reason"),
    [
        ("a b\n1 2 3\n4 5 6\n", {"value": "a"}, "may not line up"),
        ("Flow A Flow B Temp\n1 2 3\n4 5 6\n", {"value": "Temp"}, "may not line up"),
        ("time,a\n2026-03-02,20,5\n2026-03-03,20,7\n", {"value": "a"}, "may not line up"),
        ("time,v\n1,20 °C\n2,68 °F\n", {"value": "v"}, "mixes the units °C and °F"),
        ("time,value\n26.03.02 09:00,1\n", {}, "day first or year first"),
        ("Time (EST),value\n2026-03-02 09:00,1\n", {}, "--timezone"),
        ("value,q\n1,0\n2,1\n", {"quality": "q", "value": "value"}, "which codes are good"),
    ],
)
def test_what_stays_in_doubt_is_refused_with_its_cure(tmp_path, content, options, reason):
    with pytest.raises(InputError, match=reason):
        read(tmp_path, content, **options)
