"""What devices really send: loose JSON, foreign JSON through a mapping, and line protocol."""

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from influxdb_client import Point as InfluxPoint

import spccharts
from harness.feeding import feed
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.messages.events import DeadLetter, Point
from spcstream.payloads.line_protocol import usual_line
from spcstream.payloads.mapping import Mapping
from tests.kafka.plant import sprt

COUNTS = spccharts.design(chart="u", stream="n*", settings={"centre": 2}, arl0=50)


def points(*records, key="s", arrived=None, **mapping):
    """Each record's point, or the reason for its refusal."""
    engine = Engine(Catalog([sprt("*"), COUNTS]), points=True, requests=False)
    mapping = Mapping(topic="t", **mapping) if mapping else None
    encoded = (each if isinstance(each, bytes) else orjson.dumps(each) for each in records)
    events = [
        event for each in encoded for event in feed(engine, each, dict, key, mapping, arrived)
    ]
    return [
        e.reason if isinstance(e, DeadLetter) else e
        for e in events
        if isinstance(e, Point | DeadLetter)
    ]


@pytest.mark.parametrize(
    ("key", "record", "reading"),
    [
        ("s", {"value": "20.5"}, 20.5),
        ("s", b"020.50", 20.5),
        ("s", b"+20.5\r\n", 20.5),
        ("s", b"20", 20.0),
        ("s", b"true", 1.0),
        ("s", {"value": "unavailable"}, None),
        ("s", b"nan", None),
        ("n", b"20", 20),
        ("n", {"count": True}, 1),
        ("n", {"count": "NG"}, 1),
        ("n", b"OK", 0),
        ("n", {"count": "<1"}, 0),
        ("n", {"count": "7", "size": "2", "seq": "5"}, 7),
        ("n", {"count": 0, "size": 0}, None),
    ],
)
def test_ordinary_payloads(key, record, reading):
    (point,) = points(record, key=key)
    assert (point.reading, type(point.reading)) == (reading, type(reading))


@pytest.mark.parametrize(
    "time",
    [1772443200000000, 1772443200000000000, "1772443200000", "1772443200.0", "20260302092000"],
)
def test_epochs_of_any_fineness_and_in_quotes(time):
    assert points({"value": 1, "time": time})[0].time == "2026-03-02T09:20:00Z"
    packed = points({"values": [1] * 30, "times": [time] * 30})
    assert {point.time for point in packed} == {"2026-03-02T09:20:00Z"}


def test_a_quoted_epoch_that_looks_like_an_old_date_is_an_epoch():
    assert points({"values": [1], "times": ["1772011200000"]})[0].time == "2026-02-25T09:20:00Z"


def test_a_mapping_has_a_zone_and_arrival_settles_the_hour_that_comes_twice():
    mapping = {"sensors": [{"value": "v", "time": "t"}], "timezone": "Europe/Berlin"}
    summer, zoned = points(
        {"v": 1, "t": "2026-07-02T11:20:00"}, {"v": 1, "t": "2026-07-02T11:20Z"}, **mapping
    )
    assert (summer.time, zoned.time) == ("2026-07-02T09:20:00Z", "2026-07-02T11:20:00Z")
    for arrived, hour in ((1792888200, "00"), (1792891800, "01")):
        (point,) = points({"v": 1, "t": "2026-10-25 02:30"}, arrived=arrived, **mapping)
        assert point.time == f"2026-10-25T{hour}:30:00Z"
    assert (
        points({"value": 1, "time": "2026-07-02T11:20"}, timezone="+02:00")[0].time == summer.time
    )


def test_missing_codes_and_bad_quality_are_gaps_and_an_unknown_flag_is_refused():
    sensor = {"value": "v", "quality": "q", "missing": [-9999]}
    flags = ["Good", 192, True, None, "BadNotConnected", 0, False, "Uncertain", 1]
    *found, refusal = points(*({"v": 2, "q": flag} for flag in flags), sensors=[sensor])
    assert [point.reading for point in found] == [2] * 4 + [None] * 4
    assert "`good`" in refusal
    found = points(
        {"v": 2, "q": 0}, {"v": 2, "q": 192}, {"v": "-9999.0"}, sensors=[sensor | {"good": [0]}]
    )
    assert [point.reading for point in found] == [2, None, None]


def test_totals_count_by_their_increase_and_a_resend_leaves_them_alone():
    sent = [(1, 65520), (2, 65530), (1, 65520), (2, 65530), (3, 4), (4, 14), (5, 3), (6, 9)]
    sensors = [{"count": "c", "seq": "n", "totals": True}]
    found = points(*({"n": n, "c": total} for n, total in sent), key="n", sensors=sensors)
    assert [point.reading for point in found] == [None, 10, 10, 10, 3, 6]


leaves = (
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers(-(2**63), 2**63)
    | st.text("01.-e:TNaG<", max_size=22)
)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.dictionaries(st.sampled_from("vtqs"), leaves | st.lists(leaves, max_size=2)), max_size=3
    )
)
def test_no_mapped_record_raises(records):
    shared = {"time": "t", "quality": "q", "size": "s", "missing": [0], "timezone": "Asia/Tokyo"}
    sensors = [{"value": "v", "totals": True, **shared}, {"stream": "n", "count": "v", **shared}]
    found = points(*records, sensors=sensors, arrived=1e9)
    assert len(found) == sum(2 if "v" in record else 1 for record in records)


names = st.text('ab ,="é#/', min_size=1, max_size=5).filter(lambda name: not name.startswith("#"))


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(
    names,
    st.dictionaries(names, names, max_size=3),
    names,
    st.text(' ,="\\\nx'),
    st.floats(-1e9, 1e9) | st.integers(-99, 99),
)
def test_what_influxdbs_own_client_writes_is_read_back(name, tags, field, remark, reading):
    line = (
        InfluxPoint(name).field(field, reading).field("zz", f"x{remark}").time(1772443200123456789)
    )
    for key, tag in tags.items():
        line.tag(key, tag)
    (point, _) = points(f"{line.to_line_protocol()}\nother v=1".encode(), format="influx")
    assert point.stream == "/".join([name, *(tags[key] for key in sorted(tags)), field])
    assert (point.reading, point.time) == (reading, "2026-03-02T09:20:00.123457Z")


def test_a_bad_line_is_refused_alone_and_a_design_says_what_an_integer_is():
    record = b'# note\nn v=3i\n\ns v=3i\ns v=x\ns\nn v=1.5\ns v=1,Quality="StatusBadTimeout" 60\n'
    count, value, *refusals, gap = points(record, format="influx", precision="s")
    assert (repr(count.reading), repr(value.reading)) == ("3", "3.0")
    assert (gap.reading, gap.time) == (None, "1970-01-01T00:01:00Z")
    for reason, words in zip(refusals, ("no number", "not line protocol", "whole"), strict=True):
        assert words in reason


def test_telegrafs_json_alone_and_in_a_batch():
    metric = {
        "name": "s",
        "tags": {"z": "2", "a": "1"},
        "fields": {"t": 2, "x": "y"},
        "timestamp": 1772443200,
    }
    later = metric | {"timestamp": 1772443201}
    *found, refusal = points(metric, {"metrics": [metric, later, {"name": "s"}]}, format="telegraf")
    assert [(p.stream, p.reading, p.time) for p in found] == [
        ("s/1/2/t", 2, "2026-03-02T09:20:00Z"),
        ("s/1/2/t", 2, "2026-03-02T09:20:01Z"),
    ]
    assert "not a metric" in refusal


pieces = st.sampled_from([*'ns ,="\\\n#-19e.iut\xff', " v=", "9" * 19, "1e999"])
metrics = st.dictionaries(
    st.sampled_from(["name", "tags", "fields", "timestamp", "metrics"]),
    leaves
    | st.dictionaries(st.sampled_from(["a", "quality"]), leaves | st.lists(leaves, max_size=2)),
)


@settings(max_examples=500, deadline=None, derandomize=True, database=None)
@given(st.lists(pieces, max_size=20).map("".join), metrics, st.sampled_from([None, "s", "ns"]))
def test_no_line_or_metric_raises(text, metric, precision):
    found = points(
        text.encode("latin-1"), f"s v=1 {text}".encode(), format="influx", precision=precision
    )
    found += points(
        metric, {"name": "s", "fields": {"v": 1}} | metric, format="telegraf", precision=precision
    )
    assert all(isinstance(each, str) or each.to_json() for each in found)


series = st.sampled_from(
    ["s", "n,b=1,a=é", "s,a=", "s,", "#s", "s=1", "s," + "a=b" * 90, "x" * 254]
)
numbers = ["1", "-2.5e3", "3i", "4u", "+.5", "9.9e37", "1e999", "nan", "t", "1_0", "1=2", ""]
fields = st.tuples(st.sampled_from(["v", "w", "quality", "é", ""]), st.sampled_from(numbers))
stamps = st.sampled_from([0, 1772443200, 1772443200123, 1772443200123456789, 10**19 - 1])


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(series, st.lists(fields, min_size=1, max_size=3), stamps, st.sampled_from([None, "s", "ns"]))
def test_a_line_reads_the_same_by_the_quick_way(series, fields, stamp, precision):
    """A second space is allowed, and takes a line the long way."""
    pairs = ",".join(map("=".join, fields))
    quick, long = (
        points(f"{series}{space}{pairs} {stamp}".encode(), format="influx", precision=precision)
        for space in (" ", "  ")
    )
    assert quick == long


def test_a_collectors_line_takes_the_quick_way():
    found = usual_line(b"oven,zone=2,line=a temp=181.5,runs=3i 1772443200000", "ms")
    assert [(each.stream, each.data, each.time) for each in found] == [
        ("oven/a/2/temp", 181.5, 1772443200),
        ("oven/a/2/runs", 3, 1772443200),
    ]
