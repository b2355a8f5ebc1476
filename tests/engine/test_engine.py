import msgspec
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.examples import EXAMPLES, example
from harness.feeding import feed
from spccharts import InputError
from spcstream import AlarmEvent, DeadLetter, Monitor, Point
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from tests.charts.test_contract import feed as simulated
from tests.kafka.plant import sprt


def observe(monitor, values, stream="a"):
    return [e for value in values for e in monitor.observe({"stream": stream, "value": value})]


def timeline(events):
    return [(e.event, e.observation) for e in events if isinstance(e, AlarmEvent)]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 9, 0, 0], [("raised", 2)]),
        ([0, 9, 0, 0, 0, 9], [("raised", 2), ("cleared", 5), ("raised", 6)]),
        ([9, 0, 0, 9, 0, 0, 0], [("raised", 1), ("cleared", 7)]),
        ([9, None, None, None, 0, 0, 0], [("raised", 1), ("cleared", 7)]),
        ([1] * 40, [("raised", 9)]),
    ],
    ids=["open", "cleared-and-again", "joined", "gaps-are-not-quiet", "mounting-is-not-quiet"],
)
def test_alarm_timelines(values, expected):
    assert timeline(observe(Monitor(sprt(quiet=3)), values)) == expected


def test_cleared_event_belongs_to_its_alarm_and_the_next_alarm_is_new():
    first, cleared, second = observe(Monitor(sprt(quiet=1), requests=False), [9, 9, 0, 0, 9])
    assert first.id == cleared.id != second.id
    assert cleared.detail == {"signals": 2}


def test_an_id_follows_the_reading_and_not_the_rounding_of_a_statistic():
    def raised(*values):
        return observe(Monitor(sprt(), requests=False), values)[0]

    first, rounded, other = raised(1.0, 9), raised(1.0 + 1e-14, 9), raised(1.0, 10)
    assert first.statistic != rounded.statistic
    assert first.id == rounded.id != other.id


def test_each_point_and_alarm_names_the_design_that_judged_it():
    old, new = sprt(), sprt(mean=100)
    monitor = Monitor(old, points=True, requests=False)
    events = observe(monitor, [0] * 48 + [9])
    monitor.activate(new)
    events += observe(monitor, [100, 109])
    assert [e.design for e in events if isinstance(e, Point)] == [old.id] * 49 + [new.id] * 2
    assert [(e.event, e.design) for e in events if isinstance(e, AlarmEvent)] == [
        ("raised", old.id),
        ("cleared", old.id),
        ("raised", new.id),
    ]


@pytest.mark.parametrize(
    ("name", "measure", "reading", "size"),
    [
        ("cusum-both", "value", 11.25, 1),
        ("cusum-both", "value", None, 1),
        ("xbar-s", "value", [9.0, 10.5, 11.0], 1),
        ("p", "count", 33, 40),
        ("particle-cusum", "bins", [9, 4, 2, 0], 28.3),
    ],
)
def test_a_point_carries_its_reading_and_size(name, measure, reading, size):
    message = {"stream": name, measure: reading, "size": size}
    point = Monitor(example(name), points=True).observe(message)[0]
    assert (point.reading, point.size) == (reading, size)


def test_interleaved_streams_keep_their_own_state_and_limits():
    monitor = Monitor([sprt("a"), sprt("b", mean=2)], requests=False)
    events = [e for _ in range(3) for stream in "ab" for e in observe(monitor, [2], stream)]
    assert [(e.stream, e.observation) for e in events] == [("a", 3)]


@pytest.mark.parametrize(
    "time", ["2026-03-02T10:20:00+01:00", "2026-03-02 09:20", 1772443200, 1772443200000]
)
def test_times_come_out_in_utc(time):
    point, _ = Monitor(sprt(), points=True).observe({"stream": "a", "time": time, "value": 0})
    assert point.time == "2026-03-02T09:20:00Z"


def engine():
    return Engine(Catalog([sprt(), example("nbe-nh"), example("zigp-ewma")]), points=True)


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (b"temperature=4", "not JSON"),
        (b"\xff\xfe", "not JSON"),
        (b'{"stream": "a", "value": NaN}', "NaN is not a JSON number"),
        (b'{"stream": "a", "value": "4,5"}', "must be a number"),
        (b'{"stream": "a", "value": "OVER"}', "must be a number"),
        (b'{"stream": "a", "value": 1e300}', "lies outside"),
        (b'{"stream": "a", "value": [1, 2]}', "one value at a time"),
        (b'{"stream": "a", "value": 1, "time": "noon"}', "neither ISO 8601"),
        (b'{"stream": "a", "count": 1}', "takes value, not count"),
        (b'{"stream": "a"}', "one of value, count and bins"),
        (b'{"stream": "zigp-ewma", "count": -1}', "cannot be negative"),
        (b'{"stream": "zigp-ewma", "count": 1.5}', "whole number"),
        (b'{"stream": "zigp-ewma", "count": 1, "size": 0}', "above 0"),
        (b'{"stream": "nbe-nh", "count": 3, "size": 2}', "above size"),
        (b'{"stream": "nobody", "value": 1}', "has no design"),
        (b'{"value": 1}', "stream must be a name"),
        (b"7", "JSON object"),
    ],
)
def test_bad_input_becomes_a_dead_letter_and_changes_no_chart(record, reason):
    running = engine()
    feed(running, b'{"stream": "a", "value": 2}', dict)
    before = msgspec.json.encode(running.states["a"])
    (letter,) = feed(running, record, lambda: {"offset": 5})
    assert reason in letter.reason
    assert letter.origin == {"offset": 5}
    assert letter.record.encode() == record or not record.isascii()
    assert msgspec.json.encode(msgspec.structs.replace(running.states["a"], drops=None)) == before


def test_one_bad_observation_in_a_list_spares_the_others():
    events = feed(engine(), b'[{"value": 0}, {"value": "x"}, {"value": 0}]', dict, "a")
    assert [e.observation for e in events if isinstance(e, Point)] == [1, 2]
    assert [e.origin for e in events if isinstance(e, DeadLetter)] == [{"index": 1}]


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_batch_equals_one_by_one_with_restarts_in_between(name):
    chart, samples = simulated(name, 300)
    messages = [{"stream": name, chart.measure: s.data, "size": s.size} for s in samples]
    batch = feed(Engine(Catalog([example(name)]), points=True), orjson.dumps(messages), dict)
    singly, snapshot = [], Monitor([]).snapshot()
    for message in messages:
        monitor = Monitor(example(name), points=True)
        monitor.restore(snapshot)
        singly += monitor.observe(message)
        snapshot = monitor.snapshot()
    assert timeline(batch)
    assert [event.to_json() for event in singly] == [event.to_json() for event in batch]


@pytest.mark.parametrize("snapshot", [b"", b"[]", b'{"format": 3, "streams": {}}'])
def test_an_unknown_snapshot_is_refused(snapshot):
    with pytest.raises(InputError, match="snapshot"):
        Monitor([]).restore(snapshot)


scalars = st.none() | st.booleans() | st.floats() | st.integers(-(2**63), 2**63) | st.text()
anything = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3), max_leaves=5)
messages = st.fixed_dictionaries(
    {"stream": st.sampled_from(["a", "nbe-nh", "zigp-ewma"]) | anything},
    optional=dict.fromkeys(("value", "count", "bins", "size", "time"), anything),
)


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.binary() | (messages | st.lists(messages, max_size=3)).map(orjson.dumps))
def test_no_record_raises(record):
    assert all(event.to_json() for event in feed(engine(), record, dict))
