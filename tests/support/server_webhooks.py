"""A webhook receiver on loopback that checks signatures with the specification's own library."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from tests.support.server import free_port

SECRET = "whsec_" + base64.b64encode(b"a key for tests, and only those.").decode()


class Receiver:
    """Listens while it is entered, always on the same port. `answer` gives the status for a payload."""

    def __init__(self, tls=None):
        self._tls = tls
        self.port = free_port()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}/hook"
        self.answer = lambda payload: 204
        self.attempts, self.taken = [], []

    def __enter__(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                payload = Webhook(SECRET).verify(
                    self.rfile.read(int(self.headers["content-length"])), dict(self.headers)
                )
                status = receiver.answer(payload)
                receiver.attempts.append(self.headers["webhook-id"])
                if status == 204:
                    receiver.taken.append(payload)
                self.send_response(status)
                self.send_header("location", receiver.url)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        if self._tls:
            self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
