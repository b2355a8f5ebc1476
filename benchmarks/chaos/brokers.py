"""The faults of brokers. Each lasts for a `with` block, and ends with all replicas in sync again."""

import asyncio
import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.metadata import MetadataRequest

from harness.cluster import Cluster
from harness.server import eventually
from spcstream.kafka.link import Link
from tools.broker import Broker, Trio

BROKER_FAULTS = (
    "freeze_leader",
    "kill_coordinator",
    "kill_leader",
    "freeze_coordinator",
    "rolling_restart",
    "isolate_leader",
    "isolate_coordinator",
)


class Brokers:
    def __init__(self, brokers: Trio, cluster: Cluster, rng: random.Random) -> None:
        self._brokers, self._cluster, self._rng = brokers, cluster, rng

    @contextmanager
    def fault(self, name: str) -> Iterator[None]:
        action, _, role = name.partition("_")
        if name == "rolling_restart":
            for broker in self._brokers:
                broker.stop()
                broker.start()
                eventually(self._are_in_sync)
            yield
            return
        broker = self._leader() if role == "leader" else self._coordinator()
        begin, end = {
            "kill": (broker.kill, broker.start),
            "freeze": (broker.freeze, broker.thaw),
            "isolate": (partial(self._isolate, broker), partial(self._brokers.reconnect, broker)),
        }[action]
        begin()
        yield
        end()
        eventually(self._are_in_sync)

    def _isolate(self, broker: Broker) -> None:
        """Until the others lead in its place. Only then is what it tells its clients wrong."""
        self._brokers.cut_off(broker)
        eventually(lambda: len(self._ask(MetadataRequest([], False)).brokers) < 3)

    def _leader(self) -> Broker:
        names = self._cluster.names
        topic = self._rng.choice([names.commands, names.measurements, names.alarms])
        ((*_, partitions),) = self._ask(MetadataRequest([topic], False)).topics
        return self._brokers[self._rng.choice(partitions)[2] - 1]

    def _coordinator(self) -> Broker:
        request = FindCoordinatorRequest(self._cluster.names.group, 0)
        return self._brokers[eventually(lambda: max(0, self._ask(request).coordinator_id)) - 1]

    def _are_in_sync(self) -> bool:
        """By the word of all, since one that was cut off has not heard that it fell behind."""
        answers = self._cluster.clients(lambda clients: _views(clients.link))
        return len(answers) == 3 and all(
            len(in_sync) == 3
            for answer in answers
            for *_, parts in answer.topics
            for _, _, _, _, in_sync, *_ in parts
        )

    def _ask(self, request: Any) -> Any:
        return self._cluster.clients(lambda c: c.link.patiently(lambda: c.link.ask(request)))


async def _views(link: Link) -> list[Any]:
    """The metadata of each broker that is known and answers."""
    await link.brokers()
    asked = (link.ask(MetadataRequest(None, False), broker) for broker in (1, 2, 3))
    answers = await asyncio.gather(*asked, return_exceptions=True)
    return [each for each in answers if not isinstance(each, BaseException)]
