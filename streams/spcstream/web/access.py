"""Who is asking, and what they may do."""

import base64
import binascii
import hmac
import logging
import re
from collections.abc import Mapping
from functools import partial
from typing import Literal, NamedTuple
from urllib.parse import parse_qsl

from aiohttp import web

from spcstream.reports.pages import environment
from spcstream.store import backup_note, keys
from spcstream.store.database import Store
from spcstream.store.keys import Role
from spcstream.store.schema import open_to_read
from spcstream.web.requests import CALLER, body

log = logging.getLogger(__name__)

Right = Role | Literal["upload"]

RIGHTS: dict[Role, tuple[Right, ...]] = {
    "send": ("send", "upload"),
    "view": ("view",),
    "operate": ("view", "upload", "operate"),
    "design": ("view", "upload", "operate", "design"),
}
# Reading takes `view`. A change that is not listed takes `design`, so that a new route is never open.
_CHANGES: dict[str, Right] = {
    "/api/v1/observations": "send",
    "/api/v2/write": "send",
    "/write": "send",
    "/api/v1/files": "upload",
    "/api/v1/commands": "operate",
    "/api/v1/acknowledgements": "operate",
}
_OPEN_TO_ALL = "/sign-in", "/sign-out", "/healthz", "/ping"
_COOKIE = "spcstream_session"


class Caller(NamedTuple):
    name: str | None  # None for the token, and where nothing is locked
    rights: tuple[Right, ...]
    is_signed_in: bool = False


_ANYONE = Caller(None, ("send", "view", "upload", "operate", "design"))


class Access:
    """Keys are looked up at each request, so one that is added or revoked counts at once."""

    def __init__(self, store: Store, token: str | None) -> None:
        self._store, self._database = store, open_to_read(store.path)
        # A file of settings may leave a line break after it. Spaces alone still lock the server.
        self._token = keys.digest(token.encode().strip() or token.encode()) if token else None
        self._page = environment("spcstream.web").get_template("sign_in.html")
        if note := backup_note.take(store.path):
            log.warning("%s", note)

    def close(self) -> None:
        self._database.close()

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/sign-in", self._sign_in), web.post("/sign-out", self._sign_out)]

    @property
    def has_keys(self) -> bool:
        return keys.any_was_made(self._database)

    @property
    def is_locked(self) -> bool:
        return self._token is not None or self.has_keys

    def admit(self, request: web.Request) -> None:
        caller = self._caller(request) if self.is_locked else _ANYONE
        if request.path in _OPEN_TO_ALL:
            request[CALLER] = caller or Caller(None, ())
            return
        if caller is None:
            raise web.HTTPUnauthorized(
                text="send a key or the token as a Bearer token, or as the password"
            )
        is_reading = request.method in ("GET", "HEAD")
        needed = "view" if is_reading else _CHANGES.get(request.path, "design")
        if needed not in caller.rights:
            raise web.HTTPForbidden(text=f"the key of {caller.name} lacks the right to {needed}")
        request[CALLER] = caller

    def sign_in_page(self, destination: str, problem: str | None = None) -> web.Response:
        text = self._page.render(destination=destination, problem=problem)
        return web.Response(text=text, content_type="text/html", status=401)

    def _caller(self, request: web.Request) -> Caller | None:
        if "Authorization" in request.headers:
            return self._holder(keys.digest(_offered(request.headers).strip()))
        session = request.cookies.get(_COOKIE, "").encode(errors="replace")
        hashed = keys.key_of_session(self._database, session)
        holder = self._holder(hashed) if hashed else None
        return holder and holder._replace(is_signed_in=True)

    def _holder(self, hashed: bytes) -> Caller | None:
        if self._token and hmac.compare_digest(hashed, self._token):
            return _ANYONE
        key = keys.find(self._database, hashed)
        return key and Caller(key.name, RIGHTS[key.role])

    async def _sign_in(self, request: web.Request) -> web.Response:
        form = dict(parse_qsl((await body(request)).decode(errors="replace")))
        hashed, destination = (
            keys.digest(form.get("key", "").strip().encode()),
            form.get("next", ""),
        )
        if not re.fullmatch(r"/(?![/\\])[!-~]*", destination):  # only a page of this server
            destination = "/"
        if (holder := self._holder(hashed)) is None or "view" not in holder.rights:
            problem = (
                "That key may only send readings." if holder else "That key is not known here."
            )
            return self.sign_in_page(destination, problem)
        session = await self._store.write(partial(keys.open_session, self._store.database, hashed))
        response = web.Response(status=303, headers={"Location": destination})
        is_secure = request.secure or request.headers.get("Origin", "").startswith("https:")
        response.set_cookie(
            _COOKIE,
            session,
            max_age=keys.SESSION_SECONDS,
            httponly=True,
            samesite="Lax",
            secure=is_secure,
        )
        return response

    async def _sign_out(self, request: web.Request) -> web.Response:
        if keys.key_of_session(
            self._database, session := request.cookies.get(_COOKIE, "").encode(errors="replace")
        ):
            await self._store.write(partial(keys.close_session, self._store.database, session))
        response = web.Response(status=303, headers={"Location": "/"})
        response.del_cookie(_COOKIE)
        return response


def _offered(headers: Mapping[str, str]) -> bytes:
    scheme, _, given = headers["Authorization"].partition(" ")
    raw = given.encode(errors="replace")
    try:
        return base64.b64decode(raw).partition(b":")[2] if scheme.lower() == "basic" else raw
    except binascii.Error:
        return b""
