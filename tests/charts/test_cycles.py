from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import spccharts
from spccharts import DesignError
from spcstream import Point
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from tests.engine.test_feeds import send
from tests.engine.timelines import events_of, noise, raised

BERLIN = ZoneInfo("Europe/Berlin")
# Ten weeks of half hours. The clocks change in the eighth.
TIMES = datetime(2026, 2, 2, tzinfo=BERLIN).timestamp() + 1800 * np.arange(70 * 48)
LOCAL = [datetime.fromtimestamp(time, BERLIN) for time in TIMES]
DAY_SHIFT = np.array([6 <= moment.hour < 18 for moment in LOCAL])
WEEKDAY = np.array([moment.weekday() < 5 for moment in LOCAL])
PAST = 42 * 48


def designed(values, **settings):
    return spccharts.design(values[:PAST], times=TIMES[:PAST], settings=settings, arl0=10_000)


@pytest.mark.parametrize(("period", "working"), [("day", DAY_SHIFT), ("week", DAY_SHIFT & WEEKDAY)])
def test_a_cycle_is_followed_through_a_clock_change_in_the_plants_zone(period, working):
    values = 20 + 5 * working + noise(len(TIMES), 1, 0.5) / 4
    design = designed(values, timezone="Europe/Berlin")
    assert design.model["cycle"]["period"] == period
    assert not raised(design, values[PAST:], times=TIMES[PAST:])
    in_utc = designed(values)
    assert "--timezone" in " ".join(in_utc.notes)
    assert raised(in_utc, values[PAST:], times=TIMES[PAST:])


def test_a_warm_night_is_an_alarm_although_days_are_warmer():
    values = 20 - 3 * np.cos(TIMES * 2 * np.pi / 86400) + noise(len(TIMES), 2, 0.5) / 5
    later = values[PAST : PAST + 96] + np.interp(np.arange(96), [40, 48, 56, 64], [0, 2, 2, 0])
    times = TIMES[PAST : PAST + 96]
    assert 40 < raised(designed(values), later, times=times)[0].observation < 56
    assert not raised(designed(values, cycle="none"), later, times=times)


@pytest.mark.parametrize("phi", [0, 0.9])
def test_no_cycle_is_found_in_noise(phi):
    for seed in range(5):
        assert "cycle" not in (designed(noise(PAST, seed, phi)).model or {})


def test_a_chosen_chart_is_told_of_the_cycle_and_a_short_history_cannot_have_one():
    values = 5 * DAY_SHIFT + noise(len(TIMES), 3)
    assert "cycle=auto" in " ".join(spccharts.design(values, times=TIMES, chart="ewma").notes)
    assert spccharts.design(values, times=TIMES, chart="ewma", settings={"cycle": "auto"}).model[
        "cycle"
    ]
    with pytest.raises(DesignError, match="three weeks"):
        spccharts.design(values[:500], times=TIMES[:500], settings={"cycle": "week"})


def test_readings_without_a_time_go_on_at_the_usual_interval_however_they_are_cut():
    values = 5 * DAY_SHIFT + noise(len(TIMES), 4)
    design, later = designed(values, timezone="+01:00"), values[PAST : PAST + 100].tolist()
    timed = events_of(design, later, times=TIMES[PAST : PAST + 100], points=True)
    packed = {"values": later, "times": [TIMES[PAST].item(), *[None] * 99]}
    untimed = send(Engine(Catalog([design]), points=True), packed, key="stream")
    assert [e.detail for e in untimed if isinstance(e, Point)] == [e.detail for e in timed]
