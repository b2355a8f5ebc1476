"""Acknowledging many alarms at once."""

import asyncio
import time
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from aiohttp import web
from pydantic import Field, model_validator

from spccharts.contract.chart import Parameters
from spcstream.engine.commands import Command
from spcstream.messages.versions import Name, Note, Who
from spcstream.service import Monitoring
from spcstream.store.alarms import Selection
from spcstream.store.queries import Queries
from spcstream.web.requests import json_answer, signed_object

_AT_ONCE = 500


class Acknowledgement(Parameters):
    """For the alarms with these ids, or for all that are `matching`."""

    alarms: Annotated[tuple[Name, ...], Field(max_length=_AT_ONCE)] | None = None
    matching: Selection | None = None
    by: Who = ""
    cause: Who = ""
    note: Note = ""
    verdict: Literal["real", "false"] | None = None

    @model_validator(mode="after")
    def _names_its_alarms(self) -> Self:
        if (self.alarms is None) == (self.matching is None):
            raise ValueError("give either alarms or matching")
        return self


@dataclass
class Acknowledging:
    queries: Queries
    monitoring: Monitoring

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/api/v1/acknowledgements", self._acknowledge)]

    async def _acknowledge(self, request: web.Request) -> web.Response:
        given = Acknowledgement.model_validate(await signed_object(request, "an acknowledgement"))
        found = await asyncio.to_thread(self.queries.unacknowledged, given.matching, given.alarms)
        said = given.model_dump(exclude={"alarms", "matching"}) | {"time": time.time()}
        for start in range(0, len(found), _AT_ONCE):
            part = found[start : start + _AT_ONCE]
            await self.monitoring.command(
                *(
                    Command(action="acknowledge", stream=each["stream"], alarm=each["id"], **said)
                    for each in part
                )
            )
        return json_answer({"acknowledged": len(found)})
