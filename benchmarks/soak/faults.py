"""What befalls a server that is left alone. Each fault goes on for some of the collectors' ticks."""

import os
import random
import resource
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path

from benchmarks.soak.collectors import Collectors
from harness.receiver import Receiver
from harness.server import Server

MOST_TICKS = 20  # of a fault, with the calm after it
_LEAPS = 3600, 86_400, 400 * 86_400  # seconds, either way
_UNLIMITED = resource.RLIM_INFINITY


class Clock:
    """The wall clock of the processes that have its `environ`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        path.write_bytes(struct.pack("d", 0))
        folders = str(Path(__file__).with_name("clock")), os.getenv("PYTHONPATH")
        self.environ = {
            "SOAK_CLOCK": str(path),
            "PYTHONPATH": os.pathsep.join(filter(None, folders)),
        }

    def shift(self, seconds: float) -> None:
        with self._path.open("r+b") as file:
            file.write(struct.pack("d", seconds))


@dataclass
class Plant:
    server: Server
    collectors: Collectors
    clock: Clock
    pager: Receiver  # fails now and then
    rng: random.Random

    def run(self) -> list[bool]:
        """For a few ticks, whether each was acknowledged."""
        return [self.collectors.tick(self.server) for _ in range(self.rng.randint(3, 8))]


def kill(plant: Plant) -> None:
    killer = threading.Timer(plant.rng.uniform(0, 0.03), plant.server.process.kill)
    killer.start()
    plant.run()
    killer.join()
    plant.server.close()
    plant.server.start()


def fill_the_disk(plant: Plant) -> None:
    resource.prlimit(plant.server.process.pid, resource.RLIMIT_FSIZE, (1, _UNLIMITED))
    assert not any(plant.run()), "a server that cannot write has acknowledged readings"
    resource.prlimit(plant.server.process.pid, resource.RLIMIT_FSIZE, (_UNLIMITED, _UNLIMITED))


def leap(plant: Plant) -> None:
    """The clock stays wrong through other faults, until it leaps again."""
    plant.clock.shift(plant.rng.choice((-1, 0, 1)) * plant.rng.choice(_LEAPS))


def fail_a_receiver(plant: Plant) -> None:
    """It stays down through other faults, until the next such fault."""
    plant.pager.willing = not plant.pager.willing


def retry(plant: Plant) -> None:
    plant.collectors.lose_answers(plant.rng.randint(1, 15))


def send_junk(plant: Plant) -> None:
    noise = plant.rng.randbytes(plant.rng.choice((10, 3000, 300_000)))
    for route in ("/api/v2/write", "/api/v1/observations"):
        for body, headers in (
            (noise, {}),
            (noise, {"Content_Encoding": "gzip"}),
            (b"[" * len(noise), {}),
            (b"junk\n" * len(noise), {}),
        ):
            with suppress(ConnectionError, HTTPException):  # it may hang up on what it refuses
                status, answer = plant.server.ask(route, body, **headers)
                assert status < 500, answer


FAULTS: tuple[Callable[[Plant], None], ...] = (
    *(kill, fill_the_disk, leap),
    *(fail_a_receiver, retry, send_junk),
)
