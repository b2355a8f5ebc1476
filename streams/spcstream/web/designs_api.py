"""The routes under /api/v1 that show and change designs."""

import asyncio
from dataclasses import dataclass

from aiohttp import web

from spcstream.design_choices import DesignRequest, Learning
from spcstream.designs.desk import Desk, Pick, Upload
from spcstream.designs.standing import standings
from spcstream.store.queries import Queries
from spcstream.web.requests import json_answer, signed_object


@dataclass
class DesignsApi:
    queries: Queries
    desk: Desk
    learning: Learning

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/designs", self._versions),
            web.post("/api/v1/designs", self._new),
            web.post("/api/v1/designs/rollback", self._roll_back),
            web.post("/api/v1/designs/approve", self._approve),
            web.get("/api/v1/design", self._file),
            web.get("/api/v1/learning", self._learners),
        ]

    async def _versions(self, request: web.Request) -> web.Response:
        return json_answer(
            await asyncio.to_thread(self.desk.versions, request.query.get("stream", ""))
        )

    async def _new(self, request: web.Request) -> web.Response:
        given = await signed_object(request, "a design, or a request for one,")
        if "format" in given:  # a design file as it is
            said: dict[str, object] = {
                name: given.pop(name) for name in ("by", "note") if name in given
            }
            given = {"design": given, **said}
        if "design" in given:
            return json_answer(await self.desk.upload(Upload.model_validate(given)))
        return json_answer(await self.desk.design(DesignRequest.model_validate(given)))

    async def _roll_back(self, request: web.Request) -> web.Response:
        pick = Pick.model_validate(await signed_object(request, "a rollback"))
        return json_answer(await self.desk.roll_back(pick))

    async def _approve(self, request: web.Request) -> web.Response:
        pick = Pick.model_validate(await signed_object(request, "an approval"))
        return json_answer(await self.desk.approve(pick))

    async def _file(self, request: web.Request) -> web.Response:
        if not (design := await asyncio.to_thread(self.queries.design, request.query.get("id"))):
            raise web.HTTPNotFound(text="there is no design with that id")
        response = json_answer(design.to_json())
        response.headers["Content-Disposition"] = f'attachment; filename="{design.id}.json"'
        return response

    async def _learners(self, request: web.Request) -> web.Response:
        streams = request.query.getall("stream", [])[:500] or None
        found = await asyncio.to_thread(standings, self.queries, self.learning, streams)
        return json_answer([each for own in found.values() for each in own])
