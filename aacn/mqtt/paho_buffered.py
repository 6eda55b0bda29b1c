"""paho with fewer system calls.

It reads a packet in three calls or more and writes each in one, and makes two MQTT 5 objects for every PUBACK. Under
load that is most of the gateway's time. This reaches into four of its private methods; its version is pinned.
"""

import socket
import ssl
from contextlib import suppress
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode

READ_BYTES = 64 * 1024
MAX_BUFFERED_BYTES = 256 * 1024
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class BufferedClient(paho.Client):
    """For MQTT 3.1.1 at QoS 1. Call `receive` in place of loop_read, and `transmit` in place of loop_write."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._received, self._taken = b"", 0
        self._unsent = bytearray()
        self._dialled: socket.socket | None = None

    def connect_over(self, sock: socket.socket, host: str, port: int, keepalive_s: int) -> None:
        """In place of `connect`, on a socket that is connected already. It does not block."""
        self._dialled = sock
        self.connect(host, port, keepalive_s)

    def receive(self) -> None:
        """Raises OSError once the connection has ended."""
        sock: Any = self.socket()
        # TLS may hold decrypted bytes that the event loop cannot see.
        while self.socket():
            try:
                self._received, self._taken = sock.recv(READ_BYTES), 0
            except _NOT_NOW:
                return
            if not self._received:
                raise ConnectionError("the broker closed the connection")
            while self._taken < len(self._received) and self.socket():
                self.loop_read()
            if not (self.socket() and isinstance(sock, ssl.SSLSocket) and sock.pending()):
                return

    def transmit(self) -> bool:
        """Whether something is left for when the socket has room. Raises OSError once the connection has ended."""
        if self.want_write():
            self.loop_write()
        self._send_buffered()
        return bool(self._unsent) or self.want_write()

    def _send_buffered(self) -> None:
        if self._unsent and (sock := self.socket()):
            with suppress(*_NOT_NOW):
                del self._unsent[: sock.send(self._unsent)]

    def _create_socket(self) -> Any:
        return self._dialled or super()._create_socket()

    def _sock_recv(self, bufsize: int) -> bytes:
        part = self._received[self._taken : self._taken + bufsize]
        if not part:
            raise BlockingIOError
        self._taken += len(part)
        return part

    def _sock_send(self, buf: bytes | bytearray) -> int:
        if len(self._unsent) >= MAX_BUFFERED_BYTES:
            raise BlockingIOError
        self._unsent += buf
        if buf[0] == paho.DISCONNECT:  # paho closes the socket next
            self._send_buffered()
        return len(buf)

    def _handle_pubackcomp(self, cmd: Any) -> MQTTErrorCode:
        mid = int.from_bytes(self._in_packet["packet"][:2])
        nothing: Any = None
        return (
            self._do_on_publish(mid, nothing, nothing) if mid in self._out_messages else MQTTErrorCode.MQTT_ERR_SUCCESS
        )
