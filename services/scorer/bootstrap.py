"""Wires the scorer."""

from functools import partial

from aacn import v1
from aacn.log import Topic
from aacn.log.stage import Stage
from aacn.runtime.service import Service
from scorer.scoring import score_crashes


async def bootstrap(service: Service) -> None:
    log = await service.log()
    service.add_stage(Stage(log, Topic.REPORTED, service.name, v1.ReportedCrash, partial(score_crashes, log)))
