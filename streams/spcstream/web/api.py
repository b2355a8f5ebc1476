"""The routes under /api/v1. `openapi.py` describes them."""

import asyncio
import math
import time
from contextlib import suppress
from dataclasses import dataclass, field

import orjson
from aiohttp import web

from spccharts import InputError
from spcstream.engine.commands import Command
from spcstream.messages.events import AlarmEvent
from spcstream.messages.filters import AlarmFilter
from spcstream.messages.times import Span
from spcstream.service import Monitoring, Service
from spcstream.store import event_cursor
from spcstream.store.event_cursor import Cursor
from spcstream.store.points import KeptPoints
from spcstream.store.queries import Queries, Row
from spcstream.web.export_files import AlarmsSheet, PointsList, PointsSheet, TrailSheet
from spcstream.web.exports import Exporter
from spcstream.web.openapi import description
from spcstream.web.requests import body, json_answer, number, signed_object

MAX_EVENTS = 10_000
MAX_POINTS = 200_000
_LAST_NUMBER = 2**59


def own_engine(monitoring: Monitoring) -> Service:
    if not isinstance(monitoring, Service):
        raise web.HTTPConflict(text="this server shows Kafka's workers; send observations to Kafka")
    return monitoring


@dataclass
class Api:
    queries: Queries
    monitoring: Monitoring
    _exporter: Exporter = field(default_factory=Exporter)
    _started: float = field(default_factory=time.time)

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
        rows, cursor, is_restored = await asyncio.to_thread(self._events, request)
        response = json_answer(
            orjson.dumps(
                [r["content"] for r in rows if chosen.admits(AlarmEvent.from_dict(r["content"]))]
            )
        )
        response.headers["Spcstream-After"] = str(cursor.after)
        response.headers["Spcstream-Mark"] = repr(cursor.arrived)
        if is_restored:
            response.headers["Spcstream-Restored"] = "true"
        return response

    def _events(self, request: web.Request) -> tuple[list[Row], Cursor, bool]:
        """With the next cursor, and whether a restore had left the reader's own astray."""
        most, is_restored = number(request, "limit", MAX_EVENTS, MAX_EVENTS), False
        with self.queries.reading() as database:
            if request.query.get("after") == "end":
                after = event_cursor.at(database, _LAST_NUMBER).after
            else:
                after, mark = number(request, "after", 0, _LAST_NUMBER), _mark(request)
                if is_restored := event_cursor.is_of_another_history(database, Cursor(after, mark)):
                    # Without a mark, all that is known is that a restore needs a restart.
                    seen = self._started if math.isinf(mark) else mark
                    after = event_cursor.at(database, after, seen).after
            rows = self.queries.events(after, most)
            after = rows[-1]["seq"] if rows else after
            return rows, Cursor(after, event_cursor.at(database, after).arrived), is_restored

    async def _points(self, request: web.Request) -> web.Response:
        usual = MAX_POINTS if "from" in request.query else 1000
        most, kept = number(request, "limit", usual, MAX_POINTS), KeptPoints(self.queries.path)
        return await self._exporter.answer(request, PointsList(kept, *_chosen(request), most))

    async def _points_csv(self, request: web.Request) -> web.Response:
        most = number(request, "limit", 0, MAX_POINTS) if "limit" in request.query else None
        kept = KeptPoints(self.queries.path, every_reading=True)
        return await self._exporter.answer(request, PointsSheet(kept, *_chosen(request), most))

    async def _alarms_csv(self, request: web.Request) -> web.Response:
        sheet = AlarmsSheet(self.queries, request.query.get("stream"))
        return await self._exporter.answer(request, sheet)

    async def _trail_csv(self, request: web.Request) -> web.Response:
        return await self._exporter.answer(request, TrailSheet(self.queries))

    async def _description(self, _: web.Request) -> web.Response:
        return json_answer(orjson.dumps(description()))


def _chosen(request: web.Request) -> tuple[str, Span]:
    query = request.query
    return query.get("stream", ""), Span.of(query.get("from"), query.get("to"))


def _mark(request: web.Request) -> float:
    with suppress(ValueError):
        if (mark := float(request.query.get("mark", "inf"))) >= 0:
            return mark
    raise InputError("mark must be the header Spcstream-Mark of an earlier answer")
