"""Answering with an export, so that it holds up neither intake, alarms nor other readers.

A busy thread slows every other one in Python, so a large export gets a process of its own.
"""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from tempfile import SpooledTemporaryFile
from typing import IO

from aiohttp import web

from spcstream.side_process import SideProcess
from spcstream.web import export_files
from spcstream.web.export_files import Export, Headers
from spcstream.web.requests import while_connected

_SMALL = 5000  # rows, which take less time than starting a process
_LARGE_AT_ONCE = 2
_IN_MEMORY = 2**26  # bytes, so that most exports work with a full disk too
_NICENESS = 2  # after intake, but someone is waiting


class Exporter:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)  # intake and delivery use the loop's own
        self._turns = asyncio.Semaphore(_LARGE_AT_ONCE)

    async def answer(self, request: web.Request, export: Export) -> web.Response:
        """It is written out first, so that a slow reader holds no transaction open."""
        small = asyncio.get_running_loop().run_in_executor(self._thread, _answer_if_small, export)
        if (response := await while_connected(request, small)) is not None:
            return response
        file: IO[bytes] = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - `_chunks` closes it
        try:
            headers = await while_connected(request, self._write_aside(export, file))
        except BaseException:
            file.close()
            raise
        return web.Response(body=_chunks(file), headers=headers)

    async def _write_aside(self, export: Export, file: IO[bytes]) -> Headers:
        async with self._turns:
            with closing(SideProcess(export_files.__name__, _NICENESS)) as process:
                headers: Headers = await process.run("begin", export)
                while part := await process.run("next_part"):
                    file.write(part)
        return headers


def _answer_if_small(export: Export) -> web.Response | None:
    if sum(1 for _ in export.first(_SMALL + 1)) > _SMALL:
        return None
    headers, parts = export.content()
    return web.Response(body=b"".join(parts), headers=headers)


async def _chunks(file: IO[bytes]) -> AsyncIterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(2**18):
            yield chunk
