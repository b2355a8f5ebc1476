"""Alarm events as they come, from Kafka or from a server."""

import logging
import os
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import ValidationError

from spccharts.errors import InputError, explain
from spcstream.messages.events import AlarmEvent
from spcstream.messages.filters import AlarmFilter

if TYPE_CHECKING:
    from spcstream.client import Client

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
) -> AsyncGenerator[AlarmEvent]:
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
        from spcstream.client import Client

        source = _polled(Client(url, settings.server), from_start, follow)
    async with aclosing(source):
        async for alarm in source:
            if wanted.admits(alarm):
                yield alarm


async def _polled(client: "Client", from_start: bool, follow: bool) -> AsyncGenerator[AlarmEvent]:
    """Once it has reached the server, it outlasts the server's restarts and restores."""
    import asyncio
    from urllib.parse import urlencode

    from spcstream.client import UnreachableError

    cursor, reached = {"after": "0" if from_start else "end"}, False
    while True:
        try:
            events, headers = await asyncio.to_thread(
                client.ask, f"alarms?{urlencode(cursor)}", patience=30
            )
        except UnreachableError as error:
            if not (reached and follow):
                raise InputError(f"cannot read alarms: {error}") from None
            log.warning("%s; trying again", error)
            await asyncio.sleep(2)
            continue
        cursor, reached = {"after": headers["Spcstream-After"]}, True
        if mark := headers["Spcstream-Mark"]:  # an earlier release gives none
            cursor["mark"] = mark
        if headers["Spcstream-Restored"]:
            log.warning(
                "the server has gone back to a backup, and alarms go on from there; keys that "
                "were revoked since the backup work again"
            )
        for content in events:
            yield AlarmEvent.from_dict(content)
        if not events and not follow:
            return
        await asyncio.sleep(0 if events else 0.5)
