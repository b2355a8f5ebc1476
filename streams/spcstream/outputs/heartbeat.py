"""A regular request to a web address, whose absence tells a watchdog that the monitor is not well."""

import asyncio
import logging
import time
from collections.abc import Callable

from spcstream.outputs.attempts import RecipientState
from spcstream.outputs.channel import UndeliveredError
from spcstream.outputs.posting import get
from spcstream.settings import Heartbeat

log = logging.getLogger(__name__)

_LOOK_AGAIN = 1.0  # seconds, so that a short fault does not cost a whole beat


async def beat(settings: Heartbeat, state: RecipientState, is_well: Callable[[], bool]) -> None:
    assert settings.url is not None
    while True:
        began, wait = time.monotonic(), _LOOK_AGAIN
        if is_well():
            try:
                await get(settings.url, settings.timeout)
            except UndeliveredError as error:
                state.sending.fail(error)
                state.failed, wait = state.failed + 1, state.sending.wait
                log.warning("the heartbeat was not taken (%s)", error)
            else:
                state.sending.succeed()
                state.sent, wait = state.sent + 1, settings.every
        await asyncio.sleep(began + min(wait, settings.every) - time.monotonic())
