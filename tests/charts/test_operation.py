"""What a design makes of how its history was run: levels, one-offs, sides, and its own weakness."""

import numpy as np
import pytest

import spccharts
from harness.machines import LASTING, ONE_MODE, Machine, alarms_of
from spccharts import DesignError
from spccharts.contract.history import History
from spccharts.contract.samples import Sample
from spccharts.designing.designer import design_from
from spccharts.designing.phase1.operation import Operation
from tests.engine.timelines import noise, raised

AT = np.arange(2000)
STEADY = 50 + noise(2000, 1, 0.4)
STOPS = np.where(AT % 200 < 150, STEADY, 0)


def history_of(values):
    return History.of(Sample("value", each) for each in np.asarray(values, float).tolist())


def unattended(values, **more):
    return design_from(history_of(values), stream="stream", unattended=True, arl0=10_000, **more)


def levels_of(design):
    return [each["level"] for each in (design.modes or {}).get("levels", ())]


@pytest.mark.parametrize("kind", ONE_MODE)
def test_histories_of_one_mode_get_no_levels(kind):
    histories = (ONE_MODE[kind](np.random.default_rng(n), (100, 600)[n % 2]) for n in range(100))
    assert sum(Operation.of(history_of(each)).levels is not None for each in histories) <= 1


@pytest.mark.parametrize("lag", [0, 3, 10])
def test_levels_10_sd_apart_keep_the_rate_and_show_steps_of_5_sd(lag):
    false = found = planted = 0
    for seed in range(4):
        machine = Machine.of(100 + seed, 2 + seed, 10, lag)
        design = spccharts.design(machine.run(3000)[0], arl0=1000)
        assert levels_of(design) == pytest.approx(machine.levels, abs=0.4)
        false += len(alarms_of(design, machine.run(10_000)[0]))
        faulty, starts = machine.with_steps(10_000)
        alarms = np.array(alarms_of(design, faulty))
        found += sum(((start <= alarms) & (alarms < start + LASTING)).any() for start in starts)
        planted += len(starts)
    assert false <= 4 * 10_000 / 1000
    assert found >= 0.9 * planted


def test_levels_that_keep_to_the_clock_are_a_cycle_so_that_an_untimely_stop_is_an_alarm():
    hours = np.arange(24 * 21)
    shifts = np.where(hours % 24 < 16, 50, 20) + noise(len(hours), 1)
    design = spccharts.design(shifts, times=3600 * hours)
    assert (design.modes, design.model["cycle"]["period"]) == (None, "day")
    assert raised(design, [20.0], times=[3600 * (24 * 30 + 8)])


def test_one_step_is_for_a_person_to_settle_and_two_levels_if_nobody_is_there():
    stepped = STEADY + 20 * (AT >= 1000)
    asked = spccharts.design(stepped)
    assert (asked.modes, "There is a step" in str(asked)) == (None, True)
    assert levels_of(unattended(stepped)) == pytest.approx([50, 70], abs=0.3)


@pytest.mark.parametrize("settings", [{"mean": 1, "sd": 1}, {"classic": True}])
def test_modes_that_cannot_be_had_are_refused(settings):
    with pytest.raises(DesignError, match="modes need a chart of single measurements"):
        spccharts.design(STOPS, settings={"modes": "on", **settings})


def test_a_chart_that_is_named_has_modes_only_on_request():
    assert spccharts.design(STOPS, chart="cusum").weak["cure"].endswith("--set modes=on.")
    asked = spccharts.design(STOPS, chart="cusum", settings={"modes": "on"})
    assert (asked.chart, levels_of(asked)) == ("cusum", pytest.approx([0, 50], abs=0.2))


@pytest.mark.parametrize(
    ("change", "kind", "first", "last"),
    [
        (-400 * np.exp(-AT / 40), "warm-up", (1, 1), (220, 400)),  # under 1 sd from row 240
        (-30 * (abs(AT - 700) < 10), "trip", (692, 692), (710, 710)),
        (40 * np.exp(-abs(AT - 900) / 10) * (AT >= 900), "trip", (901, 901), (925, 990)),
    ],
    ids=["warm-up", "trip", "trip with a slow recovery"],
)
def test_what_happened_once_is_left_out_only_where_nobody_can_be_asked(change, kind, first, last):
    design = unattended(STEADY + change)
    ((found, rows),) = [(each["kind"], each["rows"]) for each in design.phase1["left_out"]]
    assert (found, first[0] <= rows[0] <= first[1], last[0] <= rows[1] <= last[1]) == (
        kind,
        True,
        True,
    )
    assert [each["row"] for each in design.phase1["exclusions"]] == [*range(rows[0], rows[1] + 1)]
    assert f"a {kind} in rows {rows[0]} to {rows[1]}" in " ".join(str(design).split())
    assert (design.weak, design.model["sd"]) == (None, pytest.approx(1, abs=0.1))
    asked = spccharts.design(STEADY + change, arl0=10_000)
    assert (asked.phase1["exclusions"], f"like a {kind}" in str(asked)) == ([], True)


@pytest.mark.parametrize("kind", ["normal", "autocorrelated", "coarse", "cycling"])
def test_sound_histories_lose_nothing(kind):
    histories = (ONE_MODE[kind](np.random.default_rng(seed), 1000) for seed in range(60))
    assert sum(bool(Operation.of(history_of(each)).one_offs) for each in histories) <= 1


def test_bursts_that_come_again_and_again_are_no_trips():
    bursts = STEADY + 15 * (AT % 150 < 3) * (1 + AT % 7 / 4)
    assert "left_out" not in unattended(bursts).phase1


def test_a_trip_among_levels_is_no_level():
    design = spccharts.design(STOPS - 25 * (abs(AT - 450) < 12))
    assert levels_of(design) == pytest.approx([0, 50], abs=0.2)
    assert [each["rows"] for each in design.phase1["left_out"]] == [[440, 462]]


@pytest.mark.parametrize("code", [-9999, 65535, -127])
def test_a_frequent_code_is_left_out_and_is_a_gap_from_then_on(code):
    coded = np.where(AT % 100 < 20, code, STEADY)
    design = unattended(coded)
    assert (design.missing, design.phase1["used"], design.modes) == ([code], 1600, None)
    assert not raised(design, coded[:500].tolist())
    assert [each.cause for each in raised(design, [code] * 200)] == ["no-data"]


def test_a_long_warm_up_does_not_swell_the_design():
    at = np.arange(40_000)
    design = unattended(noise(40_000, 1) - np.maximum(10_000 - at, 0))
    assert design.phase1["left_out"][0]["count"] >= 9_990
    assert len(design.to_json()) < 300_000


def test_a_design_says_what_it_catches_on_each_side():
    skewed = spccharts.design(np.random.default_rng(1).exponential(size=3000), chart="individuals",
                              settings={"distribution": "empirical"})  # fmt: skip
    rise, fall = skewed.catches["change"], skewed.catches["opposite"]["change"]
    assert (rise[:9], fall[:9]) == ("a rise of", "a fall of")
    assert (
        float(fall[10:]) < float(rise[10:]) / 4
    )  # nothing lies below 0, but the upper tail is long


@pytest.mark.parametrize(
    ("request_", "unwatched"),
    [
        ({"values": STEADY, "settings": {"side": "lower"}}, "a rise"),
        ({"counts": np.random.default_rng(1).poisson(3, 300)}, "a fall"),
        ({"chart": "t", "settings": {"mean": 5, "side": "lower"}}, "events that come less often"),
    ],
)
def test_a_design_says_which_side_it_does_not_watch(request_, unwatched):
    design = spccharts.design(**request_)
    assert design.catches["unwatched"] == unwatched
    assert f"It does not watch for {unwatched}." in " ".join(str(design).split())


@pytest.mark.parametrize("phi", [0, 0.4, 0.7])
def test_a_sound_history_gives_no_weak_design(phi):
    assert spccharts.design(noise(3000, 3, phi), arl0=200_000).weak is None


def test_a_design_that_is_called_weak_does_miss_plain_steps():
    wild = STEADY + 60 * (AT % 400 == 7) * noise(2000, 5)
    design = spccharts.design(
        wild, chart="individuals", settings={"distribution": "empirical"}, arl0=10_000
    )
    assert "wild value" in design.weak["cause"].lower()
    assert not raised(design, (53 + noise(LASTING, 9, 0.4)).tolist())


def test_a_stop_whose_sensor_is_a_little_off_is_a_level_and_no_code():
    design = unattended(np.where(AT % 200 < 150, STEADY, -0.1))
    assert (levels_of(design)[0], design.missing, design.modes["levels"][0]["is_idle"]) == (
        -0.1,
        None,
        True,
    )


def test_dropouts_to_0_are_gaps_but_a_single_one_is_not_learned():
    assert unattended(np.where(AT % 70 == 9, 0, STEADY)).missing == [0]
    assert raised(unattended(np.where(AT == 9, 0, STEADY)), [50.0, 0.0])


def test_a_level_that_came_once_is_named_and_a_constant_one_is_left_out():
    assert "came only once, in rows 801 to 1100" in " ".join(
        str(unattended(STEADY + 25 * (abs(AT - 949.5) < 150))).split()
    )
    open_circuit = unattended(np.where(abs(AT - 949.5) < 150, 850, STEADY))
    assert (open_circuit.modes, len(raised(open_circuit, [850.0]))) == (None, 1)


def test_subgroups_and_counts_at_several_levels_are_weak():
    rng, second = np.random.default_rng(1), AT[:1000] % 200 < 100
    subgroups = spccharts.design(100 + 30 * second[:, None] + rng.normal(size=(1000, 4)))
    counts = spccharts.design(counts=rng.poisson(400 * second))
    assert (
        subgroups.weak["cure"]
        == counts.weak["cure"]
        == "Give the state of each reading, as with --state-column."
    )
