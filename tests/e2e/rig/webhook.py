import json
import threading
import time
from contextlib import suppress
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from tests.e2e.rig.waiting import eventually


class Post(NamedTuple):
    at: float
    headers: Message
    body: bytes


class _Server(ThreadingHTTPServer):
    request_queue_size = 256


class Webhook:
    """A PSAP. `status` is its answer to every POST; None hangs up without one. Only what it acknowledges counts."""

    def __init__(self, status=200, tls=None):
        self.status = status
        self.answer_headers = {}
        self.posts = []
        self.refused = []
        self._acknowledged = []
        self._stalled, self._slowed = {}, {}
        webhook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                with suppress(ConnectionError, json.JSONDecodeError):  # The bridge was killed half way.
                    body = self.rfile.read(int(self.headers["Content-Length"]))
                    webhook.posts.append(Post(time.monotonic(), self.headers, body))
                    status = webhook._take(json.loads(body))
                    if status:
                        self.send_response(status)
                        for name, value in webhook.answer_headers.items():
                            self.send_header(name, value)
                        self.end_headers()

            def log_message(self, *_):
                pass

        self._server = _Server(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}/crash"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def stall(self, call):
        """Leave POSTs about this call unanswered until the event is set."""
        return self._stalled.setdefault(call["vehicle"]["model"], threading.Event())

    def hesitate(self, call):
        """Answer POSTs about this call as usual, but only once the event is set."""
        return self._slowed.setdefault(call["vehicle"]["model"], threading.Event())

    def got(self, call):
        return [body for body, _ in self._acknowledged if _about(body, call)]

    def first_got_at(self, call):
        return next(at for body, at in self._acknowledged if _about(body, call))

    def has_refused(self, call, times=1):
        return sum(_about(body, call) for body in self.refused) >= times

    def wait_for(self, call, **fields):
        """Return the first notification of this call that has these fields."""
        return eventually(
            lambda: next((body for body in self.got(call) if fields.items() <= body.items()), None),
            f"the PSAP to get {call['vehicle']['model']} {fields}",
        )

    def assert_one_incident_in_order(self, call):
        bodies = self.got(call)
        revisions = [body["revision"] for body in bodies]
        assert len({body["incidentId"] for body in bodies}) == 1
        assert revisions == sorted(revisions)

    def _take(self, body):
        status, stall = self.status, self._stalled.get(body.get("vehicle", {}).get("model"))
        if stall and not stall.is_set():
            self.refused.append(body)
            stall.wait(60)
            return 504
        if slowed := self._slowed.get(body.get("vehicle", {}).get("model")):
            slowed.wait(60)
        if status == 200:
            self._acknowledged.append((body, time.monotonic()))
        else:
            self.refused.append(body)
        return status


def _about(body, call):
    return body.get("vehicle", {}).get("model") == call["vehicle"]["model"]
