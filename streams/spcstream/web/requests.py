"""Reading the parts of a request, and answering in JSON."""

import asyncio
import zlib
from collections.abc import Awaitable
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import unquote

import orjson
from aiohttp import web

from spccharts import InputError
from spccharts.contract.fields import zone_named

CALLER = "caller"  # what `access.py` adds to a request
_BODY_SECONDS = 30  # for each 8 MB
_MOST_MEMBERS = 100  # of a gzip body
_LOOK_EVERY = 0.1  # seconds

Result = TypeVar("Result")


def number(request: web.Request, name: str, default: int, most: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) <= most):
        raise InputError(f"{name} must be a whole number from 0 to {most:,}")
    return int(text)


def zone_of(request: web.Request) -> str:
    """The one that is asked for, or else the browser's, which `dashboard.js` puts in a cookie."""
    if asked := request.query.get("timezone"):
        zone_named(asked)
        return asked
    try:
        zone_named(usual := unquote(request.cookies.get("spcstream_timezone", "UTC")))
    except InputError:
        return "UTC"
    return usual


async def body(request: web.Request, most: int | None = None) -> bytes:
    """Unpacked. The limit holds for what is sent and for what that becomes, so a bomb costs little."""
    most = most or request.client_max_size
    too_large = web.HTTPRequestEntityTooLarge(
        most, most, text=f"a body may hold {most:,} bytes, also unpacked"
    )
    if (request.content_length or 0) > most:
        raise too_large
    sent = bytearray()
    async with asyncio.timeout(_BODY_SECONDS * (1 + most // 2**23)):
        async for chunk in request.content.iter_any():
            sent += chunk
            if len(sent) > most:
                raise too_large
    encoding = request.headers.get("Content-Encoding", "identity").lower()
    if encoding not in ("identity", "gzip", "x-gzip", "deflate"):
        raise web.HTTPUnsupportedMediaType(text="a body may be packed with gzip or deflate")
    content = bytes(sent) if encoding == "identity" else unpacked(bytes(sent), most)
    if len(content) > most:
        raise too_large
    return content


def unpacked(packed: bytes, most: int) -> bytes:
    """At most one byte more than `most`."""
    content = b""
    for _ in range(_MOST_MEMBERS):
        inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # either kind of header
        try:
            content += inflater.decompress(packed, most + 1 - len(content))
        except zlib.error as error:
            raise InputError(f"the body cannot be unpacked: {error}") from None
        if len(content) > most or (inflater.eof and not inflater.unused_data):
            return content
        if not (packed := inflater.unused_data):
            break
    raise InputError("the packed body is cut short, or has too many parts")


async def signed_object(request: web.Request, what: str) -> dict[str, Any]:
    """Its `by` is the name on the caller's key, whatever it says itself."""
    try:
        given = orjson.loads((await body(request)).removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError:
        given = None
    if not isinstance(given, dict):
        raise InputError(f"{what} is a JSON object")
    return given | ({"by": name} if (name := request[CALLER].name) else {})


async def while_connected(request: web.Request, work: Awaitable[Result]) -> Result:
    """The work is cancelled if the reader hangs up. aiohttp would do that to all routes or none."""
    task = asyncio.ensure_future(work)
    try:
        while not (await asyncio.wait([task], timeout=_LOOK_EVERY))[0]:
            if request.transport is None or request.transport.is_closing():
                raise web.HTTPRequestTimeout(text="the reader has hung up")
        return task.result()
    finally:
        task.cancel()


def json_answer(content: object) -> web.Response:
    """Bytes are JSON already."""
    encoded = content if isinstance(content, bytes) else orjson.dumps(content)
    return web.Response(body=encoded, content_type="application/json")


def refusal(status: int, reason: str) -> web.Response:
    """`code` and `message` are for InfluxDB's clients."""
    code = "invalid" if status == 400 else HTTPStatus(status).phrase.lower()
    return web.json_response({"error": reason, "code": code, "message": reason}, status=status)
