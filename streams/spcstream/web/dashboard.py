"""The operator's pages. The server draws them; the browser only asks again and sends commands."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from spcstream.design_choices import Learning
from spcstream.designs.desk import Desk
from spcstream.designs.standing import standings
from spcstream.messages.versions import in_force
from spcstream.reports.pages import environment
from spcstream.sources import SourceState
from spcstream.store.points import KeptPoints
from spcstream.store.queries import PAGE, Queries
from spcstream.web.requests import CALLER, number

_templates = environment("spcstream.web")

Content = dict[str, Any]


class Dashboard:
    def __init__(
        self, queries: Queries, desk: Desk, learning: Learning, sources: list[SourceState]
    ) -> None:
        self._queries, self._desk, self._learning, self._sources = queries, desk, learning, sources
        self._thread = ThreadPoolExecutor(1)  # matplotlib is not safe across threads
        self._last_plot: tuple[object, str] = (None, "")

    def routes(self) -> list[web.AbstractRouteDef]:
        pages = {
            "/": self._streams,
            "/stream": self._stream,
            "/alarms": self._alarms,
            "/trail": self._trail,
            "/refused": self._refused,
            "/files": self._files,
            "/redesign": self._redesign,
        }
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
                "caller": request[CALLER],
                "sources": self._sources,
                **self._queries.totals(),
            }
            return _templates.get_template(f"{name}.html").render(shared | gather(request, page))

        async def handle(request: web.Request) -> web.Response:
            text = await asyncio.get_running_loop().run_in_executor(self._thread, render, request)
            return web.Response(text=text, content_type="text/html")

        return handle

    def _streams(self, request: web.Request, page: int) -> Content:
        search = request.query.get("search", "")
        rows = self._queries.streams(search, page)
        learning = standings(self._queries, self._learning, [row["name"] for row in rows])
        return {
            "search": search,
            "rows": rows,
            "learning": learning,
            "learns": bool(self._learning.rules),
        }

    def _alarms(self, _: web.Request, page: int) -> Content:
        return {"rows": self._queries.alarms(None, PAGE + 1, page * PAGE)}

    def _trail(self, _: web.Request, page: int) -> Content:
        return {"rows": self._queries.trail(PAGE + 1, page * PAGE)}

    def _refused(self, _: web.Request, _page: int) -> Content:
        return {"rows": self._queries.dead_letters(PAGE)}

    def _files(self, _: web.Request, page: int) -> Content:
        return {"rows": self._queries.files(PAGE + 1, page * PAGE)}

    def _stream(self, request: web.Request, _: int) -> Content:
        from spcstream.reports.chart_plots import chart_svg  # it takes a second to load

        content = self._about(request)
        name, design = content["stream"]["name"], content["design"]
        shown = number(request, "points", 40 if design and design.chart == "nbe" else 200, 5000)
        if self._last_plot[0] != (key := (name, content["stream"]["arrived"], shown, design)):
            points = KeptPoints(self._queries.path).latest(name, shown)
            self._last_plot = key, chart_svg(points, design)
        proposals = {
            each["proposal"]: self._queries.design(each["proposal"])
            for each in content["learning"].get(name, ())
        }
        return content | {
            "plot": self._last_plot[1],
            "rows": self._queries.alarms(name, 20),
            "versions": self._desk.versions(name),
            "proposals": proposals,
        }

    def _redesign(self, request: web.Request, _: int) -> Content:
        content = self._about(request)
        alarm = self._queries.alarm(request.query.get("alarm", ""), content["stream"]["name"])
        return content | {"alarm": alarm and alarm["raised"], "rows": []}

    def _about(self, request: web.Request) -> Content:
        if (stream := self._queries.stream(name := request.query.get("name", ""))) is None:
            raise web.HTTPNotFound(text="there is no such stream")
        design = self._queries.design(stream["design"])
        present = in_force(self._queries.versions(name), design.state if design else None)
        return {
            "stream": stream,
            "design": self._queries.design(present.id) if present else design,
            "learning": standings(self._queries, self._learning, [name]),
        }
