"""What the command line tells someone who has not read the manual."""

import re
import shlex

import pytest

import spccharts
from spccharts.designing import reference
from spccharts.registry import KINDS
from spcstream.cli.main import COMMANDS, main
from tests.compatibility.surface import options_of
from tests.support import json_lines, run


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_every_flag_and_no_python_types(command, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["spcstream", command, "--help"])
    with pytest.raises(SystemExit):
        main()
    text, flags = capsys.readouterr().out, set(options_of(command))
    assert not re.search(r"<\w.*>|\b(str|bool|int|float|None)\b|list\[", text)
    examples = re.findall(rf"^  spcstream {command}\b.*", text, re.M)
    assert examples
    assert {word for each in examples for word in shlex.split(each) if word[0] == "-"} <= flags
    assert all(flag in text for flag in flags if flag.startswith("-"))


def test_the_first_help_lists_every_command():
    assert re.findall(r"^  (\w+)  ", run("--help").stdout, re.M) == COMMANDS


@pytest.mark.parametrize("kind", KINDS)
def test_every_setting_that_a_chart_takes_has_a_meaning_and_a_default(kind):
    with pytest.raises(spccharts.DesignError, match="it has") as refusal:
        spccharts.design(chart=kind, settings={"?": 1})
    listed = reference.own_settings(kind)
    for title in reference.shared_groups(kind):
        listed += reference.settings_of(*reference.SHARED[title])
    assert set(str(refusal.value).split("it has ")[1].split(", ")) <= {each.name for each in listed}
    assert all(each.meaning.endswith(".") and "undefined" not in each.default for each in listed)


def test_charts_lists_the_kinds_and_one_kind_s_settings():
    assert re.findall(r"^  (\S+)  ", run("charts").stdout, re.M) == list(KINDS)
    assert re.search(r"\n  hold_rate +For a stream that wanders", run("charts", "cusum").stdout)
    assert "did you mean cusum" in run("charts", "cumsum", status=2).stderr


@pytest.mark.parametrize(
    ("names", "bins", "litres"),
    [
        (">=0.5um,>=5um,Volume (ft3)", [283 - 28, 28], 56.634),
        ("0.5 µm Diff,5 µm Diff,Sample vol [L]", [283, 28], 2),
        ("0.5um (Cum/ft3),5um (Cum/ft3),Volume (ft3)", [566 - 56, 56], 56.634),
    ],
)
def test_the_options_suggested_for_a_counter_read_its_file(tmp_path, names, bins, litres):
    file = tmp_path / "room.csv"
    file.write_text(f"time,{names}\n2026-03-02 10:00,283,28,2\n", "utf-8")
    suggested = run("read", file, status=2).stderr.split("Try:\n")[1]
    result = run("read", file, *shlex.split(suggested))
    (row,) = json_lines(result.stdout)
    assert (row["bins"], row["size"]) == (bins, pytest.approx(litres, abs=1e-3))
    assert "note:" not in result.stderr


def test_options_that_a_counter_s_names_call_for_are_pointed_out(tmp_path):
    file = tmp_path / "room.csv"
    file.write_text("time,0.5um Cum,5um Cum,Volume (ft3)\n2026-03-02 10:00,283,28,2\n")
    notes = run("read", file, "--bins", "#2,#3", "--size", "Volume").stderr
    assert "add --cumulative" in notes
    assert "add --size-unit ft3" in notes


def test_the_demo_never_overwrites_a_file(tmp_path):
    (tmp_path / "oven-week.csv").write_text("mine")
    assert "exists" in run("demo", "--files", tmp_path, status=2).stderr
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
