import asyncio
import base64
import csv
import json
import socket
from contextlib import ExitStack
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import jsonschema
import openapi_spec_validator
import pytest

import spccharts
import spcstream
from harness.examples import EXAMPLES, example
from harness.server import eventually
from spcstream.cli.plant import FEED, FOLDER
from spcstream.store.queries import Queries
from spcstream.web.acknowledging import Acknowledging
from spcstream.web.api import Api
from spcstream.web.charts import Charts
from spcstream.web.designs_api import DesignsApi
from spcstream.web.files_api import FilesApi
from spcstream.web.influx import InfluxApi
from spcstream.web.openapi import description, schemas
from spcstream.web.streams_api import StreamsApi
from tests.support import ROOT, json_lines, run

SPIKE = {"stream": "a", "value": 9}


def test_other_sites_and_oversized_requests_are_refused(serve):
    server, line = (
        serve("[server]\nmax_body = 2000\nmax_connections = 4"),
        json.dumps(SPIKE).encode(),
    )
    for headers in (
        {"Origin": "http://other.test"},
        {"Origin": "null"},
        {"Host": "other.test"},
        {"Sec_Fetch_Site": "cross-site"},
    ):
        assert server.ask("/api/v1/observations", line, **headers)[0] == 403
        assert server.ask("/api/v1/alarms", **headers)[0] == 403
    assert server.ask("/api/v1/observations", line + b" " * 2000)[0] == 413
    assert server.api("alarms", Origin=server.url) == []
    with ExitStack() as stack:
        held = [
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30))
            for _ in range(5)
        ]
        assert b"503" in held[-1].recv(100)


def test_a_token_guards_reading_too_and_other_addresses_need_one(serve, tmp_path):
    server = serve(environ={"SPCSTREAM_SERVER_TOKEN": "sesame"})
    for path in ("/", "/api/v1/alarms", "/static/dashboard.js"):
        assert server.ask(path)[0] == server.ask(path, Authorization="Bearer wrong")[0] == 401
        for given in ("Bearer sesame", f"Basic {base64.b64encode(b'me:sesame').decode()}"):
            assert server.ask(path, Authorization=given)[0] == 200
    # Not an address at all, so nothing would be bound even if the check were missing.
    elsewhere = (
        "serve",
        "--designs",
        tmp_path / "designs",
        "--data",
        tmp_path / "other",
        "--host",
        "no such host",
    )
    assert "needs a token" in run(*elsewhere, status=2).stderr


def test_bad_lines_and_commands_are_named_and_exports_hold_no_formulas(serve):
    server, name = serve(), "=1+1'; --"
    receipt = server.api("observations", {"stream": name, "value": 9}, {"stream": "a", "count": 1})
    assert (receipt["accepted"], receipt["refused"], receipt["dead_letters"][0]["origin"]) == (
        1,
        1,
        {"line": 2},
    )
    for body, status in (
        (b"[", 400),
        (b"[1]", 400),
        (b'{"action": "reset", "stream": "b"}', 404),
        (b"{}", 400),
    ):
        assert server.ask("/api/v1/commands", body)[0] == status
    server.api(
        "commands", {"action": "acknowledge", "stream": name, "by": "+x", "note": "\t@SUM(1)"}
    )
    for export in ("alarms", "trail"):
        (row,) = csv.DictReader(server.ask(f"/api/v1/{export}.csv")[1].decode().splitlines())
        assert row["stream"] == f"'{name}"
        assert not any(cell.strip().startswith(("=", "+", "@")) for cell in row.values())
    assert all(
        server.ask(path)[0] == 200
        for path in ("/", "/alarms", "/trail", "/refused", "/?search=%25")
    )


def test_send_posts_a_file_and_names_the_rows_that_were_refused(serve, tmp_path):
    server = serve()
    (path := tmp_path / "feed.csv").write_text("a,b\n" + "0.5,\n" * 6000 + "x,3\n")
    said = run("send", path, "--value", "a", "--count", "b", "--url", server.url, status=2).stderr
    assert "line 6002, column a: 'x' is not a number" in said
    assert "line 6002, column b: the sprt chart of 'b' takes value" in said
    assert "12,000 sent, 2 refused" in said
    assert server.api("points?stream=a&limit=1")[0]["observation"] == 6000


def test_small_courtesies(serve, tmp_path):
    server = serve()
    server.api("observations", {"stream": "Öfen/1", "value": 0})
    assert "name=%C3%96fen%2F1" in server.ask("/?search=%C3%B6fen")[1].decode()
    with pytest.raises(HTTPError) as refusal:
        build_opener(ProxyHandler({})).open(f"{server.url}/api/v1/commands")
    assert (refusal.value.code, refusal.value.headers["Allow"]) == (405, "POST")
    (path := tmp_path / "odd.csv").write_text("a\x1b[31m,b\n1,2\n")
    assert "a?[31m" in run("read", path, status=2).stderr


def test_the_overview_has_alarmed_streams_first_and_each_other_once(serve, tmp_path):
    server, names = serve(), [f"s{number:03}" for number in range(250)]
    alarmed = [names[3], names[150], names[249]]
    lines = (json.dumps({"stream": name, "value": 9 if name in alarmed else 0}) for name in names)
    assert server.ask("/api/v1/observations", "\n".join(lines).encode())[0] == 200
    queries = Queries(tmp_path / "data" / "spcstream.sqlite")
    shown = [row["name"] for page in range(3) for row in queries.streams("", "", page)[:100]]
    assert shown == alarmed + [name for name in names if name not in alarmed]


def test_the_async_iterator_follows_and_filters(serve):
    server = serve()

    async def second_event():
        events = spcstream.alarms(url=server.url, stream="a*", event="raised", from_start=True)
        first = await anext(events)
        server.api("observations", {"stream": "b", "value": 9}, {"stream": "a2", "value": 9})
        return first.stream, (await anext(events)).stream

    server.api("observations", SPIKE)
    assert asyncio.run(asyncio.wait_for(second_event(), 60)) == ("a", "a2")


def test_the_description_is_valid_current_and_true_to_the_routes(serve):
    openapi_spec_validator.validate(description())
    for name, content in {**schemas(), "openapi": description()}.items():
        stored = json.loads((ROOT / "docs" / "schemas" / f"{name}.json").read_text())
        assert stored == content, "run tools/write_schemas.py"
    paths = description()["paths"]
    served = [
        *Api(None, None).routes(),
        *Acknowledging(None, None).routes(),
        *StreamsApi(None).routes(),
        Charts(Queries(None), None).routes()[0],
        *DesignsApi(None, None, None).routes(),
        *InfluxApi(None).routes()[:2],
        *FilesApi(None, None, 0).routes(),
    ]
    routes = {(route.path, route.method.lower()) for route in served}
    assert routes == {(path, method) for path in paths for method in paths[path]}
    server = serve()
    calls = {
        "observations": [SPIKE, {}],
        "commands": [{"action": "reset", "stream": "a"}],
        "alarms": [],
        "points?stream=a": [],
    }
    for path, messages in calls.items():
        (operation,) = paths[f"/api/v1/{path.partition('?')[0]}"].values()
        schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.validate(
            eventually(lambda p=path, m=messages: server.api(p, *m)),
            schema | {"components": description()["components"]},
        )


def test_real_messages_and_designs_fit_their_schemas():
    validators = {
        name: jsonschema.Draft202012Validator(schema) for name, schema in schemas().items()
    }
    designs = spcstream.load_designs(FOLDER / "designs")
    monitor, kinds = spcstream.Monitor(designs, points=True), set()
    for design in designs:
        validators["design"].validate(design.to_dict())
    for message in json_lines(FEED.read_text()):
        validators["observation"].validate(message)
        for event in monitor.observe(message):
            kinds.add(
                kind := {"AlarmEvent": "alarm-event"}.get(
                    type(event).__name__, type(event).__name__.lower()
                )
            )
            validators[kind].validate(event.to_dict())
    assert kinds == {"point", "alarm-event", "request"}
    for wrong in ({"stream": "a"}, {"stream": "a", "count": -1}, {"stream": "a", "value": {}}):
        assert not validators["observation"].is_valid(wrong)
        with pytest.raises(spccharts.SampleError):
            monitor.observe(wrong)


def test_a_replay_report_draws_every_chart_family(tmp_path):
    lines = []
    for name, (_, _, shift) in EXAMPLES.items():
        spcstream.save_design(example(name), tmp_path / "designs")
        lines += map(json.dumps, spccharts.simulate(example(name), 60, shift=shift, at=40))
    options = ("--design", tmp_path / "designs", "--report", tmp_path / "replay.html")
    run("monitor", "-", *options, input="\n".join(lines))
    page = (tmp_path / "replay.html").read_text()
    assert page.count('<figure class="chart"') == page.count("Observed.") == len(EXAMPLES)
    assert "<script src=" not in page
