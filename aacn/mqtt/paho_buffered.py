"""paho with fewer system calls.

It reads a packet in three calls or more, writes each in one, and makes several locks for every message. Under load that
is most of the gateway's time. So calls, receipts and their PUBACKs pass it by, and it does the rest: connecting,
subscribing and keeping alive. This reaches into its private parts; its version is pinned.
"""

import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode

from aacn.mqtt import packets

READ_BYTES = 64 * 1024
MAX_BUFFERED_BYTES = 256 * 1024
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class BufferedClient(paho.Client):
    """For MQTT 3.1.1 at QoS 1. Call `receive` in place of loop_read, and `transmit` in place of loop_write.

    With `on_call` set, that gets each message at QoS 1 in place of `on_message`: its topic, payload and packet id.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.on_call: Callable[[str, bytes, int], object] | None = None
        self.on_confirmed: Callable[[int], object] = lambda _packet_id: None
        self._unread = bytearray()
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
                more = sock.recv(READ_BYTES)
            except _NOT_NOW:
                return
            if not more:
                raise ConnectionError("the broker closed the connection")
            self._unread += more
            self._last_bytes_received = time.monotonic()
            self._take_packets()
            if not (self.socket() and isinstance(sock, ssl.SSLSocket) and sock.pending()):
                return

    def send_call(self, topic: str, payload: bytes) -> int:
        """In place of `publish`, once connected. `on_confirmed` will get the packet id that this returns."""
        name = topic.encode()
        self._raise_for_invalid_topic(name)
        packet_id = self._mid_generate()
        self._queue(packets.publish(name, payload, packet_id))
        return packet_id

    def confirm(self, packet_id: int) -> None:
        """In place of `ack`."""
        self._queue(packets.puback(packet_id))

    def transmit(self) -> bool:
        """Whether something is left for when the socket has room. Raises OSError once the connection has ended."""
        if self.want_write():
            self.loop_write()
        self._send_buffered()
        return bool(self._unsent) or self.want_write()

    def _take_packets(self) -> None:
        unread, at = self._unread, 0
        try:
            while at < len(unread) and self._sock and (found := packets.bounds(unread, at)):
                begin, (body, at) = at, found
                if self.on_call and packets.is_publish(unread[begin]):
                    self.on_call(*packets.read_publish(bytes(unread[body:at])))
                elif unread[begin] == packets.PUBACK and not self._out_messages:
                    self.on_confirmed(int.from_bytes(unread[body:at]))
                else:
                    self._received, self._taken = bytes(unread[begin:at]), 0
                    while self._taken < len(self._received) and self._sock:
                        self.loop_read()
        finally:
            del unread[:at]

    def _queue(self, packet: bytes) -> None:
        if self._sock:
            if not self._unsent and self.on_socket_register_write:
                self.on_socket_register_write(self, None, self._sock)
            self._unsent += packet

    def _send_buffered(self) -> None:
        if self._unsent and (sock := self.socket()):
            with suppress(*_NOT_NOW):
                del self._unsent[: sock.send(self._unsent)]
                self._last_msg_out = time.monotonic()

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
