"""Classic charts and capability, against what the R package qcc prints for Montgomery's data."""

import json

import numpy as np
import pytest
from scipy import stats

import spccharts
from spccharts.contract.history import History
from spccharts.contract.samples import Sample
from spccharts.designing.capability import capability
from tests.support import json_lines, run, shared


@pytest.fixture
def rings():
    return shared("data/pistonrings.csv"), "--value", "diameter", "--subgroup", "sample"


def designed(folder, *args):
    run("design", *args, "--classic", "-o", path := folder / "design.json")
    return json.loads(path.read_text())


def history_of(values):
    return History.of(Sample("value", value) for value in np.asarray(values).tolist())


def test_the_piston_rings_give_qccs_limits_and_signals(rings, tmp_path):
    def signals():
        points = json_lines(
            run("monitor", *rings, "--design", tmp_path, "--points", "--json").stdout
        )
        return [point["observation"] for point in points if point["signal"]]

    figures = designed(tmp_path, *rings, "--rows", "1:125")["performance"]
    assert (figures["lcl"], figures["ucl"]) == pytest.approx((73.98805, 74.0143), abs=5e-6)
    assert figures["spread_ucl"] == pytest.approx(0.04812533, rel=2e-5)  # qcc rounds d2
    assert signals() == [37, 38, 39]
    figures = designed(
        tmp_path, *rings, "--rows", "1:125", "--set", "spread=S", "--set", "rules=run7"
    )["performance"]
    assert figures["spread_ucl"] == pytest.approx(0.01930242)
    assert signals() == [37, 38, 39, 40]  # 34 to 40 lie above the centre


@pytest.mark.parametrize(
    ("file", "options", "chart", "limits"),
    [
        ("orangejuice", "--count D --size size --rows 1:30", "p", (0.05242755, 0.4102391)),
        ("orangejuice", "--count D --rows 1:30 --exclude 15,23", "p", (0.04070284, 0.3892972)),
        (
            "orangejuice",
            "--count D --rows 1:30 --chart np",
            "np",
            (50 * 0.05242755, 50 * 0.4102391),
        ),
        ("circuit", "--count x --size 1 --rows 1:26", "c", (6.481447, 33.21086)),
        ("circuit", "--count x --rows 1:26 --chart u", "u", (0.06481447, 0.3321086)),
    ],
)
def test_counts_give_qccs_limits(tmp_path, file, options, chart, limits):
    design = designed(tmp_path, shared(f"data/{file}.csv"), *options.split())
    assert design["chart"] == chart
    assert (design["performance"]["lcl"], design["performance"]["ucl"]) == pytest.approx(limits)


def test_an_i_mr_chart_has_the_textbooks_limits_and_says_its_true_rate():
    rng = np.random.default_rng(1)
    values = rng.normal(size=50)
    figures, mean_range = (
        spccharts.design(values, classic=True).performance,
        np.abs(np.diff(values)).mean(),
    )
    assert figures["ucl"] == pytest.approx(values.mean() + 2.66 * mean_range, rel=1e-3)
    assert figures["spread_ucl"] == pytest.approx(3.267 * mean_range, rel=1e-3)

    def run_lengths(feeds, centre, sd):
        signals = np.abs(feeds - centre) > 3 * sd
        signals[:, 1:] |= np.abs(np.diff(feeds)) > 3.686 * sd
        return signals.argmax(axis=1) + 1

    feeds = rng.normal(size=(4000, 1500))
    assert figures["arl0"] == pytest.approx(run_lengths(feeds, 0, 1).mean(), rel=0.05)
    histories = rng.normal(size=(300, 50))
    spreads = np.abs(np.diff(histories)).mean(axis=1) / 1.128
    unlucky = np.argsort(spreads)[:90]  # the others' run lengths are longer, and may not end here
    rates = [run_lengths(feeds[:400], histories[n].mean(), spreads[n]).mean() for n in unlucky]
    assert figures["arl0_unlucky"] == pytest.approx(np.quantile(rates, 1 / 3), rel=0.25)


def test_classic_takes_no_rate_and_no_model_and_subgroups_go_by_their_first_row(rings):
    assert "cannot be chosen" in run("design", *rings, "--classic", "--arl0", 500, status=2).stderr
    assert "takes no ar" in run("design", *rings, "--classic", "--set", "ar=1", status=2).stderr
    assert "--exclude 66" in run("design", *rings, "--exclude", 14, status=2).stderr


def test_the_piston_rings_give_qccs_capability(rings, tmp_path):
    limits = "--lsl", 73.95, "--usl", 74.05, "--json"
    (found,) = json_lines(
        run(
            "capability", *rings, "--rows", "1:125", *limits, "--report", tmp_path / "c.html"
        ).stdout
    )
    indices = [found[name] for name in ("cp", "cpk", "pp", "ppk", "cpm")]
    assert indices == pytest.approx([1.703, 1.663, 1.655, 1.616, 1.69], abs=1.5e-3)
    assert found["intervals"]["cp"] + found["intervals"]["cpk"] == pytest.approx(
        [1.491, 1.915, 1.448, 1.878], abs=6e-4
    )
    assert (found["stable"], found["warnings"], found["ppm"]["observed"]["total"]) == (True, [], 0)
    assert "1.491 to 1.915" in (tmp_path / "c.html").read_text()
    assert "not stable" in json_lines(run("capability", *rings, *limits).stdout)[0]["warnings"][0]
    said = run(
        "design", *rings, "--rows", "1:125", "--set", "lsl=73.95", "--set", "usl=74.05"
    ).stdout
    assert "Cp 1.70, Cpk 1.66 (1.45 to 1.88)" in said


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(0.5), stats.weibull_min(1.3), stats.t(6, loc=-50)],
    ids=["lognormal", "Weibull", "t"],
)
def test_percentiles_give_the_true_index_of_data_that_are_not_normal(law):
    usl, (median, high) = law.ppf(0.9999), law.ppf([0.5, 0.99865])
    found = capability(history_of(law.rvs(5000, random_state=1)), None, usl)
    assert (found.cp, found.cpm, found.stable) == (None, None, True)
    assert found.percentile["ppk"] == pytest.approx((usl - median) / (high - median), rel=0.1)
    assert found.ppk > 1.2 * found.percentile["ppk"]


def test_intervals_cover_and_a_stable_process_is_seldom_doubted():
    rng = np.random.default_rng(2)
    found = [capability(history_of(rng.normal(0.5, 1, 100)), -4, 4) for _ in range(300)]
    for name, truth in (("pp", 8 / 6), ("ppk", 3.5 / 3)):
        assert (
            0.91
            < np.mean([f.intervals[name][0] < truth < f.intervals[name][1] for f in found])
            < 0.99
        )
    assert np.mean([each.stable for each in found]) > 0.9
    assert np.median([f.ppm["expected_overall"]["above"] for f in found]) == pytest.approx(
        1e6 * stats.norm.sf(3.5), rel=0.3
    )


@pytest.mark.parametrize(
    ("values", "limits", "reason"),
    [
        ([1, 2], (None, None), "needs a specification"),
        ([1, 2], (3, 1), "below usl"),
        ([1, 1], (0, 2), "do not vary"),
        ([1, 2], (float("nan"), 2), "finite"),
    ],
)
def test_capability_refuses(values, limits, reason):
    with pytest.raises(spccharts.DesignError, match=reason):
        capability(history_of(values), *limits)


def test_capability_says_so_when_no_distribution_fits(tmp_path):
    rng, file = np.random.default_rng(0), tmp_path / "two-machines.csv"
    file.write_text("\n".join(map(str, ["value", *rng.normal(rng.choice([10, 16], 500))])))
    said = " ".join(run("capability", file, "--usl", "25").stdout.split())
    assert "no distribution that was tried fits them well" in said
