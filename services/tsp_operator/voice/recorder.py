"""Writes what happens on the lines into their incidents. No call waits for that."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

import structlog

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.log.interface import MAX_BATCH
from aacn.runtime.batching import next_batch
from aacn.runtime.retry import until_confirmed
from aacn.store import Store
from tsp_operator.lifecycle import on_psap_wanted
from tsp_operator.voice.history import on_deed, on_step

logger = structlog.get_logger()

MAX_WAITING = 10_000

_Change = Callable[[v1.Incident], object]


class Recorder:
    def __init__(self, incidents: Store[v1.Incident]) -> None:
        self._incidents = incidents
        self._waiting: asyncio.Queue[tuple[str, _Change]] = asyncio.Queue(MAX_WAITING)
        self._wanting_psap: set[str] = set()

    async def steps(self, steps: list[v1.VoiceStep]) -> None:
        """The stage that reads voice.steps."""
        if not all(step.incident_id for step in steps):
            raise ValueError("the step has no incident id")
        await self._incidents.update((step.incident_id, partial(on_step, step=step)) for step in steps)

    def deed(self, action: v1.Action, what: str, *, claims: bool = False) -> None:
        deed = v1.Event(time=stamp(time.time()), who=action.operator, what=what, note=action.note)
        logger.info("voice", incident=action.incident_id, what=what, operator=action.operator)
        self._put(action.incident_id, partial(on_deed, deed=deed, claims=claims))

    def on_room(self, incident_id: str, room: v1.Room | None) -> None:
        """Whoever wants the PSAP, the bridge can call it only about an incident that it has been given."""
        if not (room and room.psap_wanted):
            self._wanting_psap.discard(incident_id)
        elif incident_id not in self._wanting_psap:
            self._wanting_psap.add(incident_id)
            self._put(incident_id, partial(on_psap_wanted, now=time.time()))

    async def run(self) -> None:
        while True:
            changes = await next_batch(self._waiting, MAX_BATCH)
            await until_confirmed("voice_history", partial(self._incidents.update, changes))

    def _put(self, incident_id: str, change: _Change) -> None:
        try:
            self._waiting.put_nowait((incident_id, change))
        except asyncio.QueueFull:
            logger.error("voice_step_dropped", incident=incident_id)
