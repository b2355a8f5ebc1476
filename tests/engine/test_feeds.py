"""Commands, silence, duplicates, late data, packed records and foreign JSON."""

import msgspec
import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spccharts
from harness.examples import example
from harness.feeding import feed
from spcstream.engine import core
from spcstream.engine.catalog import Catalog
from spcstream.engine.commands import Command, obey
from spcstream.engine.core import Engine
from spcstream.engine.silence import check_silence
from spcstream.messages.events import AlarmEvent, DeadLetter, Point
from spcstream.payloads.mapping import Mapping
from tests.engine.test_engine import anything, timeline
from tests.kafka.plant import sprt


def engine_for(*designs, **options):
    return Engine(Catalog(designs), requests=False, **options)


def send(engine, *messages, mapping=None, key="a", arrived=None):
    return [
        e
        for message in messages
        for e in feed(engine, orjson.dumps(message), dict, key, mapping, arrived)
    ]


def order(engine, action, stream="a", **more):
    return obey(engine, Command(action=action, stream=stream, time=5, **more))


def test_an_alarm_is_acknowledged_once_and_a_reset_closes_it():
    engine = engine_for(sprt())
    (raised,) = send(engine, {"value": 9}, {"value": 3})
    assert order(engine, "acknowledge", alarm="another") == []
    (seen,) = order(engine, "acknowledge", by="day shift", cause="filter")
    assert (seen.id, seen.event, seen.detail["cause"]) == (raised.id, "acknowledged", "filter")
    assert order(engine, "acknowledge") == order(engine, "reset", "nobody") == []
    assert timeline(order(engine, "reset")) == [("cleared", 2)]
    assert send(engine, {"value": 3}) == []


def test_shelving_expires_by_itself():
    engine = engine_for(sprt())
    order(engine, "shelve", until=100)
    assert timeline(send(engine, {"time": 99, "value": 9}, {"time": 100, "value": 9})) == [
        ("raised", 2)
    ]


def test_a_new_run_starts_on_command():
    engine = engine_for(example("nbe-nh"), points=True)
    send(engine, {"count": 0, "size": 250}, key="nbe-nh")
    for _ in range(2):
        order(engine, "start-run", "nbe-nh")
    (point,) = send(engine, {"count": 0, "size": 200}, key="nbe-nh")
    assert point.detail == {"run": 2, "lot": 1, "defects": 0}


def test_a_feed_that_stops_gives_one_alarm_that_clears_when_data_return():
    history = np.random.default_rng(0).normal(size=100)
    engine = engine_for(spccharts.design(history, times=60 * np.arange(100), stream="a"))
    send(engine, {"value": 0}, arrived=1000)
    events = [event for now in range(1000, 1601, 10) for event in check_silence(engine, now)]
    events += send(engine, {"value": 0}, arrived=1600)
    assert [(event.event, event.cause) for event in events] == [
        ("raised", "no-data"),
        ("cleared", "no-data"),
    ]


def test_a_pause_in_a_file_is_an_alarm_if_the_design_asks():
    events = send(
        engine_for(sprt(no_data_after="3min")),
        *({"time": t, "value": 0} for t in (0, 60, 660, 720)),
    )
    assert [(event.event, event.time[11:16]) for event in events] == [
        ("raised", "00:04"),
        ("cleared", "00:11"),
    ]


def test_duplicates_are_dropped_and_a_restarted_producer_is_not():
    engine = engine_for(sprt(), points=True)
    sent = [(7, 1), (8, 2), (7, 1), (8, 2), (9, 2), (0, 3), (1, 4)]
    points = send(engine, *({"seq": seq, "time": time, "value": 0} for seq, time in sent))
    assert (len(points), engine.duplicates) == (5, 2)


def test_without_times_only_a_count_that_starts_again_is_a_restart():
    engine = engine_for(sprt())
    send(engine, *({"seq": seq, "value": 0} for seq in (0, 1, 0, 1, 500, 499, 0, 1)))
    assert (engine.judged, engine.duplicates) == (5, 3)


@pytest.mark.parametrize(
    "sent",
    [
        [(48, None), (49, None), (50, None), (1, None), (2, None), (3, None)],
        [(1, None), (2, None), (3, None), (1, None), (2, None), (1, None)],
        [(65530, None), (65533, None), (2, None), (3, None)],
        [(500, 1e9), (501, 2e9), (502, 1e9 + 2), (0, 1e9 + 3), (1, 1e9 + 4)],
        [(0, 1e9), (501, 2e9), (502, 1e9 + 2), (30, 1e9 + 3), (31, 1e9 + 4)],
        [(0, 1e9), (1, 1e9 + 1), (2, 2e9), (0, 1e9 + 3), (1, 1e9 + 4)],
        [(1, 1e9), (2, 1e9 + 1), (1, 5), (2, 6), (1, 5), (2, 6)],
    ],
    ids=["reboot", "same start", "wrap", "wild time", "wild, late start", "wild last", "clock too"],
)
@pytest.mark.parametrize("late_after", [None, "1h"])
def test_restarts_wraps_and_a_wild_time_cost_no_reading_and_resends_still_count_once(
    sent, late_after
):
    engine = engine_for(sprt(late_after=late_after))
    messages = [{"seq": seq, "time": time, "value": n / 100} for n, (seq, time) in enumerate(sent)]
    assert send(engine, *messages, messages[-1]) == []
    assert (engine.judged, engine.duplicates) == (len(sent), 1)


@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize("wild", [2e9, 1e9 + 7200])
def test_one_wild_time_makes_no_later_reading_late_and_hides_no_pause(place, wild):
    engine, times = (
        engine_for(sprt(late_after="1h", no_data_after="2h")),
        [1e9 + n for n in range(5)],
    )
    times[place] = wild if place else 2e9
    events = send(engine, *({"time": time, "value": 0} for time in times))
    assert (engine.judged, any(isinstance(event, DeadLetter) for event in events)) == (5, False)
    assert "older" in send(engine, {"time": 1e9 - 7200, "value": 0})[0].reason
    assert send(engine, {"time": 1e9 + 9000, "value": 0})[0].cause == "no-data"


@pytest.mark.parametrize(("late_after", "refused"), [(None, []), ("1min", [DeadLetter])])
def test_late_observations_count_unless_the_design_sets_a_limit(late_after, refused):
    engine = engine_for(sprt(late_after=late_after))
    assert (
        list(map(type, send(engine, *({"time": t, "value": 0} for t in (100, 50, 30))))) == refused
    )
    assert engine.states["a"].observations == 3 - len(refused)


@pytest.mark.parametrize(
    ("dropped", "reason"),
    [
        ([{"seq": seq, "value": 0} for seq in range(20, 30)], "repeats"),
        ([{"seq": 50, "time": 1e9, "value": 0}] * 11, "repeats"),
        ([{"time": 5, "value": 0}] * 10, "late"),
        ([{"value": "x"}, {"count": 1}] * 5, "refused"),
    ],
)
def test_a_stream_whose_input_is_all_dropped_alarms_until_one_counts(dropped, reason):
    engine = engine_for(sprt(late_after="1h"))
    send(engine, *({"seq": seq, "time": 1e9, "value": 0} for seq in (49, 50)))

    def alarms(*messages):
        events = send(engine, *messages)
        return [(each.event, each.cause) for each in events if isinstance(each, AlarmEvent)]

    assert alarms(*dropped[:-1]) == []
    assert alarms(dropped[-1], *dropped) == [("raised", "dropped")]
    assert engine.take_drops() == {
        "a": {"repeats": 0, "late": 0, "refused": 0, reason: 2 * len(dropped)}
    }
    assert alarms({"seq": 51, "value": 0}, *dropped[:5]) == [("cleared", "dropped")]


def test_a_long_resend_is_counted_and_is_no_alarm():
    engine, feed = engine_for(sprt()), [{"seq": n, "time": n, "value": 0} for n in range(500)]
    assert send(engine, *feed, *feed, arrived=1e9) == []
    assert engine.take_drops()["a"]["repeats"] == 500


def test_the_longest_pattern_serves_and_like_charts_are_held_once():
    designs = [sprt("*"), sprt("a/*", 1), sprt("a/b*", 2), sprt("a/bc", 1)]
    catalog = Catalog(designs)
    found = [catalog.find(stream, None) for stream in ("x", "a/", "a/b", "a/bc")]
    assert [entry.id for entry in found] == [design.id for design in designs]
    assert found[1].chart is found[3].chart


def test_a_flood_of_names_is_bounded(monkeypatch):
    monkeypatch.setattr(core, "MAX_STREAMS", 5)
    engine = engine_for(sprt("known*"))
    letters = send(
        engine,
        *({"stream": f"{kind}{n}", "value": 0} for kind in ("other", "known") for n in range(9)),
    )
    assert (len(engine.states), len(engine.changed), len(letters)) == (5, 5, 13)


@pytest.mark.parametrize("side", ["both", "upper"])
@pytest.mark.parametrize("chart", ["cusum", "ewma", "individuals", "sprt"])
def test_packed_records_equal_one_by_one(chart, side):
    design = spccharts.design(chart=chart, stream="a", settings={"side": side}, arl0=150)
    packed, single, rng = engine_for(design), engine_for(design), np.random.default_rng(0)
    for number in range(40):
        values, times = (
            rng.normal(size=100).round(2).tolist(),
            (100 * number + rng.permutation(100)).tolist(),
        )
        values[7], seq = [None, "x", 0, 0, 0][number % 5], 100 * number - 30 * (number % 7 == 3)
        rows = (
            {"value": v, "time": t, "seq": seq + n}
            for n, (v, t) in enumerate(zip(values, times, strict=True))
        )
        found = send(packed, {"values": values, "times": times, "seq": seq}), send(single, *rows)
        first, second = (
            [e if isinstance(e, AlarmEvent) else e.reason for e in events] for events in found
        )
        assert first == second
        assert packed.states == single.states


PLANT = Mapping(
    topic="plant",
    sensors=[
        {"stream": "{key}/temp", "value": "data.temps.1", "time": "meta.ts"},
        {"stream": "{meta.line}/rejects", "count": "data.bad", "size": 50},
    ],
)


def test_foreign_json_gives_an_observation_for_each_sensor_in_it():
    designs = (
        sprt("oven/temp"),
        spccharts.design(chart="p", stream="2/rejects", settings={"centre": 0.1}),
    )
    engine, meta = engine_for(*designs, points=True), {"ts": 60, "line": 2}
    records = [
        {"meta": meta, "data": data} for data in ({"temps": [0, 1.5], "bad": 4}, {"bad": 5}, {})
    ]
    *points, letter = send(engine, *records, mapping=PLANT, key="oven")
    assert [(p.stream, p.statistic) for p in points] == [
        ("oven/temp", 1),
        ("2/rejects", 0.08),
        ("2/rejects", 0.1),
    ]
    assert "none of the fields" in letter.reason


def test_a_sensor_that_cannot_be_named_is_refused_alone():
    engine, record = (
        engine_for(sprt("oven/temp"), points=True),
        {"data": {"temps": [0, 1], "bad": 4}},
    )
    point, letter = send(engine, record, mapping=PLANT, key="oven")
    assert point.stream == "oven/temp"
    assert "needs meta.line" in letter.reason


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (b" " * 2**20 + b"1", "1,048,576 bytes"),
        (b"[" * 5000 + b"]" * 5000, "not JSON"),
        (orjson.dumps([0] * 10_001), "10,000 observations"),
        (orjson.dumps({"values": [1, 2], "times": [1]}), "one length"),
        (orjson.dumps({"stream": "a" * 257, "value": 1}), "256 characters"),
        (orjson.dumps({"stream": "a" * 4000, "values": [1] * 9000}), "256 characters"),
    ],
    ids=lambda part: str(part)[:12],
)
def test_limits_give_one_dead_letter(record, reason):
    (letter,) = feed(engine_for(sprt()), record, dict, "a")
    assert reason in letter.reason


arrays = (
    st.lists(st.floats() | st.integers(0, 10**14) | st.integers(0, 9), min_size=4, max_size=4)
    | anything
)
fields = {
    **dict.fromkeys(("values", "counts", "times", "sizes"), arrays),
    "seq": anything,
    "state": anything,
}
nested = st.recursive(
    anything,
    lambda inner: st.dictionaries(
        st.sampled_from(["meta", "data", "temps", "bad", "line", "ts"]), inner
    ),
    max_leaves=6,
)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.fixed_dictionaries({}, optional=fields) | nested, st.sampled_from([None, PLANT]))
def test_no_packed_or_foreign_record_raises(message, mapping):
    engine = engine_for(spccharts.design(chart="cusum", stream="*"))
    events = send(engine, message, message, mapping=mapping)
    assert all(
        isinstance(event, AlarmEvent | DeadLetter | Point) and event.to_json() for event in events
    )
    assert msgspec.json.encode(engine.states)
