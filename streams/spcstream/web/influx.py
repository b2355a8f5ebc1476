"""InfluxDB's way to write, with the answers that its clients and Telegraf act on."""

from dataclasses import dataclass

import orjson
from aiohttp import web

from spccharts import InputError
from spcstream.messages.events import DeadLetter
from spcstream.payloads.line_protocol import PER_SECOND
from spcstream.service import Monitoring, TooLargeError
from spcstream.store.database import StorageError
from spcstream.web.api import own_engine
from spcstream.web.requests import body, refusal

_REASONS_SHOWN = 5
_OF_VERSION_1 = {"n": "ns", "u": "us"}


@dataclass
class InfluxApi:
    monitoring: Monitoring

    def routes(self) -> list[web.RouteDef]:
        return [
            *(web.post(path, self._write) for path in ("/api/v2/write", "/write")),
            web.get("/ping", self._ping),
        ]

    async def _write(self, request: web.Request) -> web.Response:
        """Clients try again after 503, and Telegraf halves its batch after 413."""
        service, given = own_engine(self.monitoring), request.query.get("precision", "")
        given = _OF_VERSION_1.get(given, given)
        if not (precision := next((each for each in PER_SECOND if each == given), None)) and given:
            raise InputError(f"precision is one of {', '.join(PER_SECOND)}")
        try:
            receipt = orjson.loads(await service.ingest_protocol(await body(request), precision))
        except TooLargeError as error:
            return refusal(413, str(error))
        except StorageError as error:
            response = refusal(503, f"{error}; nothing of this request was counted")
            response.headers["Retry-After"] = "5"
            return response
        if not receipt["refused"]:
            return web.Response(status=204)
        letters = map(DeadLetter.from_dict, receipt["dead_letters"][:_REASONS_SHOWN])
        counts = (
            f"{receipt['accepted']:,} readings counted, and {receipt['refused']:,} were refused"
        )
        reasons = "; ".join(letter.summary() for letter in letters)
        return refusal(422 if receipt["accepted"] else 400, f"partial write: {counts}: {reasons}")

    async def _ping(self, _: web.Request) -> web.Response:
        return web.Response(status=204)
