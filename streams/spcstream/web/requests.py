"""Reading the parts of a request, and answering in JSON."""

import asyncio
from typing import Any

import orjson
from aiohttp import web

from spccharts import InputError

CALLER = "caller"  # what `access.py` adds to a request
_BODY_SECONDS = 30


def number(request: web.Request, name: str, default: int, most: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) <= most):
        raise InputError(f"{name} must be a whole number from 0 to {most:,}")
    return int(text)


async def body(request: web.Request) -> bytes:
    return await asyncio.wait_for(request.read(), _BODY_SECONDS)


async def signed_object(request: web.Request, what: str) -> dict[str, Any]:
    """Its `by` is the name on the caller's key, whatever it says itself."""
    try:
        given = orjson.loads((await body(request)).removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError:
        given = None
    if not isinstance(given, dict):
        raise InputError(f"{what} is a JSON object")
    return given | ({"by": name} if (name := request[CALLER].name) else {})


def json_answer(content: object) -> web.Response:
    """Bytes are JSON already."""
    encoded = content if isinstance(content, bytes) else orjson.dumps(content)
    return web.Response(body=encoded, content_type="application/json")
