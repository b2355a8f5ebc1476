"""Alarm events as they come, from Kafka or from a server."""

import logging
import os
from collections.abc import AsyncIterator, Iterable
from pathlib import Path

from pydantic import ValidationError

from spccharts.errors import InputError, explain
from spcstream.messages.events import AlarmEvent
from spcstream.messages.filters import AlarmFilter

log = logging.getLogger("spcstream")

Names = str | Iterable[str]


async def alarms(
    *,
    url: str | None = None,
    config: str | os.PathLike[str] | None = None,
    stream: Names = (),
    severity: Names = (),
    event: Names = (),
    cause: Names = (),
    from_start: bool = False,
    follow: bool = True,
) -> AsyncIterator[AlarmEvent]:
    """Each event once, from the server at `url` or else from the Kafka of the settings."""
    from spcstream.settings import load_settings

    given = {"stream": stream, "severity": severity, "event": event, "cause": cause}
    try:
        wanted = AlarmFilter.model_validate(
            {n: [v] if isinstance(v, str) else list(v) for n, v in given.items()}
        )
    except ValidationError as error:
        raise InputError(explain(error)) from None
    settings, from_start = load_settings(Path(config) if config else None), from_start or not follow
    if url is None:
        from spcstream.kafka.feeds import read_alarms

        source = read_alarms(settings, from_start=from_start, follow=follow)
    else:
        token = settings.server.token
        source = _polled(url, token.get_secret_value() if token else None, from_start, follow)
    async for alarm in source:
        if wanted.admits(alarm):
            yield alarm


async def _polled(
    url: str, token: str | None, from_start: bool, follow: bool
) -> AsyncIterator[AlarmEvent]:
    """Once it has reached the server, it outlasts the server's restarts."""
    import asyncio

    import aiohttp

    after, reached = "0" if from_start else "end", False
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    async with aiohttp.ClientSession(headers=headers, timeout=aiohttp.ClientTimeout(30)) as session:
        while True:
            try:
                async with session.get(
                    f"{url.rstrip('/')}/api/v1/alarms", params={"after": after}
                ) as response:
                    response.raise_for_status()
                    events, after, reached = (
                        await response.json(),
                        response.headers["Spcstream-After"],
                        True,
                    )
            except (aiohttp.ClientError, TimeoutError, KeyError) as error:
                if not (reached and follow):
                    raise InputError(f"cannot read alarms from {url}: {error}") from None
                log.warning("No answer from %s; trying again", url)
                await asyncio.sleep(2)
                continue
            for content in events:
                yield AlarmEvent.from_dict(content)
            if not events and not follow:
                return
            await asyncio.sleep(0 if events else 0.5)
