"""Every stream's status."""

import asyncio
import time
from dataclasses import dataclass

import orjson
from aiohttp import web

from spcstream.messages.times import format_time
from spcstream.store.queries import Queries, Row
from spcstream.web.requests import json_answer


@dataclass
class StreamsApi:
    queries: Queries

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/v1/streams", self._streams)]

    async def _streams(self, request: web.Request) -> web.Response:
        patterns, statuses = request.query.getall("stream", []), request.query.getall("status", [])

        def answer() -> bytes:
            now, rows = time.time(), self.queries.every_stream(patterns)
            return orjson.dumps(
                [_described(row, now) for row in rows if not statuses or row["status"] in statuses]
            )

        return json_answer(await asyncio.to_thread(answer))


def _described(row: Row, now: float) -> Row:
    condition, shelved = row["condition"] or {}, row["shelved_until"] or 0
    return {
        "stream": row["name"],
        "status": row["status"],
        "design": row["design"],
        "open_alarms": row["open_alarms"],
        "drift": condition.get("drift"),
        "tolerates": condition.get("tolerates", []),
        "weak": row["weak"],
        "arrived": format_time(row["arrived"]),
        "shelved_until": format_time(shelved) if shelved > now else None,
    }
