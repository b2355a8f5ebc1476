"""The operator's pages. The server draws them; the browser only asks again and sends commands."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from spcstream.reports.chart_plots import chart_svg
from spcstream.reports.pages import environment
from spcstream.store.points import KeptPoints
from spcstream.store.queries import PAGE, Queries
from spcstream.web.api import number

_templates = environment("spcstream.web")

Content = dict[str, Any]


class Dashboard:
    def __init__(self, queries: Queries) -> None:
        self._queries = queries
        self._thread = ThreadPoolExecutor(1)  # matplotlib is not safe across threads
        self._last_plot: tuple[object, str] = (None, "")

    def routes(self) -> list[web.AbstractRouteDef]:
        pages = {
            "/": self._streams,
            "/stream": self._stream,
            "/alarms": self._alarms,
            "/trail": self._trail,
        }
        pages["/refused"] = self._refused
        static = web.static("/static", Path(__file__).parent / "static")
        return [
            static,
            *(
                web.get(path, self._page(path[1:] or "streams", gather))
                for path, gather in pages.items()
            ),
        ]

    def _page(self, name: str, gather: Callable[[web.Request, int], Content]) -> Handler:
        def render(request: web.Request) -> str:
            page = number(request, "page", 0, 10**6)
            shared = {
                "page": page,
                "size": PAGE,
                "url": request.rel_url,
                "now": time.time(),
                **self._queries.totals(),
            }
            return _templates.get_template(f"{name}.html").render(shared | gather(request, page))

        async def handle(request: web.Request) -> web.Response:
            text = await asyncio.get_running_loop().run_in_executor(self._thread, render, request)
            return web.Response(text=text, content_type="text/html")

        return handle

    def _streams(self, request: web.Request, page: int) -> Content:
        search = request.query.get("search", "")
        return {"search": search, "rows": self._queries.streams(search, page)}

    def _alarms(self, _: web.Request, page: int) -> Content:
        return {"rows": self._queries.alarms(None, PAGE + 1, page * PAGE)}

    def _trail(self, _: web.Request, page: int) -> Content:
        return {"rows": self._queries.trail(PAGE + 1, page * PAGE)}

    def _refused(self, _: web.Request, _page: int) -> Content:
        return {"rows": self._queries.dead_letters(PAGE)}

    def _stream(self, request: web.Request, _: int) -> Content:
        stream = self._queries.stream(request.query.get("name", ""))
        if stream is None:
            raise web.HTTPNotFound(text="there is no such stream")
        design = self._queries.design(stream["design"])
        shown = number(request, "points", 40 if design and design.chart == "nbe" else 200, 5000)
        if self._last_plot[0] != (key := (stream["name"], stream["arrived"], shown, design)):
            self._last_plot = (
                key,
                chart_svg(KeptPoints(self._queries.path).latest(stream["name"], shown), design),
            )
        alarms = self._queries.alarms(stream["name"], 20)
        return {"stream": stream, "design": design, "plot": self._last_plot[1], "rows": alarms}
