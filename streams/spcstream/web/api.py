"""The routes under /api/v1. `openapi.py` describes them."""

import asyncio
import csv
import io
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Any

import orjson
from aiohttp import web

from spccharts import InputError
from spcstream.engine.commands import Command
from spcstream.messages.events import AlarmEvent
from spcstream.messages.filters import AlarmFilter
from spcstream.messages.times import format_time
from spcstream.service import Service
from spcstream.store.queries import Queries
from spcstream.web.openapi import description

MAX_EVENTS = 10_000
MAX_EXPORT = 200_000
_BODY_SECONDS = 30


def number(request: web.Request, name: str, default: int, most: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) <= most):
        raise InputError(f"{name} must be a whole number from 0 to {most:,}")
    return int(text)


@dataclass
class Api:
    queries: Queries
    service: Service | None  # None in front of Kafka
    give: Callable[[Command], Awaitable[None]]

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/v1/observations", self._observations),
            web.post("/api/v1/commands", self._command),
            web.get("/api/v1/alarms", self._alarms),
            web.get("/api/v1/points", self._points),
            web.get("/api/v1/alarms.csv", self._alarms_csv),
            web.get("/api/v1/trail.csv", self._trail_csv),
            web.get("/api/v1/openapi.json", self._description),
        ]

    async def _observations(self, request: web.Request) -> web.Response:
        if self.service is None:
            raise web.HTTPConflict(
                text="this server shows Kafka's workers; send observations to Kafka"
            )
        key = request.headers.get("Idempotency-Key")
        if key is not None and not (0 < len(key) <= 256 and key.isascii()):
            raise InputError("an Idempotency-Key has 1 to 256 ASCII characters")
        return _json(await self.service.ingest_lines(await _body(request), key))

    async def _command(self, request: web.Request) -> web.Response:
        try:
            given = {**orjson.loads(await _body(request)), "time": time.time()}
        except (orjson.JSONDecodeError, TypeError):
            raise InputError("a command is a JSON object") from None
        command = Command.model_validate(given)
        if await asyncio.to_thread(self.queries.stream, command.stream) is None:
            raise web.HTTPNotFound(text="there is no such stream")
        await self.give(command)
        return _json(command.model_dump_json(exclude_none=True).encode())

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
        response = _json(
            orjson.dumps(
                [r["content"] for r in rows if chosen.admits(AlarmEvent.from_dict(r["content"]))]
            )
        )
        response.headers["Spcstream-After"] = str(rows[-1]["seq"] if rows else after)
        return response

    async def _points(self, request: web.Request) -> web.Response:
        stream, most = request.query.get("stream", ""), number(request, "limit", 1000, MAX_EVENTS)
        return _json(orjson.dumps(await asyncio.to_thread(self.queries.points, stream, most)))

    async def _alarms_csv(self, request: web.Request) -> web.Response:
        def rows() -> Iterable[dict[str, Any]]:
            for alarm in self.queries.alarms(request.query.get("stream"), MAX_EXPORT):
                said = {
                    f"acknowledged_{name}": text
                    for name, text in (alarm["acknowledged"] or {}).items()
                }
                yield {
                    **alarm["raised"],
                    "open": bool(alarm["open"]),
                    "cleared": (alarm["cleared"] or {}).get("time"),
                    **said,
                }

        names = "id stream time severity cause design statistic limit message open cleared"
        return await _csv(
            "alarms",
            f"{names} acknowledged_by acknowledged_cause acknowledged_note acknowledged_verdict",
            rows,
        )

    async def _trail_csv(self, _: web.Request) -> web.Response:
        def rows() -> Iterable[dict[str, Any]]:
            for entry in self.queries.trail(MAX_EXPORT):
                yield entry | {name: format_time(entry.get(name)) for name in ("time", "until")}

        return await _csv(
            "trail", "time stream action by cause note alarm until state verdict", rows
        )

    async def _description(self, _: web.Request) -> web.Response:
        return _json(orjson.dumps(description()))


async def _body(request: web.Request) -> bytes:
    return await asyncio.wait_for(request.read(), _BODY_SECONDS)


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json")


async def _csv(
    name: str, columns: str, rows: Callable[[], Iterable[dict[str, Any]]]
) -> web.Response:
    def text() -> str:
        file = io.StringIO()
        writer = csv.DictWriter(
            file, columns.split(), extrasaction="ignore", quoting=csv.QUOTE_NONNUMERIC
        )
        writer.writeheader()
        writer.writerows({column: _inert(cell) for column, cell in row.items()} for row in rows())
        return file.getvalue()

    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return web.Response(
        text=await asyncio.to_thread(text), content_type="text/csv", headers=headers
    )


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
