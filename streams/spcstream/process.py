"""What a long-running command needs of its process and its host."""

import asyncio
import atexit
import gc
import ipaddress
import logging
import signal
from collections.abc import Callable


def collect_garbage_rarely() -> None:
    """The default scans every batch many times, and takes a quarter of the time to start and end."""
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)


def quieten_kafka_clients() -> None:
    """They log every retry. Our own log says what matters."""
    for library in ("aiokafka", "faust", "mode"):
        logging.getLogger(library).setLevel(logging.CRITICAL)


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
