"""Streams that have no design yet."""

import random
from itertools import pairwise

import numpy as np
import orjson
import pytest

import spccharts
from harness.feeding import feed
from spcstream.design_choices import Choices
from spcstream.designs.making import Readings, design_of
from spcstream.engine.catalog import Catalog
from spcstream.engine.commands import Command, obey, take_over
from spcstream.engine.core import Engine
from spcstream.engine.learning import Admission, Admissions
from spcstream.messages.events import AlarmEvent, DeadLetter, Point
from spcstream.messages.versions import Version
from spcstream.payloads.json_records import Records
from tests.kafka.plant import sprt

UPLOADED = Version(stream="a", id="any", since=0, origin="uploaded")


def learning(*rules, designs=(), **more):
    engine = Engine(Catalog(designs), requests=False)
    rules = [Admission(**rule) for rule in rules or [{"stream": "*"}]]
    engine.admissions = Admissions(rules=rules, **more)
    return engine


def send(engine, *messages):
    return [event for each in messages for event in feed(engine, orjson.dumps(each), dict, "a")]


def alarms(events):
    return [(e.event, e.cause, e.observation) for e in events if isinstance(e, AlarmEvent)]


def test_readings_are_numbered_and_a_specification_limit_alarms_and_clears():
    engine = learning({"stream": "*", "limits": {"usl": 10, "iso_class": 5, "edges": [0.5, 5]}})
    events = send(engine, {"value": 1}, {"value": 11}, {"count": None}, *[{"value": 2}] * 20)
    points = [event for event in events if isinstance(event, Point)]
    assert [(p.observation, p.reading, p.statistic) for p in points[:3]] == [
        (1, 1, None),
        (2, 11, None),
        (3, None, None),
    ]
    assert alarms(events) == [("raised", "specification", 2), ("cleared", "specification", 23)]


def test_class_limits_follow_the_room_state():
    # Grade B allows 3,520 of 0.5 µm per m³ at rest, and 352,000 in operation.
    engine = learning(
        {"stream": "*", "limits": {"gmp_grade": "B", "edges": [0.5], "basis": "sample"}}
    )
    sample = {"bins": [400], "size": 100}
    events = send(engine, sample, sample | {"state": "in-operation"}, sample | {"state": "at-rest"})
    assert "occupancy" in events[0].reason
    assert alarms(events) == [("raised", "class-limit", 2)]
    assert events[1].detail["state"] == "in-operation"


def test_a_design_and_the_first_matching_rule_come_first():
    design = sprt("oven*")
    engine = learning({"stream": "*/debug", "learns": False}, {"stream": "*"}, designs=[design])
    names = "oven/1", "line/debug", "line/temp", "line/*"
    refused, point, pattern = send(engine, *({"stream": name, "value": 0} for name in names))
    assert engine.states["oven/1"].design == design.id
    assert ("has no design" in refused.reason, point.stream) == (True, "line/temp")
    assert "cannot learn" in pattern.reason


def test_a_design_for_one_state_leaves_a_patterns_others_and_a_misspelt_state_is_refused():
    rest, work, own = sprt("*", state="rest"), sprt("*", state="work"), sprt("a", 1, state="work")
    engine = learning(designs=[rest, work, own])
    engine.reporter.points = True
    *points, letter = send(engine, *({"value": 0, "state": s} for s in ("work", "rest", "Rest")))
    assert [point.design for point in points] == [own.id, rest.id]
    assert "none for 'Rest'" in letter.reason


def test_a_design_or_a_reset_frees_a_place():
    engine = learning(most_streams=2)

    def admitted(stream):
        return isinstance(send(engine, {"stream": stream, "value": 0})[0], Point)

    assert [admitted(stream) for stream in "abcab"] == [True, True, False, True, True]
    engine.catalog.activate(sprt("a"))
    take_over(engine, UPLOADED)
    obey(engine, Command(action="reset", stream="b", time=0))
    assert [admitted(stream) for stream in "cde"] == [True, True, False]


def test_a_new_design_closes_the_alarm_at_once_and_judges_the_next_reading():
    engine = learning(designs=[sprt("a")])
    assert alarms(send(engine, {"value": 9})) == [("raised", "control", 1)]
    engine.catalog.activate(sprt("a", mean=9))
    assert alarms(take_over(engine, UPLOADED)) == [("cleared", "control", 1)]
    assert alarms(send(engine, {"value": 9}, {"value": 0})) == [("raised", "control", 3)]


@pytest.mark.parametrize("seed", range(10))
def test_who_gets_the_last_places_does_not_depend_on_the_cuts(seed):
    rng = random.Random(seed)
    records = [
        orjson.dumps(
            {"stream": f"s{rng.randrange(3 + n // 10)}", "value": rng.choice([0, 9, None])}
        )
        for n in range(200)
    ]

    def output(cuts):
        engine, events = learning({"stream": "*", "limits": {"usl": 5}}, most_streams=6), []
        for start, stop in pairwise(sorted({0, 100, 200, *cuts})):
            for name in list(engine.states)[:4] if start == 100 else ():
                engine.catalog.activate(sprt(name))
            batch = Records()
            batch.fill(records[start:stop], [None] * (stop - start), [None] * (stop - start))
            events += batch.judge(engine, lambda _: {})
        assert any(isinstance(event, DeadLetter) for event in events)
        return [event.to_json() for event in events]

    assert output(range(200)) == output([]) == output(rng.sample(range(200), 5))


def test_a_new_design_says_so_when_its_history_is_too_short_for_the_old_cycle():
    times = np.arange(144 * 5) * 600.0
    values = np.sin(2 * np.pi * times / 86_400) + np.random.default_rng(1).normal(
        0, 0.2, len(times)
    )
    before = spccharts.design(values, times=times, stream="oven")
    points = [
        {"reading": value, "size": 1, "time": "given", "moment": time, "observation": number}
        for number, (time, value) in enumerate(zip(times.tolist(), values.tolist(), strict=True), 1)
    ]
    for kept, warns in ((points[-60:], True), (points, False)):
        notes = design_of(Readings(kept), "oven", None, Choices(), like=before).notes
        assert any("followed a cycle" in note for note in notes) == warns
