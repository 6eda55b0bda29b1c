"""One address for all bridges, as a name in DNS is in a deployment."""

import socket
import threading
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer


class Balancer:
    """A new connection goes to the newest bridge."""

    def __init__(self):
        self._port = None
        self._clients = []
        balancer = self

        class Handler(BaseRequestHandler):
            def handle(self):
                balancer._relay(self.request)

        self._server = ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        self.address = f"127.0.0.1:{self._server.server_address[1]}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def add(self, port):
        """gRPC keeps its connections, so one client is moved over, and the others stay until their bridge stops."""
        self._port = port
        for client in self._clients[:1]:
            _hang_up(client)

    def _relay(self, client):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self._port)) as bridge:
            self._clients.append(client)
            for end in (client, bridge):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            answers = threading.Thread(target=_copy, args=[bridge, client], daemon=True)
            answers.start()
            _copy(client, bridge)
            answers.join()
            self._clients.remove(client)


def _copy(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    _hang_up(sink)


def _hang_up(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
