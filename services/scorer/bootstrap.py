"""Wires the scorer."""

from functools import partial

from aacn import v1
from aacn.log import Topic, on_kafka
from aacn.log.stage import Stage
from aacn.runtime.extras import needs_extra
from aacn.runtime.triage import load_policy
from aacn.service import Service
from scorer.scoring import note_failure, score_crashes


async def bootstrap(service: Service) -> None:
    policy = load_policy(service.settings, on_failure=note_failure)
    log = await service.log()
    stage = Stage(log, Topic.REPORTED, service.name, v1.ReportedCrash, partial(score_crashes, log, policy))
    if not on_kafka(service.settings):
        service.add_stage(stage)
        return

    with needs_extra("kafka"):
        from aacn.log.kafka import KafkaLog
        from scorer.faust_app import FaustWorker

    assert isinstance(log, KafkaLog)
    worker = FaustWorker(log, Topic.REPORTED, service.name, stage.process)
    service.keep_running(worker.run)
    service.admin.needs["faust"] = worker.check_joined
    service.admin.gauge_readers.append(stage.read_lag)
