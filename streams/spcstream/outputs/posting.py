"""Posting JSON to a receiver."""

from urllib.parse import urlsplit

import aiohttp

from spcstream.outputs.delivery import UndeliveredError
from spcstream.process import is_loopback


async def post(url: str, body: bytes, headers: dict[str, str], timeout: float) -> None:
    is_near = is_loopback(urlsplit(url).hostname or "")
    try:
        async with (
            aiohttp.ClientSession(
                timeout=aiohttp.ClientTimeout(timeout), trust_env=not is_near
            ) as session,  # HTTPS_PROXY
            session.post(
                url,
                data=body,
                headers={"Content-Type": "application/json", **headers},
                allow_redirects=False,
            ) as answer,
        ):
            if answer.status >= 300:
                raise UndeliveredError(f"status {answer.status}")
    except (aiohttp.ClientError, TimeoutError, ValueError) as error:
        raise UndeliveredError(type(error).__name__) from None
