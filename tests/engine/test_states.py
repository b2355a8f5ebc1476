"""States that the user knows: by a field, a timetable or another stream."""

import random
from datetime import datetime
from functools import cache
from itertools import pairwise

import msgspec
import orjson
import pytest

import spccharts
from spccharts import Design, DesignError, SampleError
from spcstream import AlarmEvent, DeadLetter, Monitor, Point
from spcstream.engine.catalog import Catalog
from spcstream.engine.commands import Command, obey, take_over
from spcstream.engine.core import Engine
from spcstream.engine.learning import Admission, Admissions
from spcstream.engine.silence import check_silence
from spcstream.messages.versions import Version
from spcstream.payloads.json_records import Records

SHIFTS = {"timetable": "Mon-Fri 06:00-22:00 run; off", "timezone": "Europe/Berlin"}
SIGNAL = {"state_from": "./run", "state_names": "0:off,1:run"}


@cache
def cusum(state, mean=0, **settings):
    """It signals when the readings' excess over half an sd adds up to more than 5."""
    given = {"mean": mean, "sd": 1, "k": 0.5, "h": 5, "state": state, **settings}
    return spccharts.design(chart="cusum", stream="m/current", settings=given)


def machine(**source):
    off = spccharts.design([0.0] * 20, stream="m/current", settings={"state": "off", **source})
    return [cusum("run", 40, no_data_after="30min", **source), off]


def at(text):
    return datetime.fromisoformat(text).timestamp()


def send(engine, *records):
    batch = Records()
    for record in records:
        named = [
            {"stream": "m/current"} | each
            for each in (record if type(record) is list else [record])
        ]
        batch.add_record(orjson.dumps(named), arrived=named[0].get("time"))
    return batch.judge(engine, lambda _: {})


def story(events):
    return [(each.event, each.observation) for each in events if type(each) is AlarmEvent]


def judges(engine, *records):
    """The state of the design that judges each reading of the current, or why it is refused."""
    states = {each.id: state for state, each in engine.catalog.designs_of("m/current").items()}
    return [
        each.reason if type(each) is DeadLetter else states[each.design]
        for each in send(engine, *records)
        if type(each) in (Point, DeadLetter) and each.stream == "m/current"
    ]


def engine_for(designs):
    return Engine(Catalog(designs), points=True)


ALTERNATING = [{"value": 2.0, "state": "A"}, {"value": 0.0, "state": "B"}] * 30


def test_each_state_keeps_its_sum_and_its_alarm_through_switches():
    engine = engine_for([cusum("A"), cusum("B")])
    assert story(send(engine, *ALTERNATING)) == [("raised", 7)]  # 4 x 1.5 is the first sum over 5
    assert "drift" in engine.condition("m/current")
    (seen,) = obey(engine, Command(action="acknowledge", stream="m/current", time=0))
    assert seen.event == "acknowledged"
    assert story(send(engine, *[{"value": 0.0, "state": "B"}] * 100)) == []
    assert [event for event, _ in story(send(engine, *[{"value": 0.0, "state": "A"}] * 40))] == [
        "cleared"
    ]


def test_designs_from_before_start_afresh_at_each_switch():
    stored = [Design.create(**cusum(state).to_dict() | {"states": None}) for state in "AB"]
    assert story(send(engine_for(stored), *ALTERNATING)) == []
    wild = [{"value": 9.0, "state": "A"}, {"value": 0.0, "state": "B"}]
    assert story(send(engine_for(stored), *wild)) == [("raised", 1), ("cleared", 2)]


@pytest.mark.parametrize("at_once", [True, False])
def test_a_new_design_for_a_state_closes_that_states_alarm_alone(at_once):
    engine = engine_for([cusum("A"), cusum("B")])
    first, _ = [
        e
        for e in send(engine, *({"value": 9.0, "state": s} for s in "AB"))
        if type(e) is AlarmEvent
    ]
    engine.catalog.activate(new := cusum("A", 9))
    if at_once:
        events = take_over(
            engine, Version(stream="m/current", id=new.id, since=0, origin="uploaded")
        )
    else:
        events = send(engine, {"value": 9.0, "state": "A"})
    assert [(each.id, each.event) for each in events if type(each) is AlarmEvent] == [
        (first.id, "cleared")
    ]


def test_no_limit_of_a_grade_applies_while_a_room_is_cleaned():
    settings = {"edges": "0.5,5", "gmp_grade": "B", "unjudged": "cleaning"}
    monitor = Monitor(
        spccharts.design(stream="room", settings=settings | {"state": state})
        for state in ("at-rest", "cleaning")
    )
    dusty = {"stream": "room", "bins": [10**6, 10**4], "size": 28.3}
    assert monitor.observe(dusty | {"state": "cleaning"}) == []
    assert {each.severity for each in monitor.observe(dusty | {"state": "at-rest"})} == {"critical"}


def test_a_rule_leaves_a_state_unjudged_and_unlearned():
    engine = engine_for([])
    rule = Admission(stream="*", limits={"usl": 1}, unjudged=["cleaning"])
    engine.admissions = Admissions(rules=[rule])
    (point,) = send(engine, {"value": 5.0, "state": "cleaning"})
    assert (point.design, engine.learners) == ("unjudged-cleaning", set())
    assert engine.condition("m/current") == {"idle": True}
    assert story(send(engine, {"value": 5.0, "state": "run"})) == [("raised", 2)]


@pytest.mark.parametrize(
    ("time", "state"),
    [
        ("2026-03-27T04:59:59Z", "off"),  # a Friday, in winter time
        ("2026-03-27T05:00:00Z", "run"),
        ("2026-03-27T21:00:00Z", "off"),
        ("2026-03-28T12:00:00Z", "off"),
        ("2026-03-30T04:00:00Z", "run"),  # the Monday after the clocks went forward
    ],
)
def test_a_timetable_goes_by_the_plants_clock(time, state):
    assert judges(engine_for(machine(**SHIFTS)), {"value": 0.0, "time": at(time)}) == [state]


def test_a_named_state_holds_until_the_timetable_next_changes():
    noon, hour = at("2026-03-26T12:00Z"), 3600
    readings = [{"value": 0.0, "time": noon + n * hour} for n in (0, 1, 2, 12, 20)]
    readings[1]["state"] = "off"
    assert judges(engine_for(machine(**SHIFTS)), *readings) == ["run", "off", "off", "off", "run"]


def test_a_machine_may_be_silent_through_its_night_but_not_into_its_morning():
    engine, evening, morning = (
        engine_for(machine(**SHIFTS)),
        at("2026-03-26T20:55Z"),
        at("2026-03-27T05:00Z"),
    )
    send(engine, {"value": 40.0, "time": evening})
    assert [len(check_silence(engine, now)) for now in (evening + 7200, morning + 1400)] == [0, 0]
    assert story(send(engine, {"value": 40.0, "time": morning + 60})) == []
    send(engine, {"value": 40.0, "time": evening + 86_400})
    assert len(check_silence(engine, at("2026-03-30T04:31Z"))) == 1


@pytest.mark.parametrize(
    "timetable",
    [
        "run",
        "Mnd 06:00-22:00 run; off",
        "06:00-25:00 run; off",
        "Mon run; Tue off",
        "Mon-Fri 6-22 run; off",
        "run; off",
    ],
)
def test_a_wrong_timetable_is_refused_with_an_example(timetable):
    with pytest.raises(DesignError, match="Mon-Fri 06:00-22:00 run; off"):
        cusum("run", timetable=timetable)


def test_in_python_a_timetable_picks_a_states_readings_from_the_history():
    hours = range(24 * 14)
    values = [40 + hour % 3 if hour % 24 >= 12 else 0 for hour in hours]
    settings = {"timetable": "12:00-24:00 run; off", "state": "off"}
    off = spccharts.design(values, times=[3600 * hour for hour in hours], settings=settings)
    assert (off.chart, off.phase1["used"]) == ("constant", 12 * 14)


def run_flag(value, time):
    return {"stream": "m/run", "value": value, "time": time}


def test_a_signal_counts_if_it_came_before_and_is_not_later():
    engine = engine_for(machine(**SIGNAL))
    (reason,) = judges(engine, {"value": 0.0, "time": 5})
    assert "its state comes from 'm/run'" in reason
    assert "put the state in the message" in reason
    early = [
        run_flag(0, 10),
        run_flag(1, 30),
        {"value": 0.0, "time": 20},
        {"value": 40.0, "time": 30},
    ]
    assert judges(engine, *early) == ["off", "run"]
    assert judges(engine, {"value": 40.0, "time": 40}, run_flag(0, 40)) == ["run"]
    assert judges(engine, [{"value": 40.0, "time": 50}, run_flag(1, 50)]) == [
        "run"
    ]  # in one record


def test_a_state_without_a_design_is_refused_by_name():
    monitor = Monitor(machine(**SIGNAL))
    monitor.observe(run_flag(2, 0))
    with pytest.raises(SampleError, match="none for '2'"):
        monitor.observe({"stream": "m/current", "value": 1.0})


@pytest.mark.parametrize("source", [SIGNAL, {"timetable": "00:00-00:20 off; 01:00-01:10 off; run"}])
@pytest.mark.parametrize("seed", range(3))
def test_any_cuts_give_the_same_bytes(source, seed):
    rng, records = random.Random(seed), []
    for time in range(0, 9000, 15):
        current = {
            "value": rng.choice([0.0, 0.0, rng.gauss(41, 1)]),
            "time": time - rng.choice([0, 40]),
        }
        current |= {"state": "off"} if rng.random() < 0.02 else {}
        flag = run_flag(rng.random() < 0.8, time)
        records += rng.choice(
            [[current], [current], [current, flag], [[current, flag]], [flag, current]]
        )

    def through(cuts):
        engine = engine_for(machine(**source))
        parts = pairwise(sorted({0, *cuts, len(records)}))
        events = [each.to_json() for a, b in parts for each in send(engine, *records[a:b])]
        return events, msgspec.json.encode(dict(sorted(engine.states.items())))

    singly = through(range(len(records)))
    assert any(b'"raised"' in each for each in singly[0])
    assert through([]) == through(rng.sample(range(len(records)), 40)) == singly


def test_a_refused_first_reading_changes_nothing_later():
    engine = engine_for([cusum("A"), cusum("B")])
    assert story(send(engine, {"value": 0.0}, *ALTERNATING)) == [("raised", 7)]
    assert "drift" in engine.condition("m/current")


def test_a_signal_with_one_wild_time_goes_on():
    engine, now = engine_for(machine(**SIGNAL)), at("2026-03-26T12:00Z")
    send(engine, run_flag(0, now), run_flag(1, 2 * now), run_flag(1, now + 60))
    assert judges(engine, {"value": 40.0, "time": now + 61}) == ["run"]


def test_silence_adds_up_over_short_runs_and_shows_in_a_replay():
    short = {"timetable": "06:00-06:25 run; 10:00-10:25 run; off", "no_data_after": "30min"}
    designs, first = [cusum("run", 40, **short), cusum("off", **short)], at("2026-03-26T06:00Z")
    live, replayed = engine_for(designs), engine_for(designs)
    for engine in live, replayed:
        send(engine, {"value": 40.0, "time": first})
    assert check_silence(live, at("2026-03-26T10:04Z")) == []
    (alarm,) = check_silence(live, at("2026-03-26T10:06Z"))
    raised, _ = [
        e for e in send(replayed, {"value": 0.0, "time": first + 50_000}) if type(e) is AlarmEvent
    ]
    assert alarm.time == raised.time == "2026-03-26T10:05:00Z"


@pytest.mark.parametrize(("flag", "condition", "alarms"), [(0, {"idle": True}, 0), (2, {}, 1)])
def test_a_quiet_sensor_is_idle_by_its_signal_but_not_in_an_unknown_state(flag, condition, alarms):
    engine = engine_for(machine(**SIGNAL))
    send(engine, run_flag(1, 100), {"value": 40.0, "time": 100}, run_flag(flag, 160))
    assert len(check_silence(engine, 10_000)) == alarms
    assert engine.take_conditions().get("m/current", {}) == condition


def test_the_alarm_of_a_withdrawn_design_can_be_acknowledged_and_is_closed():
    engine = engine_for([cusum("A"), cusum("B")])
    send(engine, {"value": 9.0, "state": "A"})
    engine.catalog.put("m/current", "A", None)
    assert story(obey(engine, Command(action="acknowledge", stream="m/current", time=0))) == [
        ("acknowledged", 1)
    ]
    assert story(send(engine, {"value": 9.0, "state": "B"})) == [("cleared", 2), ("raised", 2)]
    engine.catalog.activate(cusum("A"))
    send(engine, {"value": 0.0, "state": "A"})
    engine.catalog.put("m/current", "B", None)
    assert story(send(engine, {"value": 0.0})) == [("cleared", 4)]


def test_codes_and_rest_are_no_breach_while_a_stream_learns():
    engine = engine_for([])
    engine.admissions = Admissions(
        rules=[Admission(stream="*", limits={"lsl": 10}, missing=[-9999])]
    )
    readings = [
        {"value": -9999.0, "state": "run"},
        {"value": 0.0, "state": "off"},
        {"value": 0.0, "state": "run"},
    ]
    assert story(send(engine, *readings)) == [("raised", 3)]


def test_a_state_that_the_timetable_does_not_know_gets_no_design_from_other_readings():
    with pytest.raises(DesignError, match="no reading of the history is in the state 'Run'"):
        spccharts.design(
            range(50), times=range(0, 180_000, 3600), settings={**SHIFTS, "state": "Run"}
        )
