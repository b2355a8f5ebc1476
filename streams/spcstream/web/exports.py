"""Answering with an export, so that it holds up neither intake, alarms nor other readers.

A busy thread slows every other one in Python, so a large export gets a process of low priority.
"""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from spcstream.side_process import SideProcess
from spcstream.web import export_files
from spcstream.web.export_files import Export, Headers
from spcstream.web.requests import while_connected

_SMALL = 5000  # rows, which take less time than starting a process
_LARGE_AT_ONCE = 2


class Exporter:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)  # intake and delivery use the loop's own
        self._turns = asyncio.Semaphore(_LARGE_AT_ONCE)

    async def answer(self, request: web.Request, export: Export) -> web.Response:
        """It is written out first, so that a slow reader holds no transaction open."""
        small = asyncio.get_running_loop().run_in_executor(self._thread, _answer_if_small, export)
        if (response := await while_connected(request, small)) is not None:
            return response
        folder = TemporaryDirectory(ignore_cleanup_errors=True)
        try:
            path = Path(folder.name, "export")
            headers = await while_connected(request, self._write_aside(export, path))
        except BaseException:
            folder.cleanup()
            raise
        return web.Response(body=_chunks(path, folder), headers=headers)

    async def _write_aside(self, export: Export, path: Path) -> Headers:
        async with self._turns:
            with closing(SideProcess(export_files.__name__)) as process:
                headers: Headers = await process.run("write", export, path)
        return headers


def _answer_if_small(export: Export) -> web.Response | None:
    if sum(1 for _ in export.first(_SMALL + 1)) > _SMALL:
        return None
    with TemporaryDirectory() as folder:
        headers = export.write(path := Path(folder, "export"))
        return web.Response(body=path.read_bytes(), headers=headers)


async def _chunks(path: Path, folder: TemporaryDirectory[str]) -> AsyncIterator[bytes]:
    with folder, path.open("rb") as file:
        while chunk := file.read(2**18):
            yield chunk
