"""A receiver of webhooks."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def receiver():
    """Refuses every request until it is `willing`, which may also be a test of the body."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            willing = (
                self.server.willing(body) if callable(self.server.willing) else self.server.willing
            )
            (self.server.taken if willing else self.server.refused).append((self.headers, body))
            self.send_response(204 if willing else 500)
            self.end_headers()

        def do_GET(self):
            self.do_POST()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        listener.willing, listener.taken, listener.refused = False, [], []
        threading.Thread(target=listener.serve_forever, args=[0.02], daemon=True).start()
        yield listener
        listener.shutdown()
