"""The input topics as history: readings as a worker would have counted them."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from spcstream.engine.catalog import Catalog
from spcstream.engine.commands import Command
from spcstream.engine.core import MAX_STREAMS, Engine
from spcstream.engine.learning import Admission, Admissions
from spcstream.kafka.clients import open_tail
from spcstream.kafka.control import orders_so_far
from spcstream.kafka.partition import gather
from spcstream.kafka.topics import prepare_topics
from spcstream.messages.events import Point
from spcstream.messages.filters import matches
from spcstream.messages.times import Span, parse_time
from spcstream.payloads.json_records import MAX_OBSERVATIONS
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

    async def by_stream(self, pattern: str, span: Span) -> dict[str, list[Row]]:
        found: defaultdict[str, list[Row]] = defaultdict(list)
        async for point in self._points(pattern, span.start):
            if span.start <= point["moment"] <= span.end:
                found[point["stream"]].append(point)
        return dict(sorted(found.items()))

    async def _points(self, pattern: str, start: float) -> AsyncIterator[Row]:
        engine = Engine(Catalog())
        engine.admissions = Admissions(rules=(Admission(stream="*"),), most_streams=MAX_STREAMS)
        since, switches = start - _CLOCKS_AGREE, await self._switches(pattern)
        for topic in (await prepare_topics(self.settings)).changelogs:
            async with open_tail(self.settings.kafka, topic) as tail:
                if 0 < since < time.time():
                    await tail.skip_to(since)
                records: list[Any] = []
                async for record in tail.to_end():
                    records.append(record)
                    if len(records) == _AT_ONCE:
                        for point in _judged(
                            engine, records, pattern, self.settings.mapping_of(topic), switches
                        ):
                            yield point
                for point in _judged(
                    engine, records, pattern, self.settings.mapping_of(topic), switches
                ):
                    yield point

    async def _switches(self, pattern: str) -> "_Switches":
        found = _Switches()
        async for _, content in orders_so_far(self.settings):
            with suppress(ValueError, LookupError):
                command = Command.model_validate(content["command"])
                if command.action == "switch" and matches(command.stream, pattern):
                    found.waiting[command.stream].append(command)
        return found


class _Switches:
    """Room states that came by command. Each holds from its time until a reading names another."""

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
            [run for run in batch.runs if matches(run.stream, pattern)]
        ):
            if isinstance(event, Point):
                arrived = arrivals[place // MAX_OBSERVATIONS] or 0.0
                moment = parse_time(event.time) if event.time else arrived
                placed = {"moment": moment, "detail": {"state": switches.state_at(event, arrived)}}
                points.append({name: getattr(event, name) for name in _KEPT} | placed)
        del records[: len(batch.records)]
    return points
