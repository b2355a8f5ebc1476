import numpy as np
import pytest
from scipy import stats

import spccharts
import spcstream
from spccharts import DesignError, SampleError
from spccharts.families.particles.copula import Margin, Pair, association
from spccharts.families.particles.room import ThesisRoom
from spccharts.families.particles.sizes import lognormal_shares
from spccharts.numerics.eigen import symmetric_eigen
from spccharts.wrappers.standards import iso_limits
from spcstream import AlarmEvent, Monitor
from tests.support import json_lines, run, shared

EDGES = (0.5, 0.7, 1, 3, 5, 10)


def counts(n, seed=0, size_shift=0, **room):
    return ThesisRoom(**room).room(size_shift).draw(np.random.default_rng(seed), n)[0]


def alarms(designs, rows, **fields):
    monitor = Monitor(designs)
    events = [e for row in rows for e in monitor.observe({"stream": "stream", **fields, **row})]
    return [event for event in events if isinstance(event, AlarmEvent)]


def classed(**settings):
    return spccharts.design(settings={"edges": "0.5,5", **settings})


def test_generator_has_the_shares_of_the_thesis():
    printed = [0.070858, 0.12581, 0.53512, 0.14286, 0.061416, 0.008120665]
    drawn = counts(200_000, mean=10, variance=20)
    assert drawn.mean(axis=0) == pytest.approx(10 * np.array(printed), rel=0.02)
    seen = sum(printed)
    assert drawn.sum(axis=1).var() == pytest.approx(10 * seen + 10 * seen**2, rel=0.02)
    assert lognormal_shares(EDGES, np.array(printed)) == pytest.approx(
        np.array(printed) / seen, rel=1e-3
    )


def test_boiler_limits():
    rows = spcstream.read(shared("data/boiler.csv"), value=",".join(f"t{n}" for n in range(1, 9)))
    design = spccharts.design(
        [row["value"] for row in rows], chart="hotelling", settings={"alpha": 0.001}
    )
    assert design.parameters["ucl"] == pytest.approx(70.02943)
    assert design.performance["phase1_ucl"] == pytest.approx(17.41705)


def test_exact_poisson_limits_of_independent_bins():
    settings = {"exact": True, "alpha": 0.01, "covariance": 0}
    made = spccharts.design(
        bins=[[9, 12], [11, 8]] * 9, chart="multivariate-poisson", settings=settings
    )
    assert (made.parameters["lcl"], made.parameters["ucl"]) == stats.poisson.interval(0.99, 20)


def test_copula_margins_and_association_are_recovered():
    drawn = Pair(Margin(30, 0.9, 0.3), Margin(40, 1), 0.5).draw(np.random.default_rng(0), 200_000)
    found = Margin.fitted(drawn[:, 0], dispersed=True)
    assert (found.mean, found.theta, found.dispersion) == pytest.approx((30, 0.9, 0.3), rel=0.03)
    for estimator in ("pearson", "spearman", "kendall"):
        assert association(*drawn.T, estimator) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("chart", "room", "doubt"),
    [
        ("generalized-p", {"mean": 2000, "clumping": 0.02}, "varies more than a multinomial"),
        ("hotelling", {"mean": 3}, "bins average under 5"),
        ("likelihood-ratio", {"mean": 3}, "Nearly empty"),
        ("multivariate-poisson", {"mean": 1}, "skewed"),
        ("mnp", {"mean": 3}, "under 18 particles"),
        ("bivariate-zip", {"mean": 50, "variance": 900}, "times the model's"),
    ],
)
def test_a_thesis_chart_warns_when_its_assumptions_fail(chart, room, doubt):
    design = spccharts.design(
        bins=counts(500, **room), chart=chart, settings={"alpha": 0.01, "edges": EDGES}
    )
    assert doubt in " ".join(design.notes)


def test_calibrated_limits_hold_where_the_thesis_limits_fail():
    room = {"mean": 100, "clumping": 0.02}
    history = counts(1000, **room)
    thesis, calibrated = (
        spccharts.evaluate(
            spccharts.design(bins=history, chart="generalized-p", settings=s), [0], room=room
        )
        for s in ({"alpha": 0.0027}, {})
    )
    assert thesis[0]["arl"] < 5 < 370 < calibrated[0]["arl"]


def test_an_alarm_names_the_bins_the_direction_and_the_start():
    design = spccharts.design(bins=counts(1000, mean=100), settings={"edges": EDGES}, arl0=5000)
    found = []
    for seed in range(1, 22):
        feed = [*counts(50, seed, mean=100), *counts(50, 100 + seed, 0.3, mean=100)]
        found.append(
            alarms(design, [{"bins": row, "time": 60 * n} for n, row in enumerate(feed)])[0]
        )
    alarm = sorted(found, key=lambda alarm: alarm.detail["began"])[10]
    assert "larger particles" in alarm.message
    assert alarm.detail["began"] == "1970-01-01T00:50:00Z"
    assert all((each["direction"] == "up") == (each["bin"] >= 3) for each in alarm.detail["bins"])
    assert alarm.detail["bins"][0]["name"] in alarm.message


def test_sparse_counts_are_watched_by_their_total_and_volume_is_allowed_for():
    history = counts(2000, mean=0.2)
    design = spccharts.design(bins=history, sizes=[28.3] * 2000)
    assert design.parameters["tilt"] == 0
    sample = {"bins": [3, 3, 9, 3, 2, 0]}
    assert alarms(design, [sample], size=28.3)
    assert not alarms(design, [sample], size=2830)
    with pytest.raises(SampleError, match="volume in litres"):
        alarms(design, [sample])
    with pytest.raises(SampleError, match="has 6 bins and this has 2"):
        alarms(design, [{"bins": [1, 2]}], size=28.3)


def test_a_real_room(tmp_path):
    channels = ",".join(f"{size}um (Cum. Counts)" for size in ("0.5", "1.0", "2.0", "5.0"))
    room = [
        shared("data/hhpc2plus_cenpa.tsv"),
        "--bins",
        channels,
        "--cumulative",
        "--size",
        "Sample Volume",
    ]
    run("design", *room, "--rows", "251:2750", "-o", tmp_path)
    assert spcstream.load_designs(tmp_path)[0].parameters["edges"] == [0.5, 2]
    points = json_lines(
        run("monitor", *room, "--rows", "2751:", "--design", tmp_path, "--points", "--json").stdout
    )
    signals = {row for row, point in enumerate(points, 2751) if point["signal"]}
    assert {4370, 5558} <= signals
    assert len(signals) <= 0.0054 * len(points)


def test_iso_limits_are_those_of_the_standard():
    assert iso_limits(1) == {0.1: 10}
    assert iso_limits(2) == {0.1: 100, 0.2: 24, 0.3: 10}
    assert iso_limits(5) == {0.1: 100_000, 0.2: 23_700, 0.3: 10_200, 0.5: 3520, 1: 832}
    assert iso_limits(8) == {0.5: 3_520_000, 1: 832_000, 5: 29_300}


def test_one_dirty_location_alarms_whatever_the_others_hold():
    designs = [
        spccharts.design(stream=f"l{n}", settings={"edges": 0.5, "iso_class": 8}) for n in range(27)
    ]
    rows = [{"stream": f"l{n}", "bins": [400_000 if n == 9 else 10_000]} for n in range(27)]
    (alarm,) = alarms(designs, rows, size=100)
    assert (alarm.stream, alarm.statistic, alarm.limit) == ("l9", 4_000_000, 3_520_000)
    assert alarm.severity == "critical"


@pytest.mark.parametrize(
    ("settings", "large", "expected"),
    [
        ({"basis": "sample"}, [0, 1], [("class-limit", 2)]),
        ({"basis": "sample", "k_of_n": "2/3"}, [1, 0, 0, 1, 0, 1], [("class-limit", 6)]),
        ({"basis": "rolling"}, [10, 10, 9, 0, 1], [("class-limit-rolling", 5)]),
        ({"basis": "rolling"}, [20, *[0] * 39, 20], []),
        ({"basis": "rolling"}, [20, *[0] * 38, 20], [("class-limit-rolling", 40)]),
    ],
)
def test_grade_a_per_sample_and_over_a_rolling_cubic_metre(settings, large, expected):
    found = alarms(classed(gmp_grade="a", **settings), [{"bins": [0, n]} for n in large], size=25)
    assert [(alarm.cause, alarm.observation) for alarm in found] == expected


def test_each_room_state_has_its_design():
    designs = [
        classed(gmp_grade="B", state=state, basis="sample") for state in ("at-rest", "in-operation")
    ]
    sample = {"stream": "stream", "bins": [1000, 0], "size": 28.3}
    monitor = Monitor(designs)
    with pytest.raises(SampleError, match="no state is known"):
        monitor.observe(sample)
    assert monitor.observe({**sample, "state": "in-operation"}) == monitor.observe(sample) == []
    monitor.switch("stream", "at-rest")
    assert [(alarm.design, alarm.limit) for alarm in monitor.observe(sample)] == [
        (designs[0].id, 3520)
    ]


def test_a_state_column_gives_a_design_for_each(tmp_path):
    rows = [
        f"{state},{a},{b}"
        for state, mean in (("rest", 5), ("work", 90))
        for a, b in counts(200, mean=mean, intervals=3)
    ]
    (tmp_path / "room.csv").write_text("\n".join(["mode,a,b", *rows]))
    room = [tmp_path / "room.csv", "--bins", "a,b", "--state-column", "mode"]
    run("design", *room, "-o", tmp_path)
    ids = {design.state: design.id for design in spcstream.load_designs(tmp_path)}
    points = json_lines(run("monitor", *room, "--design", tmp_path, "--points", "--json").stdout)
    assert [point["design"] for point in points] == [ids["rest"]] * 200 + [ids["work"]] * 200


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"gmp_grade": "B"}, "occupancy"),
        ({"gmp_grade": "D", "occupancy": "in-operation"}, "site_limits"),
        ({"iso_class": 1}, "no limit applies"),
    ],
)
def test_class_limits_that_cannot_be_checked_are_refused(settings, reason):
    with pytest.raises(DesignError, match=reason):
        classed(**settings)


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (2, 2), (7, 7), (8, 5), (52, 52)])
def test_eigenvalues_agree_with_lapack(size, rank):
    root = np.random.default_rng(size).normal(size=(size, rank))
    values, vectors = symmetric_eigen(matrix := root @ root.T)
    assert values == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-11)
    assert vectors * values @ vectors.T == pytest.approx(matrix, abs=1e-11)
