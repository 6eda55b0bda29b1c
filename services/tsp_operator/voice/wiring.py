"""Wires voice into the operator service, so that no fault of it can end the process that carries the data."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial

import structlog

from aacn import v1
from aacn.log import Log, Topic
from aacn.log.stage import Stage
from aacn.rpc.voice_client import connect_to_voice
from aacn.service import Service
from aacn.store import Store
from tsp_operator.desk import Desk
from tsp_operator.voice.board import Board
from tsp_operator.voice.recorder import Recorder
from tsp_operator.voice.switchboard import Switchboard

logger = structlog.get_logger()

AGAIN_AFTER_S = 1.0


@dataclass(frozen=True)
class Voice:
    switchboard: Switchboard
    board: Board


async def start_voice(service: Service, log: Log, incidents: Store[v1.Incident], desk: Desk) -> Voice:
    client = await service.resources.enter_async_context(connect_to_voice(service.settings, speaking=True))
    recorder, board = Recorder(incidents), Board(client)
    client.watchers += [recorder.on_room, board.on_room]
    stage = Stage(log, Topic.VOICE, service.name, v1.VoiceStep, recorder.steps)
    service.admin.gauge_readers.append(stage.read_lag)
    for job in (client.run, recorder.run, stage.run):
        service.keep_running(partial(_outliving_bugs, job))
    return Voice(Switchboard(client, desk, recorder), board)


async def _outliving_bugs(job: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            return await job()
        except Exception:
            logger.exception("voice_job_failed")
            await asyncio.sleep(AGAIN_AFTER_S)
