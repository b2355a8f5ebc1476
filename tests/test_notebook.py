"""pandas and polars in, and the same out."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

import spccharts
import spcstream

VALUES = np.random.default_rng(0).normal(180, 1, 300).round(2)
TIMES = [datetime(2026, 3, 2, tzinfo=UTC) + timedelta(minutes=n) for n in range(300)]
KNOWN = {"mean": 180, "sd": 1, "k": 4}


@pytest.mark.parametrize(
    "data",
    [
        {"values": pd.Series(VALUES, index=TIMES)},
        {"values": pd.DataFrame({"when": TIMES, "temp": VALUES})},
        {"values": pl.DataFrame({"when": TIMES, "temp": VALUES})},
        {"values": pl.Series(VALUES), "times": pl.Series(TIMES)},
        {"values": VALUES, "times": pd.Series(TIMES).dt.tz_localize(None).to_numpy()},
        {"values": pd.Series(VALUES, index=pd.to_timedelta(range(300), "min"))},
    ],
)
def test_a_design_takes_a_column_with_its_times(data):
    design = spccharts.design(
        **data,
        false_alarm_every=timedelta(days=1),
        settings={"no_data_after": pd.Timedelta("5min")},
    )
    assert (design.phase1["interval"], design.performance["arl0_target"], design.no_data_after) == (
        60,
        1440,
        300,
    )
    assert design.parameters["mean"] == pytest.approx(VALUES.mean())
    assert repr(design) == str(design)
    assert "at most one in 1,440 points (24 h)" in str(design)


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_nan_is_a_gap_and_columns_name_the_sensors(library):
    pressure = np.where(np.arange(300) == 7, np.nan, np.random.default_rng(1).normal(size=300))
    design = spccharts.design(frame := library.DataFrame({"temp": VALUES, "pressure": pressure}))
    assert (design.phase1["gaps"], design.parameters["names"]) == (1, ["temp", "pressure"])
    replayed = spcstream.replay(frame[["pressure", "temp"]], design)
    assert list(replayed.points["reading"][0]) == [VALUES[0], pressure[0]]
    assert np.isnan(replayed.points["statistic"].to_numpy()).nonzero()[0].tolist() == [7]


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_replay_gives_frames_and_a_plot(library):
    designs = [spccharts.design(chart="individuals", stream=name, settings=KNOWN) for name in "ab"]
    hot = np.where(np.arange(300) == 100, 190, VALUES)
    replayed = spcstream.replay(
        library.DataFrame({"time": TIMES, "a": VALUES, "b": hot, "note": "x"}), designs
    )
    assert isinstance(replayed.points, library.DataFrame)
    assert (len(replayed.points), replayed.points["signal"].sum()) == (600, 1)
    alarms = [list(replayed.alarms[name]) for name in ("stream", "event", "time")]
    assert alarms == [["b", "b"], ["raised", "cleared"], [TIMES[100], TIMES[120]]]
    assert [trace.y for trace in replayed.plot("b").data if trace.name == "signal"] == [(190,)]
    assert len(spcstream.replay(library.Series(VALUES), designs[0]).alarms) == 0


def test_replay_takes_lists_messages_and_files_and_names_a_bad_reading(tmp_path):
    design = spccharts.design(chart="individuals", stream="oven", settings=KNOWN)
    (path := tmp_path / "feed.csv").write_text("temp,other\n180,1\n190,1\n")
    ways = [([180, 190], {}), ([{"value": 180}, {"value": 190}], {}), (path, {"value": "temp"})]
    for data, columns in [*ways, (pd.Series([180, 190, None], dtype="Int64"), {})]:
        assert list(spcstream.replay(data, design, **columns).alarms["observation"]) == [2]
    with pytest.raises(spccharts.InputError, match="observation 2"):
        spcstream.replay([180, "hot"], design)
