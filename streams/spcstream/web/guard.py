"""Who may talk to the server, and how a refusal is answered."""

import base64
import binascii
import hmac
import ipaddress
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from aiokafka.errors import KafkaError
from pydantic import ValidationError

from spccharts.errors import InputError, explain
from spcstream.kafka.clients import DeliveryError
from spcstream.service import KeyReusedError
from spcstream.store.database import StorageError

_HEADERS = {
    # The plots are SVG with style attributes; scripts come from this server alone.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def guard(token: str | None) -> Middleware:
    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            _admit(request, token)
            response = await handler(request)
        except web.HTTPException as error:
            response = _refusal(error.status, error.text or error.reason)
            if error.status == 401:
                response.headers["WWW-Authenticate"] = 'Basic realm="spcstream"'
        except StorageError as error:
            response = _refusal(507, f"{error}; nothing of this request was counted")
        except (DeliveryError, KafkaError, TimeoutError) as error:
            response = _refusal(503, str(error) or "it took too long")
        except ValidationError as error:
            response = _refusal(400, explain(error))
        except InputError as error:
            response = _refusal(409 if isinstance(error, KeyReusedError) else 400, str(error))
        response.headers.update(_HEADERS)
        return response

    return middleware


def _admit(request: web.Request, token: str | None) -> None:
    host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
    # Without this, another site could point its own name at this address and count as us.
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if token is None and not is_loopback(name):
        raise web.HTTPForbidden(text="without a token, only localhost may be the Host")
    foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    followed_link = request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
    if (origin is not None and origin.partition("://")[2] != host) or (
        foreign and not followed_link
    ):
        raise web.HTTPForbidden(text="other sites' pages may not use this server")
    if token is not None and not hmac.compare_digest(_offered(request), token.encode()):
        raise web.HTTPUnauthorized(text="send the token as a Bearer token, or as the password")


def _offered(request: web.Request) -> bytes:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    raw = given.encode(errors="replace")
    try:
        return base64.b64decode(raw).partition(b":")[2] if scheme.lower() == "basic" else raw
    except binascii.Error:
        return b""


def _refusal(status: int, reason: str) -> Any:
    return web.json_response({"error": reason}, status=status)
