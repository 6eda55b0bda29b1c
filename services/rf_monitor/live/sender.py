"""The laboratory's end: numbers chunks, and resends each until it is receipted."""

import asyncio
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress

from google.protobuf.message import DecodeError

from aacn import v1
from aacn.errors import RefusedError, UnavailableError
from aacn.mqtt import Broker, Message, MqttClient
from rf_monitor.live.topics import MAX_CHUNK_BYTES, receipt_topic, trace_topic
from rf_monitor.trace import Trace

RESEND_S, PATIENCE_S = 2.0, 300.0
MAX_IN_FLIGHT, MAX_HELD = 16, 1024
_HEADING_BYTES = 4096


def pieces(trace: Trace, start: int = 0) -> Iterator[v1.TraceChunk]:
    """The samples from `start` on, in chunks that are not yet addressed. All channels must share their times."""
    time_s = trace.bands[0].time_s
    size = (MAX_CHUNK_BYTES - _HEADING_BYTES) // (8 + 4 * (len(trace.bands) + 1))
    for first in range(start, len(time_s), size):
        part = slice(first, first + size)
        yield v1.TraceChunk(
            time_s=time_s[part],
            bands=[
                v1.BandSamples(
                    name=b.name,
                    power_db=b.power_db[part],
                    in_dbm=b.in_dbm,
                    cellular=b.cellular,
                    holds_peaks=b.holds_peaks,
                )
                for b in trace.bands
            ],
            trigger=trace.trigger.level[part] if trace.trigger else (),
        )


class Sender:
    """One take. `heading` holds what every chunk says. Needs `run` and `client.run` to be running."""

    def __init__(self, broker: Broker, lab_name: str, heading: v1.TraceChunk, patience_s: float = PATIENCE_S) -> None:
        self.take = secrets.token_hex(8)
        self.chunks = self.receipted = 0
        self._heading = heading
        self._topic = trace_topic(lab_name)
        self._patience_s = patience_s
        self._held: dict[int, bytes] = {}
        self._sent_at: dict[int, float] = {}
        self._room = asyncio.Semaphore(MAX_HELD)
        self._news = asyncio.Event()
        self._answered_at = time.monotonic()
        self._ended = False
        self._refusal = ""
        self.client = MqttClient(
            broker,
            client_id=f"{lab_name}-{self.take}",
            subscriptions=[receipt_topic(lab_name)],
            on_message=self._on_receipt,
            on_connected=self._resend_all,
        )

    async def send(self, chunk: v1.TraceChunk) -> None:
        """Wait only while too much is unreceipted."""
        await self._room.acquire()
        chunk.MergeFrom(self._heading)
        chunk.take, chunk.index = self.take, self.chunks
        if not self._held:
            self._answered_at = time.monotonic()
        self._held[self.chunks] = chunk.SerializeToString()
        self.client.expect_receipt()
        self.chunks += 1
        self._ended = chunk.last
        self._news.set()

    def break_off(self) -> None:
        """End the take without a last chunk."""
        self._ended = True
        self._news.set()

    async def run(self) -> None:
        """Return once the last chunk, and all before it, are receipted."""
        while self._held or not self._ended:
            now = time.monotonic()
            if self._refusal:
                raise RefusedError(self._refusal)
            if self._held and now - self._answered_at > self._patience_s:
                await self.client.ping()
                raise UnavailableError(
                    f"no receipt for {self._patience_s:g} s: is rf_monitor running, and --lab this device's name?"
                )
            for index in list(self._held)[:MAX_IN_FLIGHT] if self.client.connected.is_set() else []:
                if index not in self._sent_at or now - self._sent_at[index] > RESEND_S:
                    self._sent_at[index] = now
                    self.client.publish(self._topic, self._held[index])
            self._news.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._news.wait(), RESEND_S / 4)

    def _resend_all(self) -> None:
        self._sent_at.clear()
        self._news.set()

    def _on_receipt(self, message: Message) -> None:
        message.ack()
        try:
            receipt = v1.ChunkReceipt.FromString(message.payload)
        except DecodeError:
            return
        if receipt.take != self.take or receipt.index not in self._held:
            return
        if receipt.refusal:
            self._refusal = f"rf_monitor refused chunk {receipt.index}: {receipt.refusal}"
        else:
            del self._held[receipt.index]
            self._sent_at.pop(receipt.index, None)
            self.client.got_receipt(more=bool(self._held))
            self.receipted += 1
            self._answered_at = time.monotonic()
            self._room.release()
        self._news.set()
