"""What the workers should have done, from the input and commands topics, by plain engines.

It shares the engine with the worker, and none of the worker's ledger, marks or checkpoints.
"""

import sys
from collections import defaultdict
from typing import Any

import orjson

from harness.cluster import Cluster
from harness.feeding import feed
from spccharts import Design
from spcstream.engine.backlog import Backlog, take_up
from spcstream.engine.catalog import LEARNING, ActiveDesign, Catalog
from spcstream.engine.commands import Command, obey, take_over
from spcstream.engine.core import Engine
from spcstream.engine.learning import Admissions
from spcstream.engine.silence import check_silence, report_silence
from spcstream.messages.events import AlarmEvent, DeadLetter, Event, Point, Request
from spcstream.messages.versions import Version


def replay(
    place: tuple[str, int], records: list[Any], log: list[Any]
) -> tuple[Engine, list[Event]]:
    entries = [(record.offset, orjson.loads(record.value)) for record in log]
    marks = [
        (e["covers"] if n else position, end)  # the first covers all that is before it
        for n, (position, e, end) in enumerate(
            (position, e, end)
            for position, e in entries
            for *at, end in (e["ends"] if e["kind"] == "mark" else ())
            if tuple(at) == place
        )
    ]
    steps, due = [((record.offset, 1), record) for record in records], 0
    for position, entry in entries:
        first = next((n for n, (covers, _) in enumerate(marks) if covers > position), None)
        is_elsewhere = entry["kind"] == "silent" and tuple(entry["silent"]["place"]) != place
        due = max(due, marks[first][1] if first else 0)
        if entry["kind"] != "mark" and first is not None and not is_elsewhere:
            steps.append(((due, 0), entry))
    engine, events = Engine(Catalog()), []
    for (offset, is_input), step in sorted(steps, key=lambda pair: pair[0]):
        if is_input:
            origin = {"topic": place[0], "partition": place[1], "offset": offset}
            key, arrived = step.key and step.key.decode(), step.timestamp / 1000
            events += feed(engine, step.value or b"", origin.copy, key, arrived=arrived)
        else:
            events += _carry_out(engine, step)
    return engine, events


def _carry_out(engine: Engine, order: dict[str, Any]) -> list[AlarmEvent]:
    match order["kind"]:
        case "design":
            engine.catalog.activate(Design.from_dict(order["design"]))
        case "version":
            name, state, origin = (order["version"][key] for key in ("stream", "state", "origin"))
            if origin not in ("learned", "approved") or state not in (
                engine.catalog.designs_of(name) or ()
            ):
                engine.catalog.put(name, state, ActiveDesign.of(Design.from_dict(order["design"])))
                return take_over(engine, Version(**order["version"]))
        case "backlog":
            return take_up(engine, Backlog(**order["backlog"]))
        case "learning":
            engine.admissions = Admissions(**order["admissions"])
        case "command":
            return obey(engine, Command(**order["command"]))
        case "silence":
            return check_silence(engine, order["time"])
        case "silent":
            now, streams = order["silent"]["time"], order["silent"]["streams"]
            return [alarm for each in streams for alarm in report_silence(engine, *each, now)]
    return []


def differences(cluster: Cluster) -> dict[str, tuple[int, int]]:
    """By kind: how many there should be, and how many are missing, extra or different."""
    names, tables, log = cluster.names, cluster.checkpoints(), cluster.read(cluster.names.commands)
    expected: defaultdict[type, set[bytes]] = defaultdict(set)
    observations = streams = wrong = 0
    for topic in names.changelogs:
        records = cluster.read(topic)
        for place in (place for place in tables if place[0] == topic):
            engine, events = replay(place, [r for r in records if r.partition == place[1]], log)
            saved = tables[place].states
            for each in saved.values():
                each.presence.heard = None
            wrong += sum(
                saved.get(name) != engine.states.get(name) for name in {*saved, *engine.states}
            )
            observations, streams = observations + engine.judged, streams + len(engine.states)
            for event in events:
                expected[type(event)].add(event.to_json())
    counted = sum(
        state.observations for table in tables.values() for state in table.states.values()
    )
    found = {
        "observations": (observations, abs(observations - counted)),
        "stream states": (streams, wrong),
    }
    for kind, topic in (
        (AlarmEvent, names.alarms),
        (Request, names.schedule),
        (DeadLetter, names.dead_letters),
    ):
        sent = {record.value for record in cluster.read(topic)}
        found[kind.__name__] = _compare(expected[kind], sent)
    points = (each for record in cluster.read(names.points) for each in orjson.loads(record.value))
    sent = {orjson.dumps(point) for point in points if point["design"].startswith(LEARNING)}
    return found | {"learned points": _compare(expected[Point], sent)}


def _compare(expected: set[bytes], sent: set[bytes]) -> tuple[int, int]:
    """Shows some that differ, since the topics are gone after the trial."""
    for verdict, events in (("Missing", expected - sent), ("Unexpected", sent - expected)):
        for event in sorted(events)[:10]:
            print(f"{verdict}: {event.decode()}", file=sys.stderr)
    return len(expected), len(sent ^ expected)
