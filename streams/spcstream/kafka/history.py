"""The input topics as history: readings as a worker would have counted them."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

from spcstream.engine.catalog import Catalog
from spcstream.engine.core import MAX_STREAMS, Engine
from spcstream.engine.learning import Admission, Admissions
from spcstream.kafka.clients import open_tail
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
_KEPT = "stream", "time", "design", "observation", "detail", "reading", "size"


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
        since = start - _CLOCKS_AGREE
        for topic in (await prepare_topics(self.settings)).changelogs:
            async with open_tail(self.settings.kafka, topic) as tail:
                if 0 < since < time.time():
                    await tail.skip_to(since)
                records: list[Any] = []
                async for record in tail.to_end():
                    records.append(record)
                    if len(records) == _AT_ONCE:
                        for point in _judged(
                            engine, records, pattern, self.settings.mapping_of(topic)
                        ):
                            yield point
                for point in _judged(engine, records, pattern, self.settings.mapping_of(topic)):
                    yield point


def _judged(engine: Engine, records: list[Any], pattern: str, mapping: Mapping | None) -> list[Row]:
    """It empties `records`. What a worker would refuse is no history."""
    points = []
    while records:
        batch, arrivals = gather(records, mapping)
        for place, event in engine.judge(
            [run for run in batch.runs if matches(run.stream, pattern)]
        ):
            if isinstance(event, Point):
                moment = (
                    parse_time(event.time) if event.time else arrivals[place // MAX_OBSERVATIONS]
                )
                points.append(
                    {name: getattr(event, name) for name in _KEPT} | {"moment": moment or 0.0}
                )
        del records[: len(batch.records)]
    return points
