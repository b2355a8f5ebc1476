"""The routes under /api/v1. `openapi.py` describes them."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

import orjson
from aiohttp import web

from spccharts import InputError
from spcstream.engine.commands import Command
from spcstream.messages.events import AlarmEvent
from spcstream.messages.filters import AlarmFilter
from spcstream.messages.times import Span
from spcstream.service import Monitoring, Service
from spcstream.store.points import KeptPoints
from spcstream.store.queries import Queries, Row
from spcstream.web import exports
from spcstream.web.openapi import description
from spcstream.web.requests import body, json_answer, number, signed_object

MAX_EVENTS = 10_000
MAX_POINTS = 200_000


def own_engine(monitoring: Monitoring) -> Service:
    if not isinstance(monitoring, Service):
        raise web.HTTPConflict(text="this server shows Kafka's workers; send observations to Kafka")
    return monitoring


@dataclass
class Api:
    queries: Queries
    monitoring: Monitoring

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/v1/observations", self._observations),
            web.post("/api/v1/commands", self._command),
            web.get("/api/v1/alarms", self._alarms),
            web.get("/api/v1/points", self._points),
            web.get("/api/v1/points.csv", self._points_csv),
            web.get("/api/v1/alarms.csv", self._alarms_csv),
            web.get("/api/v1/trail.csv", self._trail_csv),
            web.get("/api/v1/openapi.json", self._description),
        ]

    async def _observations(self, request: web.Request) -> web.Response:
        service = own_engine(self.monitoring)
        key = request.headers.get("Idempotency-Key")
        if key is not None and not (0 < len(key) <= 256 and key.isascii()):
            raise InputError("an Idempotency-Key has 1 to 256 ASCII characters")
        return json_answer(await service.ingest_lines(await body(request), key))

    async def _command(self, request: web.Request) -> web.Response:
        given = await signed_object(request, "a command")
        command = Command.model_validate(given | {"time": time.time()})
        if await asyncio.to_thread(self.queries.stream, command.stream) is None:
            raise web.HTTPNotFound(text="there is no such stream")
        await self.monitoring.command(command)
        return json_answer(command.model_dump_json(exclude_none=True).encode())

    async def _alarms(self, request: web.Request) -> web.Response:
        chosen = AlarmFilter.model_validate(
            {n: request.query.getall(n) for n in AlarmFilter.model_fields if n in request.query}
        )
        if request.query.get("after") == "end":
            after = await asyncio.to_thread(self.queries.last_event)
        else:
            after = number(request, "after", 0, 2**59)
        rows = await asyncio.to_thread(
            self.queries.events, after, number(request, "limit", MAX_EVENTS, MAX_EVENTS)
        )
        response = json_answer(
            orjson.dumps(
                [r["content"] for r in rows if chosen.admits(AlarmEvent.from_dict(r["content"]))]
            )
        )
        response.headers["Spcstream-After"] = str(rows[-1]["seq"] if rows else after)
        return response

    async def _points(self, request: web.Request) -> web.Response:
        usual = MAX_POINTS if "from" in request.query else 1000
        most, chosen = number(request, "limit", usual, MAX_POINTS), self._chosen_points(request)

        def answer() -> web.Response:
            points = list(chosen(most + 1))
            has_more = len(points) > most
            if has_more:
                del points[-1 if request.query.get("from") else 0]
            for point in points:
                del point["moment"]
            response = json_answer(orjson.dumps(points))
            response.headers["Spcstream-More"] = str(has_more).lower()
            return response

        return await asyncio.to_thread(answer)

    async def _points_csv(self, request: web.Request) -> web.Response:
        most = number(request, "limit", 0, MAX_POINTS) if "limit" in request.query else None
        chosen = self._chosen_points(request, every_reading=True)
        return await exports.download("points", lambda: exports.points_sheet(lambda: chosen(most)))

    def _chosen_points(
        self, request: web.Request, *, every_reading: bool = False
    ) -> Callable[[int | None], Iterable[Row]]:
        """A limit keeps the first from `from`, and otherwise the latest."""
        kept, stream = KeptPoints(self.queries.path, every_reading), request.query.get("stream", "")
        span = Span.of(request.query.get("from"), request.query.get("to"))

        def chosen(most: int | None) -> Iterable[Row]:
            if most is not None and math.isinf(span.start):
                return kept.latest(stream, most, span)
            return islice(kept.points(stream, span), most)

        return chosen

    async def _alarms_csv(self, request: web.Request) -> web.Response:
        stream = request.query.get("stream")
        return await exports.download("alarms", lambda: exports.alarms_sheet(self.queries, stream))

    async def _trail_csv(self, _: web.Request) -> web.Response:
        return await exports.download("trail", lambda: exports.trail_sheet(self.queries))

    async def _description(self, _: web.Request) -> web.Response:
        return json_answer(orjson.dumps(description()))
