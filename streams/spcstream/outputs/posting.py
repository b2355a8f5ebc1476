"""Requests to a receiver's web address."""

from collections.abc import Mapping
from urllib.parse import urlsplit

import aiohttp

from spcstream.outputs.channel import RefusedError, UndeliveredError
from spcstream.process import is_loopback

# What a program, or a firewall before it, answers to content that it cannot take.
_REFUSALS = {400, 403, 406, 409, 413, 415, 422, 500}


async def post(url: str, body: bytes, headers: dict[str, str], timeout: float) -> Mapping[str, str]:
    """Post JSON, and return the headers of the answer."""
    return await _ask("POST", url, body, {"Content-Type": "application/json", **headers}, timeout)


async def get(url: str, timeout: float) -> None:
    await _ask("GET", url, None, {}, timeout)


async def _ask(
    method: str, url: str, body: bytes | None, headers: dict[str, str], timeout: float
) -> Mapping[str, str]:
    try:
        is_near = is_loopback(urlsplit(url).hostname or "")
        async with (
            aiohttp.ClientSession(
                timeout=aiohttp.ClientTimeout(timeout), trust_env=not is_near
            ) as session,  # HTTPS_PROXY
            session.request(
                method, url, data=body, headers=headers, allow_redirects=False
            ) as answer,
        ):
            if answer.status >= 300:
                failure = RefusedError if answer.status in _REFUSALS else UndeliveredError
                raise failure(f"status {answer.status}")
            return answer.headers
    except (aiohttp.ClientError, TimeoutError, ValueError) as error:
        raise UndeliveredError(type(error).__name__) from None
