"""Keys, roles and TLS."""

import json
import os
import re
import socket

import pytest
import trustme
from playwright.sync_api import expect

from spcstream.web.openapi import description
from tests.kafka.plant import sprt
from tests.support import json_lines, run

ROLES = "send", "view", "operate", "design"
PAGES = (
    "/",
    "/stream?name=a",
    "/redesign?name=a",
    "/alarms",
    "/trail",
    "/refused",
    "/metrics",
    "/files",
    "/static/post.js",
)
CHANGES = {
    "/api/v1/observations": {"send"},
    "/api/v2/write": {"send"},
    "/write": {"send"},
    "/api/v1/files": {"send", "operate", "design"},
    "/api/v1/commands": {"operate", "design"},
    "/api/v1/acknowledgements": {"operate", "design"},
    "/api/v1/designs": {"design"},
    "/api/v1/designs/rollback": {"design"},
    "/api/v1/designs/approve": {"design"},
}


@pytest.fixture
def keys(tmp_path):
    def keys(*args, **options):
        return run("keys", *args, "--data", tmp_path / "data", **options)

    return keys


def bearer(key):
    return {"Authorization": f"Bearer {key.strip()}"}


def test_each_role_can_do_no_more_than_it_should(serve, keys, tmp_path):
    server = serve(environ={"SPCSTREAM_SERVER_TOKEN": "sesame"})
    holders = {role: keys("add", f"{role} key", "--role", role).stdout for role in ROLES}
    server.api("observations", {"stream": "a", "value": 9}, **bearer("sesame"))
    routes = [(method, path) for path, each in description()["paths"].items() for method in each]
    assert {path for method, path in routes if method != "get"} == set(CHANGES)
    for method, path in [*routes, *(("get", page) for page in PAGES)]:
        body = None if method == "get" else b"{}"
        allowed = {"view", "operate", "design"} if body is None else CHANGES[path]
        assert server.ask(path, body)[0] == server.ask(path, body, **bearer("spc_x"))[0] == 401
        for holder, key in (holders | {"token": "sesame"}).items():
            status = server.ask(path, body, **bearer(key))[0]
            assert status in ((200, 204, 400, 404) if holder in {*allowed, "token"} else (403,)), (
                holder,
                path,
            )
    assert json.loads(server.ask("/healthz")[1]) == {"status": "ok"}
    claim = {"by": "someone else"}
    server.api("commands", {"action": "reset", "stream": "a"} | claim, **bearer(holders["operate"]))
    server.api("designs", sprt("a").to_dict() | claim, **bearer(holders["design"]))
    trail = server.ask("/api/v1/trail.csv", **bearer("sesame"))[1].decode()
    assert re.findall(r"\w+ key|someone", trail) == ["design key", "operate key"]
    stored = b"".join(file.read_bytes() for file in (tmp_path / "data").iterdir())
    assert not any(key.strip().encode() in stored for key in holders.values())


def test_the_first_key_locks_the_server_and_revoking_it_does_not_open_it(serve, keys):
    server = serve()
    assert server.ask("/")[0] == 200
    key = keys("add", "wall", "--role", "view").stdout
    assert "has a key already" in keys("add", "wall", "--role", "design", status=2).stderr
    assert (server.ask("/")[0], server.ask("/", **bearer(key))[0]) == (401, 200)
    keys("revoke", "wall")
    assert (server.ask("/")[0], server.ask("/", **bearer(key))[0]) == (401, 401)
    assert "revoked" in keys("list").stdout


def test_a_browser_signs_in_stays_so_through_a_restart_and_goes_with_its_key(serve, keys, page):
    server = serve()
    server.api("observations", {"stream": "a", "value": 9})
    key = keys("add", "night shift", "--role", "operate").stdout
    page.goto(f"{server.url}/stream?name=a")
    for given, shown in (("guess", "not known here"), (key, "Acknowledge")):
        page.get_by_label("Your key").fill(given)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("body")).to_contain_text(shown)
    server.close()
    server.start()
    page.reload()
    expect(page.get_by_text("Accept as the new normal")).to_be_hidden()
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#alarms")).to_contain_text("night shift")
    keys("revoke", "night shift")
    expect(page.get_by_label("Your key")).to_be_visible()


def test_the_server_speaks_tls(serve, tmp_path, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "own.pem"
    )
    server = serve(f"[server]\ncert_file = {json.dumps(str(tmp_path / 'own.pem'))}")
    ask = "versions", "a", "--json", "--url"
    assert "no answer" in run(*ask, server.url, status=2).stderr
    assert "CERTIFICATE_VERIFY" in run(*ask, server.url.replace("http", "https"), status=2).stderr
    monkeypatch.setenv("SPCSTREAM_SERVER_CA_FILE", str(tmp_path / "ca.pem"))
    assert (
        json_lines(run(*ask, server.url.replace("http", "https")).stdout)[0]["id"] == sprt("*").id
    )


def test_no_key_reaches_the_log_whatever_it_ends_in(serve, tmp_path):
    with (tmp_path / "log").open("w") as log:
        server = serve(environ={"SPCSTREAM_SERVER_TOKEN": "sesame\r"}, stderr=log)
    for start in (b"Authorization: Bearer ", b"Cookie: spcstream_session="):
        for ending in (*(bytes([n]) for n in (*range(33), 34, 127, 255)), b"x" * 9000):
            with socket.create_connection(("127.0.0.1", server.port)) as connection:
                connection.sendall(b"GET / HTTP/1.1\r\n%ssesame%s\r\n\r\n" % (start, ending))
                assert connection.recv(100).startswith(b"HTTP/")
    said = (tmp_path / "log").read_text()
    assert ("sesame" in said, "127.0.0.1: it is not valid HTTP" in said) == (False, True)
    for token, status in (("sesame\r", 0), ("sesame\nsesame", 2), ("sesame\u20ac", 2)):
        environ = os.environ | {"SPCSTREAM_SERVER_TOKEN": token}
        asked = run("alarms", "--url", server.url, "--no-follow", env=environ, status=status)
        assert "sesame" not in asked.stderr
