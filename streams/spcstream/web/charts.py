"""The routes that draw: a stream's chart for any span, and reports."""

import asyncio
import gzip
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import islice

import orjson
from aiohttp import web

from spccharts import InputError
from spccharts.contract.fields import parse_duration, zone_named
from spcstream.design_choices import Learning
from spcstream.messages.times import Span
from spcstream.reports.chart_figure import chart_figure
from spcstream.reports.failures import Failure, attempt
from spcstream.reports.pages import environment, plotly_script
from spcstream.reports.period_report import Wanted, charts_of, local_span, report_content
from spcstream.series import Series
from spcstream.store.points import KeptPoints
from spcstream.store.queries import Queries, Row
from spcstream.web.requests import json_answer, number, while_connected, zone_of

_USUAL_POINTS = 200


class Charts:
    def __init__(self, queries: Queries, learning: Learning) -> None:
        self._queries, self._learning, self._kept = queries, learning, KeptPoints(queries.path)
        self._reporter = ThreadPoolExecutor(1)  # a long report must not hold up the pages
        self._template = environment().get_template("period.html")

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/report", self._report),
            web.get("/report", self._report),
            web.get("/chart", self._chart),
            web.get("/plotly.js", self._plotly),
        ]

    async def _chart(self, request: web.Request) -> web.Response:
        return json_answer(await asyncio.to_thread(self._figure, request))

    def _figure(self, request: web.Request) -> bytes:
        """With the `state` of the stream that it shows. A page that has that one gets no figure."""
        query, zone = request.query, zone_of(request)
        if (stream := self._queries.stream(name := query.get("name", ""))) is None:
            raise web.HTTPNotFound(text="there is no such stream")
        if query.get("state") == (state := str(stream["arrived"])):
            return orjson.dumps({"state": state})
        span: Span | None = None
        if query.get("from") or query.get("to"):
            span = local_span(query.get("from"), query.get("to"), zone)
        elif query.get("last") and (latest := self._kept.latest(name, 1)):
            span = Span(latest[0]["moment"] - parse_duration(query["last"]), latest[0]["moment"])
        if span or query.get("all"):
            series = self._kept.series(name, span or Span())
        elif query.get("at"):
            series = Series.of_points(self._around(name, Span.of(query["at"], None).start))
        else:
            series = Series.of_points(
                self._kept.latest(name, number(request, "points", _USUAL_POINTS, 5000))
            )
        draw = partial(
            chart_figure,
            series,
            charts_of(self._queries, self._learning, name),
            zone_named(zone),
            span,
            alarms=self._queries.alarm_events(name),
            designs=self._queries.designs_of(name),
        )
        if isinstance(figure := attempt(name, draw), Failure):
            raise web.HTTPUnprocessableEntity(text=figure.reason)
        return orjson.dumps({"state": state, "figure": figure})

    def _around(self, name: str, moment: float) -> list[Row]:
        before = self._kept.latest(name, _USUAL_POINTS * 3 // 4, Span(end=moment))
        return before + list(
            islice(self._kept.points(name, Span(moment + 1e-6)), _USUAL_POINTS // 2)
        )

    async def _report(self, request: web.Request) -> web.Response:
        query, is_page = request.query, request.path == "/report"
        wanted = Wanted.of(
            query.getall("stream", []), query.get("from"), query.get("to"), zone_of(request)
        )
        if query.get("format", "html") != "html":
            raise InputError("a report is written as html alone; a browser prints that to PDF")
        download = (
            request.rel_url.with_path("/api/v1/report")
            .with_query(query)
            .update_query(timezone=wanted.zone)
        )

        def render() -> str:
            served = {"is_served": True, "download": download} if is_page else {}
            return self._template.render(
                report_content(self._queries, self._learning, wanted) | served
            )

        loop = asyncio.get_running_loop()
        text = await while_connected(request, loop.run_in_executor(self._reporter, render))
        headers = {} if is_page else {"Content-Disposition": 'attachment; filename="report.html"'}
        return web.Response(text=text, content_type="text/html", headers=headers)

    async def _plotly(self, request: web.Request) -> web.Response:
        """Its address names its version, so a browser may keep it."""
        is_packed = "gzip" in request.headers.get("Accept-Encoding", "")
        headers = {"Cache-Control": "private, max-age=31536000"} | (
            {"Content-Encoding": "gzip"} if is_packed else {}
        )
        body = await asyncio.to_thread(_packed_plotly if is_packed else plotly_script)
        return web.Response(
            body=body, content_type="text/javascript", charset="utf-8", headers=headers
        )


@cache
def _packed_plotly() -> bytes:
    return gzip.compress(plotly_script(), 3)
