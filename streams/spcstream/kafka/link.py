"""Questions to the cluster: short requests on one client, asked again until they are answered."""

import asyncio
import random
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from aiokafka.client import AIOKafkaClient
from aiokafka.errors import (
    LeaderNotAvailableError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest

from spccharts import InputError
from spcstream.kafka.connecting import TRANSIENT, answering_connection
from spcstream.kafka.errors import Outage, OutageError, RightsError
from spcstream.kafka.orders import Place
from spcstream.settings import Kafka

Result = TypeVar("Result")

_PROMPT = 1.0  # seconds within which a sound broker answers
_SHUNNED_SECONDS = 30
_LATEST, _EARLIEST = -1, -2
_ILLEGAL_NAME = 17


class _Crew(NamedTuple):
    """The brokers of a partition, as one broker sees them."""

    leader: int
    in_sync: list[int]


_Crews = dict[str, dict[int, _Crew]]  # by topic and partition


class Link:
    """Nothing connects until it is needed. Each question ends within `kafka.timeout`."""

    def __init__(self, kafka: Kafka) -> None:
        self.kafka = kafka
        self.outage = Outage()
        self._client: Any = None
        self._connecting = asyncio.Lock()
        self._brokers: dict[int, str] = {}
        self._failed: dict[int, float] = {}  # when each broker last failed or was slow
        self._crews: dict[str, tuple[float, dict[int, _Crew]]] = {}  # by topic, as of when

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await client.close()

    async def options(self) -> dict[str, Any]:
        """For another client."""
        return await answering_connection(self.kafka, self._brokers.values())

    async def patiently(self, attempt: Callable[[], Awaitable[Result]]) -> Result:
        """Raises OutageError if no attempt succeeds in time."""
        began, pause, reason = time.monotonic(), 0.05, "no answer"
        try:
            async with asyncio.timeout(self.kafka.timeout):
                while True:
                    try:
                        result = await attempt()
                    except TRANSIENT as error:
                        reason = type(error).__name__
                    else:
                        self.outage.is_over()
                        return result
                    self.forget()
                    if time.monotonic() - began > 2 * _PROMPT:
                        self.outage.goes_on(self._unreachable(reason), began)
                    await asyncio.sleep(pause := min(2 * pause, _PROMPT))
        except TimeoutError:
            raise OutageError(self._unreachable(reason)) from None

    def forget(self) -> None:
        """What it knows of the topics, which may be a second old."""
        self._crews.clear()

    async def ask(self, request: Any, broker: int | None = None) -> Any:
        """One attempt. By default it goes to a broker that has not lately failed."""
        client, began = await self._connected(), time.monotonic()
        if broker is None:
            broker = random.choice(self._sound() or list(self._brokers))
        try:
            answer = await client.send(broker, request)
        except TRANSIENT:
            self._failed[broker] = time.monotonic()
            if not self._sound() and client is self._client:  # they may have new addresses
                await self.close()
            raise
        if time.monotonic() - began > _PROMPT:
            self._failed[broker] = time.monotonic()
        return answer

    async def sizes(self, topics: Iterable[str], needs: str = "Describe") -> dict[str, int]:
        """The number of partitions of those that exist. `needs` is the right to name if refused."""
        names = list(topics)
        found = await self.patiently(lambda: self._recent_crews(names, needs))
        return {topic: len(crews) for topic, crews in found.items()}

    async def brokers(self) -> list[str]:
        self._note_brokers(await self.patiently(lambda: self.ask(MetadataRequest([], False))))
        return list(self._brokers.values())

    async def replicas(self, topics: list[str]) -> dict[str, int]:
        answer = await self.patiently(lambda: self.ask(MetadataRequest(topics, False)))
        return {
            topic: len(partitions[0][3]) for _, topic, _, partitions in answer.topics if partitions
        }

    async def places(self, topics: Iterable[str]) -> list[Place]:
        sizes = await self.sizes(topics)
        return [(topic, number) for topic, size in sizes.items() for number in range(size)]

    async def leader(self, place: Place) -> int:
        """One attempt."""
        return _crew_of(place, await self._recent_crews([place[0]])).leader

    async def ends(self, places: Iterable[Place], *, committed: bool = False) -> dict[Place, int]:
        """By default these include open transactions, so no reader can be past them."""
        found = await self._offsets(places, _LATEST, committed)
        return {place: offset for place, (offset, _) in found.items()}

    async def end(self, place: Place, *, committed: bool = False) -> int:
        return (await self.ends([place], committed=committed))[place]

    async def beginning(self, place: Place) -> int:
        return (await self._offsets([place], _EARLIEST))[place][0]

    async def firsts(
        self, places: Iterable[Place], since: float = 0
    ) -> dict[Place, tuple[int, int]]:
        """The offset and timestamp of the first record since then, where there is one."""
        found = await self._offsets(places, int(1000 * since))
        return {place: first for place, first in found.items() if first[0] >= 0}

    async def _offsets(
        self, places: Iterable[Place], moment: int, committed: bool = False
    ) -> dict[Place, tuple[int, int]]:
        wanted = list(places)
        topics = list({topic for topic, _ in wanted})

        async def attempt() -> dict[Place, tuple[int, int]]:
            known = await self._recent_crews(topics)
            crews = {place: _crew_of(place, known) for place in wanted}
            asked: defaultdict[int, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
            for place, crew in crews.items():
                asked[crew.leader][place[0]].append((place[1], moment))
            _, *answers = await asyncio.gather(
                self._confirm_leaders(crews),
                *(
                    self.ask(OffsetRequest(-1, int(committed), list(parts.items())), broker)
                    for broker, parts in asked.items()
                ),
            )
            return dict(each for answer in answers for each in _offsets_in(answer))

        return await self.patiently(attempt) if wanted else {}

    async def _confirm_leaders(self, crews: dict[Place, _Crew]) -> None:
        """A broker that was frozen, or is cut off from the controller, still believes that it leads.

        Its offsets are then too low. Its successor acknowledges nothing without the other replicas
        that are in sync, so one of those is asked who leads, and never from a cache.
        """
        sound, witnessed = self._sound(), defaultdict[int, list[Place]](list)
        for place, crew in crews.items():
            if others := [each for each in crew.in_sync if each != crew.leader]:
                witness = max(others, key=lambda each: (each in sound, each in witnessed))
                witnessed[witness].append(place)

        async def confirm(witness: int, places: list[Place]) -> None:
            request = MetadataRequest(list({topic for topic, _ in places}), False)
            seen = _crews_in(await self.ask(request, witness))
            if any(_crew_of(place, seen).leader != crews[place].leader for place in places):
                raise LeaderNotAvailableError

        await asyncio.gather(*(confirm(*each) for each in witnessed.items()))

    async def _recent_crews(self, topics: list[str], needs: str = "Describe") -> _Crews:
        now = time.monotonic()
        known = {topic: self._crews.get(topic, (-_PROMPT, {})) for topic in topics}
        if all(now - asked < _PROMPT for asked, _ in known.values()):
            return {topic: crews for topic, (_, crews) in known.items()}
        answer = await self.ask(MetadataRequest(topics, False))
        self._note_brokers(answer)
        found = _crews_in(answer, needs)
        self._crews |= {topic: (now, crews) for topic, crews in found.items()}
        return found

    async def _connected(self) -> Any:
        async with self._connecting:
            if self._client is None:
                # It is told of the brokers here. By itself it would ask about every topic.
                client = AIOKafkaClient(**await self.options() | {"metadata_max_age_ms": 10**9})
                await client.bootstrap()
                self._client, self._failed = client, {}
                self._note_brokers(None)
            return self._client

    def _note_brokers(self, metadata: Any) -> None:
        if self._client:
            if metadata:
                self._client.cluster.update_metadata(metadata)
            self._brokers = {
                each.nodeId: f"[{each.host}]:{each.port}"
                if ":" in each.host
                else f"{each.host}:{each.port}"
                for each in self._client.cluster.brokers()
            }

    def _sound(self) -> list[int]:
        since = time.monotonic() - _SHUNNED_SECONDS
        return [broker for broker in self._brokers if self._failed.get(broker, since) <= since]

    def _unreachable(self, reason: str) -> str:
        servers = ", ".join(self.kafka.bootstrap_servers)
        advice = (
            "; start a broker, or check kafka.bootstrap_servers (SPCSTREAM_KAFKA_BOOTSTRAP_SERVERS), "
            "TLS and SASL"
        )
        return f"cannot reach Kafka at {servers} ({reason}){'' if self._brokers else advice}"


def _crews_in(metadata: Any, needs: str = "Describe") -> _Crews:
    found = {}
    for code, topic, _, partitions in metadata.topics:
        if code == TopicAuthorizationFailedError.errno:
            raise RightsError(needs, topic)
        if code == _ILLEGAL_NAME:
            raise InputError(f"{topic!r} cannot be the name of a Kafka topic")
        if not code:
            found[topic] = {
                number: _Crew(leader, in_sync) for _, number, leader, _, in_sync, *_ in partitions
            }
        elif code != UnknownTopicOrPartitionError.errno:
            raise for_code(code)
    return found


def _crew_of(place: Place, crews: _Crews) -> _Crew:
    if (crew := crews.get(place[0], {}).get(place[1])) is None:
        raise UnknownTopicOrPartitionError
    if crew.leader < 0:
        raise LeaderNotAvailableError
    return crew


def _offsets_in(answer: Any) -> Iterable[tuple[Place, tuple[int, int]]]:
    for topic, partitions in answer.topics:
        for number, code, timestamp, offset in partitions:
            if code == TopicAuthorizationFailedError.errno:
                raise RightsError("Describe", topic)
            if code:
                raise for_code(code)
            yield (topic, number), (offset, timestamp)
