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
from spcstream.reports.pages import STATIC, environment
from spcstream.store.alarms import Selection
from spcstream.store.points import KeptPoints
from spcstream.store.queries import PAGE, Queries, Row
from spcstream.web.health import Health
from spcstream.web.requests import CALLER, number, zone_of
from spcstream.web.trends import Trends

_WEEK, _WORST = 7 * 86400, 5
_QUICK = 0.015  # seconds

_templates = environment("spcstream.web")

Content = dict[str, Any]


class Dashboard:
    def __init__(self, queries: Queries, desk: Desk, learning: Learning, health: Health) -> None:
        self._queries, self._desk, self._learning, self._health = queries, desk, learning, health
        self._thread = ThreadPoolExecutor(1)
        self._trends = Trends(KeptPoints(queries.path))
        self._figures: tuple[float, Content] = 0, {}

    def routes(self) -> list[web.AbstractRouteDef]:
        pages = {
            "/": self._streams,
            "/stream": self._stream,
            "/alarms": self._alarms,
            "/reports": lambda *_: {"rows": []},
            "/trail": self._trail,
            "/refused": self._refused,
            "/files": self._files,
            "/redesign": self._redesign,
        }
        static = web.static("/static", Path(__file__).parent / "static")
        return [
            static,
            web.static("/drawing", STATIC),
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
                "zone": zone_of(request),
                "caller": request[CALLER],
                "sources": self._health.sources,
                "recipients": self._health.outputs(),
                **self._queries.totals(),
            }
            return _templates.get_template(f"{name}.html").render(shared | gather(request, page))

        async def handle(request: web.Request) -> web.Response:
            text = await asyncio.get_running_loop().run_in_executor(self._thread, render, request)
            return web.Response(text=text, content_type="text/html")

        return handle

    def _streams(self, request: web.Request, page: int) -> Content:
        search, show = request.query.get("search", ""), request.query.get("show", "")
        rows, groups = self._queries.streams(search, show, page), dict[str, list[Row]]()
        for row in rows[:PAGE]:
            groups.setdefault(row["name"].rstrip("/").rpartition("/")[0], []).append(row)
        return self._overall() | {
            "search": search,
            "show": show,
            "rows": rows,
            "groups": list(groups.items()),
            "trends": self._trends.of(rows[:PAGE]),
            "learning": standings(self._queries, self._learning, [row["name"] for row in rows]),
            "learns": bool(self._learning.rules),
        }

    def _overall(self) -> Content:
        """These look at every stream, so a large plant's are renewed less often than its page."""
        if (began := time.monotonic()) >= self._figures[0]:
            found = {
                "states": self._queries.states(),
                "load": self._queries.load(time.time() - _WEEK, _WORST),
            }
            spent = time.monotonic() - began
            self._figures = began + (100 * spent if spent > _QUICK else 0), found
        return self._figures[1]

    def _alarms(self, request: web.Request, page: int) -> Content:
        given = {
            name: text
            for name in ("search", "severity", "cause", "state")
            if (text := request.query.get(name))
        }
        selection = Selection.model_validate(given)
        waiting, latest = self._queries.waiting(selection)
        rows = self._queries.matching_alarms(selection, PAGE + 1, page * PAGE)
        return {"rows": rows, "waiting": waiting, "selection": selection.changed(latest=latest)}

    def _trail(self, _: web.Request, page: int) -> Content:
        return {"rows": self._queries.trail(PAGE + 1, page * PAGE)}

    def _refused(self, _: web.Request, _page: int) -> Content:
        return {"rows": self._queries.dead_letters(PAGE)}

    def _files(self, _: web.Request, page: int) -> Content:
        return {"rows": self._queries.files(PAGE + 1, page * PAGE)}

    def _stream(self, request: web.Request, _: int) -> Content:
        content = self._about(request)
        name = content["stream"]["name"]
        proposals = {
            each["proposal"]: self._queries.design(each["proposal"])
            for each in content["learning"].get(name, ())
        }
        return content | {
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
