"""Output is the same bytes however the input is cut, and whichever way it is written."""

import random
from datetime import datetime
from itertools import pairwise

import msgspec
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spccharts
from harness.examples import EXAMPLES, example
from spccharts import Design, SampleError
from spcstream import AlarmEvent, DeadLetter
from spcstream.engine import core
from spcstream.engine.catalog import Catalog
from spcstream.engine.commands import Command, obey
from spcstream.engine.core import Engine
from spcstream.messages.observations import checked_observation, usual_observation
from spcstream.messages.times import format_time, parse_time, parse_times
from spcstream.payloads.json_records import Records
from tests.engine.test_engine import anything

NAMES = [name for name in EXAMPLES if name.startswith(("mod", "cusum", "sprt-u", "nbe-nh", "part"))]


def variant(name, stream, **changes):
    content = example(name).to_dict()
    return Design.create(**content | {"stream": stream, "quiet": 3} | changes)


def designs():
    for name in NAMES:
        yield variant(name, f"{name}/*")
        held = {"jump": 2.5, "most_gaps": 1, "held_arl0": None if "nbe" in name else 30}
        yield variant(name, f"{name}/*", state="night", quiet=5, alarming=held)
        yield variant(name, f"{name}/timed", no_data_after=100.0, late_after=50.0, alarming=held)


def unruly_feed(rng, name, stream):
    """With gaps, pauses, repeats, restarts, late and bad observations, and changes of room state."""
    time, seq, spell = 1_772_443_200, 0, rng.choice([format_time, int, lambda t: 1000 * t])
    for message in spccharts.simulate(example(name), 150, shift=EXAMPLES[name][2], at=80):
        measure = next(each for each in ("value", "count", "bins") if each in message)
        time, seq = time + rng.choices([10, 0, 500], [40, 1, 1])[0], seq + 1
        message |= {"stream": stream, "time": spell(time), "seq": seq}
        oddities = [
            {measure: None},
            {measure: "x"},
            {measure: [1, 2]},
            {"seq": max(seq - 2, 0), "time": spell(time - 20)},
            {"seq": 0},
            {"seq": None},
            {"time": None},
            {"time": spell(time - 90)},
            {"state": rng.choice(["day", "night"])},
            {"stream": "nobody"},
        ]
        yield message | (rng.choice(oddities) if rng.random() < 0.1 else {})


def judged(records, cuts):
    engine, events = Engine(Catalog(designs()), points=True), []
    obey(engine, Command(action="shelve", stream="cusum-both/a", time=0, until=1500))
    for start, stop in pairwise(sorted({0, *cuts, len(records)})):
        batch = Records()
        for number in range(start, stop):
            batch.add_record(records[number], arrived=float(number))
        events += batch.judge(engine, lambda number, start=start: {"offset": start + number})
    state = msgspec.json.encode(dict(sorted(engine.states.items())))
    return events, (state, engine.judged, engine.duplicates)


@pytest.mark.parametrize("seed", range(6))
def test_any_cuts_give_the_same_bytes(seed, monkeypatch):
    rng = random.Random(seed)
    if seed % 2:
        monkeypatch.setattr(core, "MAX_STREAMS", 12)
    feeds = [list(unruly_feed(rng, n, f"{n}/{end}")) for n in NAMES for end in ("a", "timed")]
    turns = [iter(feed) for feed in feeds]
    order = [turn for turn, feed in zip(turns, feeds, strict=True) for _ in feed]
    rng.shuffle(order)
    records = [orjson.dumps(next(turn)) for turn in order]
    expected, state = judged(records, range(len(records)))
    assert {AlarmEvent, DeadLetter} <= set(map(type, expected))
    for cuts in ([], rng.sample(range(len(records)), 10), rng.sample(range(len(records)), 200)):
        events, after = judged(records, cuts)
        assert [event.to_json() for event in events] == [event.to_json() for event in expected]
        assert after == state


@pytest.mark.parametrize("name", ["modelled-cusum", "modelled-counts", "modelled-xbar", "nbe-nh"])
@pytest.mark.parametrize("spell", [format_time, int, lambda time: 1000 * time])
def test_packed_listed_and_single_observations_give_the_same_bytes(name, spell):
    rng, stream = random.Random(name), f"{name}/timed"
    singles = list(spccharts.simulate(example(name), 400, shift=EXAMPLES[name][2], at=200))[:400]
    measure = "count" if "count" in singles[0] else "value"
    for seq, message in enumerate(singles):
        time = spell(1_772_443_200 + 10 * seq + 200 * (seq // 130))
        message |= {"stream": stream, "seq": seq, "time": time}
        message |= {measure: None} if rng.random() < 0.02 else {}
    groups = [singles[start : start + 50] for start in range(0, len(singles), 50)]
    packed = [
        {"stream": stream, "seq": group[0]["seq"]}
        | {
            f"{field}s": [each.get(field, 1) for each in group]
            for field in (measure, "time", "size")
        }
        for group in groups
    ]
    one, listed, arrays = (
        [event.to_json() for event in judged(list(map(orjson.dumps, form)), [3])[0]]
        for form in (singles, groups, packed)
    )
    assert any(b'"raised"' in event for event in one)
    assert one == listed == arrays


@pytest.mark.parametrize(
    "oddity", [{}, {"value": "x"}, {"time": "noon"}, {"size": 2}, {"stream": ""}]
)
def test_records_that_are_decoded_as_columns_give_the_same_bytes(oddity):
    rng = random.Random(1)
    keys = rng.choices(["modelled-cusum/a", "cusum-both/timed", "nbe-nh/a", "nobody"], k=900)
    keys[5] = "cusum-both/once"
    messages = [
        {
            "value": rng.choices([rng.gauss(3, 4), 2, None], [30, 1, 1])[0],
            "time": format_time(9 * n),
        }
        | rng.choice([{"seq": n - rng.randrange(3)}, {"stream": keys[n - 1]}])
        | (oddity if n == 500 else {})
        for n in range(len(keys))
    ]
    records, arrivals = list(map(orjson.dumps, messages)), list(map(float, range(len(keys))))
    together, apart, found = Records(), Records(), []
    together.fill(records, keys, arrivals)
    for record, key, arrived in zip(records, keys, arrivals, strict=True):
        apart.add_record(record, key, arrived=arrived)
    for batch in (together, apart):
        engine = Engine(Catalog(designs()), points=True)
        events = batch.judge(engine, lambda number: {"offset": number})
        found.append(([event.to_json() for event in events], engine.states))
    assert found[0] == found[1]


numbers = st.floats() | st.integers(-3, 2**54) | st.integers(0, 9)
times = (
    st.datetimes().map(str) | st.datetimes().map("{}Z".format) | st.integers(0, 10**15) | numbers
)
fields = dict.fromkeys(("value", "count", "size", "seq"), numbers | anything)
fields |= {"bins": st.lists(numbers, max_size=3), "time": times, "state": anything}


@settings(max_examples=600, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from(sorted(fields)), max_size=3, unique=True), st.data())
def test_typed_decoding_takes_only_what_the_checks_take_and_reads_it_alike(names, data):
    record = orjson.dumps({name: data.draw(fields[name]) for name in names})
    if usual := usual_observation(record, "a"):
        assert repr(usual) == repr(checked_observation(orjson.loads(record), "a"))


@st.composite
def columns_of_one_form(draw):
    """Long enough for the quick way, and with a digit changed, which may spoil a date or a zone."""
    zone = draw(st.sampled_from(["", "Z", "+00:00", "-03:30"]))
    form = (
        draw(st.sampled_from("T ")),
        draw(st.sampled_from(["seconds", "milliseconds", "microseconds"])),
    )
    text = draw(st.datetimes(datetime(1990, 1, 1), datetime(2110, 1, 1))).isoformat(*form) + zone
    place, digit = draw(st.integers(0, len(text) - 1)), draw(st.sampled_from("0123456789"))
    return [text] * 30 + [text[:place] + digit + text[place + 1 :]]


@settings(max_examples=1000, deadline=None, derandomize=True, database=None)
@given(st.lists(times | st.none(), min_size=1, max_size=3) | columns_of_one_form())
def test_a_column_of_times_reads_as_each_alone(column):
    def outcome(read):
        try:
            return read()
        except SampleError as error:
            return str(error)

    each = outcome(lambda: [None if time is None else parse_time(time) for time in column])
    assert outcome(lambda: parse_times(column)) == each
