"""A receiver of webhooks."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Receiver(ThreadingHTTPServer):
    """Refuses every request until it is `willing`, which may also be a test of the body."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.willing: bool | Callable[[bytes], bool] = False
        self.taken: list[tuple[Message, bytes]] = []
        self.refused: list[tuple[Message, bytes]] = []


class _Handler(BaseHTTPRequestHandler):
    server: Receiver

    def do_POST(self) -> None:
        length, willing = int(self.headers.get("Content-Length", 0)), self.server.willing
        if len(body := self.rfile.read(length)) < length:
            return  # the sender was killed
        is_taken = willing(body) if callable(willing) else willing
        (self.server.taken if is_taken else self.server.refused).append((self.headers, body))
        self.send_response(204 if is_taken else 500)
        self.end_headers()

    def do_GET(self) -> None:
        self.do_POST()

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def receiver() -> Iterator[Receiver]:
    with Receiver() as listener:
        threading.Thread(target=listener.serve_forever, args=[0.02], daemon=True).start()
        yield listener
        listener.shutdown()
