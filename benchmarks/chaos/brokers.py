"""The faults of brokers. Each lasts for a `with` block, and ends with all replicas in sync again."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.metadata import MetadataRequest

from harness.cluster import Cluster
from harness.server import eventually
from tools.broker import Broker

BROKER_FAULTS = (
    "freeze_leader",
    "kill_coordinator",
    "kill_leader",
    "freeze_coordinator",
    "rolling_restart",
)


class Brokers:
    def __init__(self, brokers: list[Broker], cluster: Cluster, rng: random.Random) -> None:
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
        begin, end = (
            (broker.kill, broker.start) if action == "kill" else (broker.freeze, broker.thaw)
        )
        begin()
        yield
        end()
        eventually(self._are_in_sync)

    def _leader(self) -> Broker:
        names = self._cluster.names
        topic = self._rng.choice([names.commands, names.measurements, names.alarms])
        ((*_, partitions),) = self._ask(MetadataRequest([topic], False)).topics
        return self._brokers[self._rng.choice(partitions)[2] - 1]

    def _coordinator(self) -> Broker:
        request = FindCoordinatorRequest(self._cluster.names.group, 0)
        return self._brokers[eventually(lambda: max(0, self._ask(request).coordinator_id)) - 1]

    def _are_in_sync(self) -> bool:
        topics = self._ask(MetadataRequest(None, False)).topics
        return all(len(in_sync) == 3 for *_, parts in topics for _, _, _, _, in_sync, *_ in parts)

    def _ask(self, request: Any) -> Any:
        return self._cluster.clients(lambda c: c.link.patiently(lambda: c.link.ask(request)))
