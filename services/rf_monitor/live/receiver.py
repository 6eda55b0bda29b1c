"""Chunks in, receipts out, and each take to the lab when it is whole or has fallen silent."""

import asyncio
import hashlib
import time
from contextlib import suppress
from functools import partial

import structlog
from google.protobuf.message import DecodeError
from prometheus_client import Counter

from aacn import v1
from aacn.errors import InputError
from aacn.mqtt import Broker, Message, MqttClient
from aacn.runtime.retry import until_confirmed
from rf_monitor.lab import Lab, check_open
from rf_monitor.live.as_csv import source_of
from rf_monitor.live.chunks import assemble, check
from rf_monitor.live.takes import Take, Takes
from rf_monitor.live.topics import MAX_CHUNK_BYTES, check_lab_name, lab_of, receipt_topic, trace_topic
from rf_monitor.trace import Trace

logger = structlog.get_logger()

SILENCE_S = 60.0
MAX_WAITING = 256
CHUNKS = Counter("aacn_rf_chunks", "Chunks of live traces, by what became of them.", ["outcome"])


class Receiver:
    """Has one of `clients` at the broker and at each alternate. A receipt goes back the way that its chunk came."""

    def __init__(self, broker: Broker, lab: Lab, takes: Takes, silence_s: float = SILENCE_S) -> None:
        self._lab = lab
        self._takes = takes
        self._silence_s = silence_s
        self._waiting: asyncio.Queue[tuple[int, Message]] = asyncio.Queue(MAX_WAITING)
        self.clients = [
            MqttClient(
                each,
                client_id="rf_monitor",
                subscriptions=[trace_topic("+")],
                on_message=partial(self._queue, place),
                persistent=True,
            )
            for place, each in enumerate(broker.each())
        ]
        self.client = self.clients[0]

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(min(1, self._silence_s)):
                    place, message = await self._waiting.get()
                await self._answer(self.clients[place], message)
            for take in self._takes:
                if take.open and (take.complete or time.monotonic() - take.heard_at > self._silence_s):
                    await self._judge(take)

    def _queue(self, place: int, message: Message) -> None:
        if self._waiting.full():
            # With no receipt, it will be sent again.
            CHUNKS.labels("dropped").inc()
            message.ack()
        else:
            self._waiting.put_nowait((place, message))

    async def _answer(self, client: MqttClient, message: Message) -> None:
        lab_name, chunk, refusal = lab_of(message.topic), v1.TraceChunk(), ""
        try:
            chunk.ParseFromString(message.payload)
            if len(message.payload) > MAX_CHUNK_BYTES:
                raise InputError(f"a chunk holds at most {MAX_CHUNK_BYTES >> 10} KiB")
            outcome = await self._keep(lab_name, chunk)
        except DecodeError:
            outcome, refusal = "refused", "it is not a TraceChunk"
        except InputError as error:
            outcome, refusal = "refused", str(error)
        except OSError as error:
            outcome = "dropped"
            logger.error("chunk_not_stored", cause=str(error))
        CHUNKS.labels(outcome).inc()
        if outcome != "dropped" and len(lab_name) <= 1024:
            receipt = v1.ChunkReceipt(take=chunk.take[:64], index=chunk.index, refusal=refusal)
            client.publish(receipt_topic(lab_name), receipt.SerializeToString())
        message.ack()

    async def _keep(self, lab_name: str, chunk: v1.TraceChunk) -> str:
        check_lab_name(lab_name)
        check(chunk)
        if await asyncio.to_thread(self._takes.has, lab_name, chunk):
            return "repeated"
        check_open(await until_confirmed("read_test", partial(self._lab.get, chunk.test_id)))
        await asyncio.to_thread(self._takes.add, lab_name, chunk)
        return "stored"

    async def _judge(self, take: Take) -> None:
        try:
            if self._takes.superseded(take):
                raise InputError("a later take has been judged")
            trace, trigger_s, sha256 = await asyncio.to_thread(_read, take)
            name, source = f"live from {take.lab_name}", source_of(trace, trigger_s)
            await until_confirmed(
                "take_trace",
                lambda: self._lab.take_trace(
                    take.test_id,
                    trace,
                    pretest=take.pretest,
                    name=name,
                    sha256=sha256,
                    trigger_s=trigger_s,
                    source=source,
                ),
            )
        except InputError as error:
            logger.warning("take_not_judged", test_id=take.test_id, lab=take.lab_name, cause=str(error))
        await asyncio.to_thread(take.mark_judged)


def _read(take: Take) -> tuple[Trace, float | None, str]:
    digest = hashlib.sha256()
    for payload in take.payloads():
        digest.update(payload)
    return *assemble(map(v1.TraceChunk.FromString, take.payloads())), digest.hexdigest()
