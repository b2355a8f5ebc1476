"""What a long-running command needs of its process and its host."""

import asyncio
import gc
import ipaddress
import signal
from collections.abc import Callable


def collect_garbage_rarely() -> None:
    """Judging makes no reference cycles, and the default threshold scans every batch many times."""
    gc.set_threshold(200_000, 20, 20)


def on_stop_signals(stop: Callable[[], object]) -> None:
    """In the running loop. Its own `add_signal_handler` is missing on Windows."""
    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        try:
            loop.add_signal_handler(number, stop)
        except NotImplementedError:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop))


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
