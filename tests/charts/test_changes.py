"""A study must name a fault in the history, and not explain it away."""

import re

import numpy as np
import pytest

import spccharts
import spcstream
from spccharts.contract.history import History
from spccharts.contract.samples import Sample
from spccharts.designing.phase1.findings import findings
from spccharts.designing.phase1.operation import Operation
from spccharts.designing.phase1.study import Study
from spccharts.designing.wording import catch_in_words
from tests.engine.timelines import noise, raised
from tests.support import run, shared


def said(values):
    history = History.of([Sample("value", value) for value in values])
    return " ".join(findings(Study(history), Operation.of(history)))


def test_a_step_of_2_sd_in_the_last_fifth_of_40_values_is_named_and_steady_values_seldom_get_one():
    step = 2 * (np.arange(40) >= 32)
    assert np.mean(["is a step" in said(noise(40, seed) + step) for seed in range(300)]) >= 0.8
    assert np.mean(["There is a" in said(noise(40, seed)) for seed in range(300)]) <= 0.1


def test_the_piston_rings_show_the_textbooks_shift():
    rows = spcstream.read(shared("data/pistonrings.csv"), value="diameter", subgroup="sample")
    design = spccharts.design(subgroups := [row["value"] for row in rows])
    assert (design.chart, design.model) == ("xbar", None)
    assert "is a step" in " ".join(design.phase1["findings"])
    assert raised(design, subgroups)[0].observation in (37, 38, 39)


NORMAL = 20 + noise(120, 0) / 5


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (NORMAL + np.arange(120) / 100, "There is a trend"),
        (
            np.where(np.isin(np.arange(120), [50, 51, 100]), -9999, NORMAL),
            "rows 51, 52, 101. If so, add --missing=-9999",
        ),
        (NORMAL + 9 * (abs(np.arange(120) - 62) < 3), "--exclude 61:65"),
        (np.cumsum(NORMAL), "--totals"),
    ],
    ids=["trend", "codes", "wild-run", "total"],
)
def test_each_fault_is_named_with_its_cure(values, words):
    assert words in said(values)


def test_wild_values_make_a_design_too_wide_and_all_of_them_can_be_left_out():
    values = np.where(np.isin(np.arange(120), [50, 51, 100]), -9999, NORMAL)
    assert "too wide" in " ".join(spccharts.design(values).notes)
    cured = spccharts.design(values, exclude_outliers=True)
    assert [each["row"] for each in cured.phase1["exclusions"]] == [51, 52, 101]
    assert "too wide" not in " ".join(cured.notes)
    assert raised(cured, [35.0])


def test_values_out_of_specification_are_counted():
    values = [9.0, 11.0] * 49 + [9.0, 14.0]
    design = spccharts.design(values, settings={"usl": 13})
    # The mean is 10.03, and the mean moving range 201 / 99.
    assert "1 of the 100 values are out of specification." in design.phase1["findings"]
    assert design.phase1["capability"]["cpk"] == pytest.approx(0.55, abs=0.005)


def test_hold_rate_is_recommended_for_a_wandering_history_alone():
    assert "hold_rate" in " ".join(spccharts.design(noise(1000, 0, 0.98)).notes)
    assert "hold_rate" not in " ".join(spccharts.design(noise(1000, 0)).notes)


def test_a_design_says_what_it_will_catch():
    design = spccharts.design(
        chart="individuals", settings={"mean": 180, "sd": 2, "k": 3, "unit": "°C"}
    )
    # A shift of 2 sd passes a 3-sigma limit once in 6.3 points, and one of 1.4 sd once in 18.
    assert design.catches["change"] == "a rise of 4 °C"
    assert design.catches["points"] == pytest.approx(6.3, rel=0.35)
    assert catch_in_words(design).startswith("It will catch a rise of 4 °C in about")


def test_the_command_takes_the_unit_and_the_time_from_the_file(tmp_path):
    rows = (f"{1_772_443_200 + 120 * n},{value:.3f}\n" for n, value in enumerate(NORMAL))
    (tmp_path / "oven.csv").write_text("time,Oven (°C)\n" + "".join(rows))
    assert re.search(
        r"catch a rise of 0\.\d+ °C in about \d+ min", run("design", tmp_path / "oven.csv").stdout
    )
