"""The routes under /api/v1 for exported files."""

import asyncio
import time
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from aiohttp import web

from spccharts import InputError
from spccharts.design_file import MAX_NAME
from spcstream.inputs.exports import Exports, columns_of
from spcstream.messages.times import format_time
from spcstream.store.database import Store
from spcstream.store.files import UPLOADED, FileRecord
from spcstream.store.queries import Queries
from spcstream.web.requests import CALLER, body, json_answer, number, refusal

_SHOWN = "name", "judged", "repeats", "refused", "notes", "problem", "is_unfinished"
_REPEATABLE = "value", "count"


@dataclass
class FilesApi:
    store: Store
    exports: Exports | None  # None in front of Kafka
    max_upload: int

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/v1/files", self._list), web.post("/api/v1/files", self._upload)]

    async def _list(self, request: web.Request) -> web.Response:
        most = number(request, "limit", 1000, 100_000)
        rows = await asyncio.to_thread(Queries(self.store.path).files, most)
        return json_answer([_shown(row) | {"arrived": format_time(row["arrived"])} for row in rows])

    async def _upload(self, request: web.Request) -> web.Response:
        """The body is the file. The query has its `name`, and any column options."""
        if self.exports is None:
            raise web.HTTPConflict(text="this server shows Kafka's workers; use `spcstream send`")
        query = request.query
        name, by, note = (query.get(each, "") for each in ("name", "by", "note"))
        if not 0 < len(name) <= MAX_NAME or max(len(by), len(note)) > MAX_NAME:
            raise InputError(
                f"give the file's name as ?name=; that, by and note have up to {MAX_NAME} characters"
            )
        options = {
            option: query.getall(option) if option in _REPEATABLE else query[option]
            for option in set(query) - {"name", "by", "note"}
            if query[option]
        }
        columns, record = (
            columns_of(options, "the query") if options else None,
            FileRecord(UPLOADED + name),
        )
        with TemporaryDirectory() as folder:
            (path := Path(folder, "upload")).write_bytes(await body(request, self.max_upload))
            await self.exports.take(path, record, columns=columns)
        if record.judged:
            said = {
                "by": request[CALLER].name or by,
                "cause": f"{name}: {record.judged:,} readings",
                "note": note,
            }
            entry = {
                "action": "upload",
                "stream": options.get("stream", "*"),
                "time": time.time(),
                **said,
            }
            await self.store.write(partial(self.store.note_in_trail, entry))
        if record.problem:
            return refusal(
                400,
                f"{record.problem} ({record.judged:,} readings counted before that)"
                if record.judged
                else record.problem,
            )
        return json_answer(_shown(asdict(record)))


def _shown(record: dict[str, Any]) -> dict[str, Any]:
    return {name: record[name] for name in _SHOWN}
