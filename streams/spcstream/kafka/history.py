"""The input topics as history: readings as a worker would have counted them."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import orjson

from spccharts.operating.states import States
from spcstream.engine.catalog import Catalog
from spcstream.engine.commands import Command
from spcstream.engine.core import MAX_STREAMS, Engine
from spcstream.engine.learning import Admission, Admissions
from spcstream.kafka.clients import Clients
from spcstream.kafka.follower import Follower
from spcstream.kafka.partition import gather
from spcstream.kafka.registry import Schemas
from spcstream.messages.events import Point
from spcstream.messages.filters import matches
from spcstream.messages.times import Span, parse_time
from spcstream.payloads.json_records import record_of
from spcstream.payloads.mapping import Mapping
from spcstream.settings import Settings

Row = dict[str, Any]

_CLOCKS_AGREE = 86400.0  # seconds by which a reading's time may lie after its record's
_AT_ONCE = 2000  # records
_KEPT = "stream", "time", "design", "observation", "reading", "size"


@dataclass(frozen=True)
class KafkaReadings:
    """They come as the points of a learning stream, each with its `moment` in seconds."""

    settings: Settings
    states: States | None = None  # the timetable or signal that gives the readings their states

    def stretch(
        self, stream: str, span: Span, first: int, recent: int
    ) -> tuple[list[Row], list[Row]]:
        """Those in the span, and the latest. Their numbers are not the workers', so `first` is unused."""
        inside, latest = list[Row](), deque[Row](maxlen=recent)

        async def read() -> None:
            async for point in self._points(stream, span.start):
                if point["stream"] == stream:
                    latest.append(point)
                    inside.extend([point] * (span.start <= point["moment"] <= span.end))

        asyncio.run(read())
        return inside, list(latest)

    def in_states(self, states: States) -> "KafkaReadings":
        return replace(self, states=states)

    async def by_stream(self, pattern: str, span: Span) -> dict[str, list[Row]]:
        found: defaultdict[str, list[Row]] = defaultdict(list)
        async for point in self._points(pattern, span.start):
            if span.start <= point["moment"] <= span.end:
                found[point["stream"]].append(point)
        return dict(sorted(found.items()))

    async def _points(self, pattern: str, start: float) -> AsyncIterator[Row]:
        engine = Engine(Catalog())
        engine.admissions = Admissions(
            rules=(Admission(stream="*", states=self.states),), most_streams=MAX_STREAMS
        )
        async with Clients(self.settings) as clients:
            switches = await _switches(clients, pattern)
            await clients.ensure(clients.names.inputs, "Read")
            for topic in clients.names.inputs:
                mapping = self.settings.mapping_of(topic)
                async for records in self._records(clients, topic, start - _CLOCKS_AGREE):
                    for point in _judged(engine, records, pattern, mapping, switches):
                        yield point

    async def _records(
        self, clients: Clients, topic: str, since: float
    ) -> AsyncIterator[list[Any]]:
        schemas = (
            Schemas(self.settings.registry) if topic in self.settings.framed_topics() else None
        )

        async def decoded(records: list[Any]) -> list[Any]:
            if schemas is None:
                return records
            unknown = await schemas.look_up(schemas.missing(records))
            return [schemas.decoded(record, unknown.__contains__) for record in records]

        places, records = await clients.link.places([topic]), []
        firsts = await clients.link.firsts(places, since if 0 < since < time.time() else 0)
        for place in sorted(firsts):
            async for record in clients.reader.to_end(place, firsts[place][0]):
                records.append(record)
                if len(records) == _AT_ONCE:
                    yield await decoded(records)
                    records = []
        yield await decoded(records)


async def _switches(clients: Clients, pattern: str) -> "_Switches":
    """Those that the commands topic still holds, and each stream's latest."""
    await clients.ensure([clients.names.commands], "Read")
    given = dict((await Follower(clients).catch_up()).orders)
    async for record in clients.reader.to_end((clients.names.commands, 0)):
        with suppress(ValueError, LookupError, TypeError):
            given[record.offset] = Command.model_validate(
                orjson.loads(record.value or b"")["command"]
            )
    found = _Switches()
    for _, order in sorted(given.items()):
        if (
            isinstance(order, Command)
            and order.action == "switch"
            and matches(order.stream, pattern)
        ):
            found.waiting[order.stream].append(order)
    return found


class _Switches:
    """States that came by command. Each holds from its time until a reading names another."""

    def __init__(self) -> None:
        self.waiting: defaultdict[str, deque[Command]] = defaultdict(deque)
        self._states: dict[str, tuple[str | None, str | None]] = {}  # as named, and as it holds

    def state_at(self, point: Point, arrived: float) -> str | None:
        named = (point.detail or {}).get("state")
        before, state = self._states.get(point.stream, (None, None))
        while (waiting := self.waiting[point.stream]) and waiting[0].time <= arrived:
            state = waiting.popleft().state
        self._states[point.stream] = named, state if named == before else named
        return self._states[point.stream][1]


def _judged(
    engine: Engine, records: list[Any], pattern: str, mapping: Mapping | None, switches: _Switches
) -> list[Row]:
    """It empties `records`. What a worker would refuse is no history."""
    points = []
    while records:
        batch, arrivals = gather(records, mapping)
        for place, event in engine.judge(
            [
                run
                for run in batch.runs
                if matches(run.stream, pattern) or engine.is_signal(run.stream)
            ],
            record_of,
        ):
            if isinstance(event, Point):
                arrived = arrivals[record_of(place)] or 0.0
                moment = parse_time(event.time) if event.time else arrived
                placed = {"moment": moment, "detail": {"state": switches.state_at(event, arrived)}}
                points.append({name: getattr(event, name) for name in _KEPT} | placed)
        del records[: len(batch.records)]
    return points
