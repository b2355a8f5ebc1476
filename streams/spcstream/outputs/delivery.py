"""Alarm events to a web address: signed, in order, and at least once. Each receiver has its own task."""

import asyncio
import hashlib
import hmac
import logging
import time
from functools import partial
from urllib.parse import urlsplit

import aiohttp
import orjson

from spcstream.messages.events import AlarmEvent
from spcstream.process import is_loopback
from spcstream.settings import Webhook
from spcstream.store.database import WEBHOOK, StorageError, Store
from spcstream.store.queries import Queries

log = logging.getLogger(__name__)

_GROUP = 500
_LONGEST_WAIT = 300


async def enrol(hook: Webhook, store: Store, queries: Queries) -> None:
    """A new receiver starts with the next event."""
    if (name := WEBHOOK + hook.name) not in await store.write(store.cursors):
        await store.write(partial(store.move_cursor, name, queries.last_event()))


async def deliver(hook: Webhook, secret: bytes, store: Store, queries: Queries) -> None:
    """After `enrol`. Whatever gathers between two posts goes in one."""
    name, wait = WEBHOOK + hook.name, 1.0
    position = (await store.write(store.cursors))[name]
    timeout, is_near = (
        aiohttp.ClientTimeout(hook.timeout),
        is_loopback(urlsplit(hook.url).hostname or ""),
    )
    async with aiohttp.ClientSession(
        timeout=timeout, trust_env=not is_near
    ) as session:  # HTTPS_PROXY
        while True:
            rows = await asyncio.to_thread(queries.events, position, _GROUP)
            if rows:  # meanwhile they may have been passed over as history
                position = max(position, (await store.outside(store.cursors))[name])
                rows = [row for row in rows if row["seq"] > position]
            events = [
                row["content"] for row in rows if hook.admits(AlarmEvent.from_dict(row["content"]))
            ]
            try:
                if events:
                    await _post(session, hook.url, secret, orjson.dumps({"events": events}))
                if rows:
                    position, wait = rows[-1]["seq"], 1.0
                    await store.write(partial(store.move_cursor, name, position))
            except (aiohttp.ClientError, TimeoutError, StorageError) as error:
                # The error's own text would show the address, which may hold a secret.
                cause = getattr(error, "status", None) or type(error).__name__
                log.warning("Webhook %s failed (%s); again in %g s", hook.name, cause, wait)
                await asyncio.sleep(wait)
                wait = min(2 * wait, _LONGEST_WAIT)
                continue
            if len(rows) < _GROUP:
                await asyncio.sleep(hook.group_seconds if events else 0.25)


async def _post(session: aiohttp.ClientSession, url: str, secret: bytes, body: bytes) -> None:
    now = str(int(time.time()))
    signature = hmac.new(secret, f"{now}.".encode() + body, hashlib.sha256).hexdigest()
    headers = {
        "Content-Type": "application/json",
        "Spcstream-Timestamp": now,
        "Spcstream-Signature": f"sha256={signature}",
    }
    async with session.post(url, data=body, headers=headers, allow_redirects=False) as response:
        if response.status >= 300:
            raise aiohttp.ClientResponseError(response.request_info, (), status=response.status)
