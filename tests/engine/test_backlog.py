"""Readings that came after a learned design's history, and before the design."""

from functools import cache

import numpy as np
import orjson
import pytest

import spccharts
from spccharts import Design
from spcstream import AlarmEvent, Point
from spcstream.engine import backlog
from spcstream.engine.backlog import Backlog, take_up
from spcstream.engine.catalog import Catalog
from spcstream.engine.commands import take_over
from spcstream.engine.core import Engine
from spcstream.engine.learning import Admission, Admissions
from spcstream.messages.versions import Version
from spcstream.payloads.json_records import Records
from tests.engine.timelines import noise

AT, HISTORY = np.arange(1600), 600
# It stops every 100 readings, has a passing fault, and then one that lasts.
FEED = (AT % 100 < 70) * (42 + noise(1600, 1) + 9 * (abs(AT - 720) < 8) - 8 * (AT >= 1010))


@cache
def design():
    made = spccharts.design(FEED[:HISTORY], arl0=100_000, settings={"usl": 48})
    return Design.create(**made.to_dict() | {"phase1": made.phase1 | {"rows": f"1:{HISTORY}"}})


def send(engine, start, stop):
    batch = Records()
    for n in range(start, stop):
        batch.add_record(
            orjson.dumps({"stream": "stream", "value": float(FEED[n]), "time": 60 * n})
        )
    return batch.judge(engine, lambda _: {})


def learned_after(readings):
    """The engine once its design has taken over, and the parts of its backlog."""
    engine = Engine(Catalog())
    engine.admissions = Admissions(rules=[Admission(stream="*", limits={"usl": 48})])
    points = [e.to_dict() | {"moment": 60.0 * (e.observation - 1)} for e in send(engine, 0, readings)
              if type(e) is Point]  # fmt: skip
    engine.catalog.activate(design())
    take_over(engine, Version(stream="stream", id=design().id, since=0, origin="learned"))
    parts = backlog.judged(design(), points[HISTORY:], None)
    return engine, [Backlog.model_validate_json(each.model_dump_json()) for each in parts]


def control(events):
    return [each for each in events if type(each) is AlarmEvent and each.cause == "control"]


@pytest.mark.parametrize("ready_at", [601, 722, 790, 1030, 1185])
@pytest.mark.parametrize("events_a_part", [1, 500])
def test_the_alarms_are_those_of_a_design_that_was_ready_at_once(
    ready_at, events_a_part, monkeypatch
):
    monkeypatch.setattr(backlog, "_EVENTS_A_PART", events_a_part)
    prompt, _ = learned_after(HISTORY)
    expected = control(send(prompt, HISTORY, len(FEED)))
    assert [each.event for each in expected] == ["raised", "cleared", "raised"]
    engine, parts = learned_after(ready_at)
    waited = [event for part in parts for _ in range(2) for event in take_up(engine, part)]
    assert waited == control(waited)  # the specification was watched while it learned
    assert [event for part in parts for event in take_up(engine, part)] == []
    assert "backlogs" not in engine.condition("stream")
    assert waited + control(send(engine, ready_at, len(FEED))) == expected


def test_if_readings_have_come_meanwhile_an_alarm_that_stood_is_closed_and_raised_anew():
    engine, (part,) = learned_after(1030)
    (live,) = control(send(engine, 1030, 1060))
    *_, stood, closed = take_up(engine, part)
    assert (stood.observation, closed.id, closed.event) == (1013, stood.id, "cleared")
    assert [each.raised.id for each in engine.states["stream"].open_alarms()] == [live.id]
