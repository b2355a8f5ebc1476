"""A server through seeded faults, compared with a monitor that met none."""

import json
import random
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import spcstream
from benchmarks.soak.collectors import BY_JSON, BY_LINES, Collectors
from benchmarks.soak.faults import FAULTS, MOST_TICKS, Clock, Plant
from harness.receiver import Receiver, receiver
from harness.server import Server, eventually

_UPKEEP = 6  # seconds, in which retention has had a turn
_LONGEST_RETRY = 330
_WEBHOOK = """
[[webhooks]]
name = "{}"
url = "http://127.0.0.1:{}"
secret_env = "SOAK_SECRET"
"""


class Comparison(NamedTuple):
    expected: int
    wrong: int  # lost, doubled or different

    @classmethod
    def of(cls, expected: Iterable[str], found: Iterable[str]) -> "Comparison":
        due, there = Counter(expected), Counter(found)
        return cls(due.total(), (due - there).total() + (there - due).total())


def trial(folder: Path, faults: int, seed: int) -> dict[str, Comparison]:
    rng, clock = random.Random(seed), Clock(folder / "clock")
    collectors = Collectors(faults * MOST_TICKS, seed)
    with ExitStack() as stack:
        receivers = {name: stack.enter_context(receiver()) for name in ("sound", "pager", "dead")}
        receivers["sound"].willing = receivers["pager"].willing = True
        (folder / "settings.toml").write_text(
            "".join(_WEBHOOK.format(name, each.server_port) for name, each in receivers.items())
        )
        designs = spcstream.save_design(collectors.design, folder / "designs")
        flags = (
            "--designs",
            designs,
            "--data",
            folder / "data",
            "--config",
            folder / "settings.toml",
        )
        log = stack.enter_context((folder / "server.log").open("a"))
        environ = clock.environ | {"SOAK_SECRET": "any"}
        server = stack.enter_context(closing(Server("serve", *flags, environ=environ, stderr=log)))
        plant = Plant(server, collectors, clock, receivers["pager"], rng)
        plant.run()
        for fault in rng.sample(list(islice(cycle(FAULTS), faults)), faults):
            fault(plant)
            assert all(plant.run()), f"readings are refused after the fault {fault.__name__}"
        clock.shift(0)
        receivers.pop("dead")
        receivers["pager"].willing = True
        time.sleep(_UPKEEP)
        found = _compare(server, collectors, receivers)
    said = (folder / "server.log").read_text()
    assert "Traceback" not in said, said[said.find("Traceback") - 200 :][:5000]
    return found


def _compare(
    server: Server, collectors: Collectors, receivers: dict[str, Receiver]
) -> dict[str, Comparison]:
    monitor, streams = spcstream.Monitor(collectors.design, points=True), BY_LINES + BY_JSON
    unbroken = [
        event
        for stream in streams
        for message in collectors.messages(stream, range(collectors.ticks))
        for event in monitor.observe(message)
    ]
    points, alarms = (
        _texts(json.loads(each.to_json()) for each in unbroken if type(each) is kind)
        for kind in (spcstream.Point, spcstream.AlarmEvent)
    )
    kept = (p for s in streams for p in server.api(f"points?stream={s}&from=0&limit=100000"))
    found = {
        "Points": Comparison.of(points, _texts(kept)),
        "Alarm events": Comparison.of(alarms, _texts(_alarms(server))),
    }
    with suppress(AssertionError):  # the comparison says what is missing
        eventually(lambda: all(_taken(r) >= {*alarms} for r in receivers.values()), _LONGEST_RETRY)
    return found | {
        f"Events at the receiver {name}": Comparison.of(alarms, _taken(each))
        for name, each in receivers.items()
    }


def _alarms(server: Server) -> list[Any]:
    return [each for s in BY_LINES + BY_JSON for each in server.api(f"alarms?stream={s}")]


def _taken(listener: Receiver) -> set[str]:
    """Delivery is at least once, so a second copy is no fault."""
    return {text for _, body in list(listener.taken) for text in _texts(json.loads(body)["events"])}


def _texts(events: Iterable[Any]) -> list[str]:
    return [json.dumps(each, sort_keys=True) for each in events]
