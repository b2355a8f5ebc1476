"""Asking a running server, with the key or token of the settings."""

from collections.abc import Mapping
from email.message import Message
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit
from urllib.request import HTTPRedirectHandler, HTTPSHandler, ProxyHandler, Request, build_opener

import orjson

from spccharts import InputError
from spcstream.settings import Server
from spcstream.tls import trusting

_PATIENCE = 1000  # seconds; a design from a long history takes a while


class UnreachableError(InputError):
    """No answer came, or one that says to try later."""


class _NoRedirects(HTTPRedirectHandler):
    """One would carry the key to another address."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Client:
    def __init__(self, url: str, settings: Server) -> None:
        if urlsplit(url).scheme not in ("http", "https"):
            raise InputError(f"--url takes an address such as http://127.0.0.1:8080, not {url!r}")
        context = trusting("server", settings.ca_file)
        self._url, token = url.rstrip("/"), settings.token
        self._opener = build_opener(ProxyHandler({}), HTTPSHandler(context=context), _NoRedirects)
        self._opener.addheaders = (
            [("Authorization", _bearer(token.get_secret_value()))] if token else []
        )

    def get(self, route: str, **query: str) -> Any:
        return self.ask(f"{route}?{urlencode(query)}")[0]

    def post(self, route: str, content: Mapping[str, Any]) -> Any:
        return self.ask(route, orjson.dumps(content))[0]

    def ask(
        self,
        route: str,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        patience: float = _PATIENCE,
    ) -> tuple[Any, Message]:
        """The JSON of an answer under /api/v1, and its headers."""
        content, answered = self._open(route, body, headers, patience)
        try:
            return orjson.loads(content), answered
        except ValueError as error:
            raise UnreachableError(f"no answer of spcstream's from {self._url}: {error}") from None

    def download(self, route: str) -> bytes:
        return self._open(route, None, None, _PATIENCE)[0]

    def _open(
        self, route: str, body: bytes | None, headers: Mapping[str, str] | None, patience: float
    ) -> tuple[bytes, Message]:
        request = Request(f"{self._url}/api/v1/{route}", body, dict(headers or {}))
        try:
            with self._opener.open(request, timeout=patience) as response:
                return response.read(), response.headers
        except HTTPError as error:
            kind = UnreachableError if error.code >= 500 else InputError
            raise kind(f"{self._url} refused: {_reason(error)}") from None
        except (OSError, ValueError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise UnreachableError(f"no answer of spcstream's from {self._url}: {cause}") from None


def _bearer(token: str) -> str:
    """Python's own refusal of a header would quote the key."""
    if not (token := token.strip()).isprintable():
        raise InputError(
            "SPCSTREAM_SERVER_TOKEN or server.token holds a line break or another character that "
            "cannot be printed; copy the key again"
        )
    return f"Bearer {token}"


def _reason(error: HTTPError) -> str:
    hint = "; put it in SPCSTREAM_SERVER_TOKEN" * (error.code == 401)
    try:
        return f"{orjson.loads(error.read())['error']}{hint}"
    except (OSError, ValueError, LookupError, TypeError):
        return f"status {error.code}"
