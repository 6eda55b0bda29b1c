"""Telling the operator what happens on a voice line. No call waits for it."""

import asyncio
import time
from functools import partial

import structlog

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.log.interface import MAX_BATCH, Log, Record
from aacn.log.topics import Topic
from aacn.runtime.batching import next_batch
from aacn.runtime.retry import until_confirmed

logger = structlog.get_logger()

MAX_WAITING = 10_000


class VoiceSteps:
    """Of one party's lines. They reach the log while `run` runs."""

    def __init__(self, log: Log, party: v1.Party.ValueType) -> None:
        self._log = log
        self._party = party
        self._waiting: asyncio.Queue[Record] = asyncio.Queue(MAX_WAITING)

    def note(
        self,
        incident_id: str,
        what: str,
        kind: v1.VoiceStepKind.ValueType = v1.VOICE_STEP_KIND_UNSPECIFIED,
        *,
        can_call_back: bool = False,
    ) -> None:
        step = v1.VoiceStep(incident_id=incident_id, time=stamp(time.time()), party=self._party, kind=kind, what=what)
        step.can_call_back = can_call_back
        (logger.warning if kind == v1.VOICE_STEP_KIND_FAILED else logger.info)("voice", incident=incident_id, what=what)
        try:
            self._waiting.put_nowait(Record(incident_id, step.SerializeToString()))
        except asyncio.QueueFull:
            logger.error("voice_step_dropped", incident=incident_id)

    async def run(self) -> None:
        while True:
            records = await next_batch(self._waiting, MAX_BATCH)
            await until_confirmed("voice_steps", partial(self._log.append, Topic.VOICE, records))
