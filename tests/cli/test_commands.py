import json
import re
import tomllib

import numpy as np
import pytest

import spccharts
import spcstream
from spcstream.cli.plant import FEED, FOLDER, plant_designs
from tests.support import ROOT, json_lines, run, shared

KNOWN = {"mean": 0, "sd": 1, "gamma": 0.5, "g": 0, "h": 4}


def sets(settings):
    return [f"--set={name}={setting}" for name, setting in settings.items()]


@pytest.fixture
def known(tmp_path):
    design = spccharts.design(chart="sprt", stream="oven", settings=KNOWN)
    return spcstream.save_design(design, tmp_path / "oven.json")


def write(path, header, rows):
    path.write_text("\n".join([header, *map(str, rows)]) + "\n")
    return path


def test_published_wafer_design_on_the_published_file(tmp_path):
    wafer = {"mean": 4.31, "sd": 0.061, "gamma": 0.43, "g": -0.042, "h": 9.069, "side": "upper"}
    run("design", "--chart", "sprt", *sets(wafer), "-o", tmp_path / "d.json")
    file = shared("reference/sprt_wafer_phase2.csv")
    result = run("monitor", file, "--value", "x", "--design", tmp_path / "d.json")
    (line,) = result.stdout.splitlines()
    assert "row 17" in line
    assert "test 3, observation 12" in line


def test_rows_after_the_chosen_ones_do_not_change_the_design(tmp_path):
    values = np.random.default_rng(0).normal(size=20).round(3).tolist()
    short = write(tmp_path / "short.csv", "value", values)
    long = write(tmp_path / "long.csv", "value", values + [9] * 10)
    run("design", short, "-o", tmp_path / "a.json")
    run("design", long, "--rows", "1:20", "-o", tmp_path / "b.json")
    first, second = (json.loads((tmp_path / name).read_text()) for name in ("a.json", "b.json"))
    second["phase1"]["source"] = "short.csv"
    assert first == second


def test_a_stream_that_fails_does_not_stop_the_others(tmp_path):
    rows = [f"5.0,{value}" for value in np.random.default_rng(0).normal(size=50)]
    file = write(tmp_path / "wide.csv", "stuck,live", rows)
    result = run("design", file, "--value=stuck", "--value=live", "-o", tmp_path / "out", status=2)
    assert "stuck: the history is constant" in result.stderr
    assert [design.stream for design in spcstream.load_designs(tmp_path / "out")] == ["live"]


def test_a_bad_row_stops_a_design_and_names_its_place(tmp_path):
    file = write(tmp_path / "h.csv", "count", [1, 2, -3, 4])
    result = run("design", file, "-o", tmp_path / "d.json", status=2)
    assert "line 4, column count" in result.stderr
    assert not (tmp_path / "d.json").exists()


def test_monitor_reports_a_bad_row_and_goes_on(tmp_path, known):
    file = write(tmp_path / "f.csv", "temp", [0, "OVER", 9])
    result = run("monitor", file, "--value", "temp", "--design", known, "--json", status=2)
    assert "line 3, column temp" in result.stderr
    assert [(e["stream"], e["observation"]) for e in json_lines(result.stdout)] == [("oven", 2)]


def test_monitor_prints_points_or_requests_from_standard_input(known):
    feed = '{"value": 1}\n{"value": -1}\n'
    points = run("monitor", "-", "--design", known, "--points", "--json", input=feed).stdout
    assert [point["statistic"] for point in json_lines(points)] == [0.5, -1]
    requests = run("monitor", "-", "--design", known, "--requests", "--json", input=feed).stdout
    assert [request["action"] for request in json_lines(requests)] == ["sample-again", "next-test"]


def test_a_flood_of_one_refusal_is_counted(tmp_path, known):
    file = write(tmp_path / "f.csv", "stream,value", ["other,1"] * 500)
    result = run("monitor", file, "--design", known, status=2)
    assert "490 more rows were refused because stream 'other' has no design" in result.stderr


def test_designs_are_found_in_any_encoding_and_conflicts_are_refused(tmp_path, known):
    design = spcstream.load_designs(known)
    known.write_text(known.read_text(), "utf-16")
    assert spcstream.load_designs(tmp_path) == design
    rival = spccharts.design(chart="sprt", stream="oven", settings={**KNOWN, "h": 5})
    spcstream.save_design(rival, tmp_path / "rival.json")
    with pytest.raises(spccharts.DesignError, match="both designs for 'oven'"):
        spcstream.load_designs(tmp_path)


def test_stream_names_cannot_leave_the_folder_or_collide(tmp_path):
    names = ["../up", "a/b", "a-b", "A-B"]
    for name in names:
        spcstream.save_design(spccharts.design(chart="sprt", stream=name, settings=KNOWN), tmp_path)
    assert sorted(design.stream for design in spcstream.load_designs(tmp_path)) == sorted(names)


def test_python_api_gives_the_alarms_of_the_command():
    monitor = spcstream.Monitor(spcstream.load_designs(FOLDER / "designs"), requests=False)
    events = [event.to_dict() for row in spcstream.read(FEED) for event in monitor.observe(row)]
    assert events == json_lines(
        run("monitor", FEED, "--design", FOLDER / "designs", "--json").stdout
    )
    assert {event["stream"] for event in events} == {row["stream"] for row in spcstream.read(FEED)}


def test_saved_plant_designs_are_those_of_the_demo():
    saved = {design.stream: design for design in spcstream.load_designs(FOLDER / "designs")}
    for design in plant_designs():
        stored = saved.pop(design.stream)
        assert stored.chart == design.chart
        assert stored.performance["arl0"] == pytest.approx(design.performance["arl0"], rel=0.05)
    assert not saved


def test_evaluate_prints_designs_alone_and_side_by_side(tmp_path, known):
    plain = spccharts.design(
        chart="individuals", stream="oven", settings={"mean": 0, "sd": 1, "k": 3}
    )
    other = spcstream.save_design(plain, tmp_path / "plain.json")
    rows = json_lines(run("evaluate", other, known, "--shift=0", "--shift=-1", "--json").stdout)
    assert [row["arl"] for row in rows[:2]] == pytest.approx([370.4, 43.895], rel=1e-4)
    assert {"shift", "arl", "ats", "asn"} <= set(rows[2])
    heading, first, *_ = run("evaluate", other, known).stdout.splitlines()
    assert "plain (individuals)" in heading
    assert "oven (sprt)" in heading
    assert first.split()[:2] == ["0", "370.4"]


def test_simulate_is_seeded_and_shifts_where_asked(known):
    options = ("simulate", known, "-n", "50", "--shift", "20", "--at", "31")
    feed = run(*options).stdout
    assert feed == run(*options).stdout != run(*options, "--seed", "1").stdout
    assert [row["value"] > 10 for row in json_lines(feed)] == [False] * 30 + [True] * 20
    assert "row 31" in run("monitor", "-", "--design", known, input=feed).stdout


def test_one_budget_for_many_streams_with_a_report(tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        f"{60 * n},{name},{rng.normal() * (name != '<b>')}"
        for n in range(200)
        for name in ("a", "b", "<b>")
    ]
    file, report = write(tmp_path / "long.csv", "time,stream,value", rows), tmp_path / "study.html"
    options = ("--false-alarm-every", "1d", "--shared-budget", "--exclude", "4", "--report", report)
    run("design", file, *options, "-o", tmp_path, status=2)
    first, second = spcstream.load_designs(tmp_path)
    assert first.performance["arl0_target"] == second.performance["arl0_target"] == 3 * 1440
    assert [len(design.phase1["exclusions"]) for design in (first, second)] == [1, 0]
    page = report.read_text()
    assert page.count('<figure class="chart"') == 3 * 4
    assert "<h2>&lt;b&gt;</h2>" in page
    assert not re.search(r"<(script|link|img)[^>]* (src|href)=.(?!data:)", page)


def test_monitor_reads_a_table_as_its_history_was_read(tmp_path):
    rng, designs = np.random.default_rng(3), tmp_path / "designs"
    rows = [f"{rng.normal(20):.2f},{rng.poisson(8)},2" for _ in range(200)]
    file = write(tmp_path / "a.csv", "Temp [C],Flaws,Area", [*rows, "20,90,2"])
    options = ["--value", "temp", "--count", "flaws", "--size", "area"]
    run("design", file, *options, "--rows", "1:200", "-o", designs)
    told, untold = (run("monitor", file, "--design", designs, *each) for each in (options, []))
    assert "row 201" in told.stdout
    assert untold.stdout == told.stdout
    assert "--value temp --count flaws --size Area" in untold.stderr
    forgetful = run("monitor", file, "--design", designs, *options[:4])
    assert "the history was read with --size Area" in forgetful.stderr


def test_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert run("--version").stdout == f"spcstream {project['version']}\n"


def test_design_says_when_it_replaces_a_different_design(tmp_path):
    def saved(mean):
        return run(
            "design", "--chart=individuals", f"--set=mean={mean}", "--set=sd=1", "-o", tmp_path
        ).stdout

    assert "in place of" not in saved(1) + saved(1)
    (first,) = spcstream.load_designs(tmp_path)
    assert f"in place of individuals design {first.id}" in saved(2)


def test_a_cycle_is_judged_in_the_zone_of_its_history(tmp_path):
    run("demo", "--files", tmp_path)
    zone = ("--timezone", "Asia/Tokyo")
    run("design", "oven-history.csv", *zone, "--arl0", "10000", "-o", "oven.json", cwd=tmp_path)
    told, untold = (
        run("monitor", "oven-week.csv", "--design", "oven.json", *each, cwd=tmp_path)
        for each in (zone, ())
    )
    assert told.stdout.startswith("2026-03-02 17:00:00")  # the warm night, at 02:00 in Tokyo
    assert untold.stdout == told.stdout


def test_an_unsaved_design_says_what_would_save_it(tmp_path):
    path = tmp_path / "history.csv"
    rows = np.random.default_rng(1).normal(size=(40, 2))
    path.write_text("a,b\n" + "".join(f"{a},{b}\n" for a, b in rows))
    assert "Not saved: add -o FILE.json" in run("design", path, "--value", "a").stdout
    assert (
        "Not saved: add -o FOLDER (2 of 2)"
        in run("design", path, "--value", "a", "--value", "b").stdout
    )
