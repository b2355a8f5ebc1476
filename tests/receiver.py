"""A receiver of webhooks."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def receiver():
    """Refuses every post until it is `willing`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, willing = (
                self.rfile.read(int(self.headers["Content-Length"])),
                self.server.willing,
            )
            (self.server.taken if willing else self.server.refused).append((self.headers, body))
            self.send_response(204 if willing else 500)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        listener.willing, listener.taken, listener.refused = False, [], []
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield listener
        listener.shutdown()
