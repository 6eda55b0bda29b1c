"""Wires the operator service."""

from functools import partial

from aacn import v1
from aacn.bridge_client import connect_to_bridge
from aacn.log import Topic
from aacn.log.stage import Stage
from aacn.purge import keep_purging
from aacn.retry import forever
from aacn.runtime.service import Service
from tsp_operator.handlers import Handlers
from tsp_operator.incidents import incident_store
from tsp_operator.lifecycle import Lifecycle


async def bootstrap(service: Service) -> None:
    settings = service.settings
    log = await service.log()
    redis = await service.redis()
    incidents = incident_store(redis, settings.retention_s)
    bridge = await service.resources.enter_async_context(connect_to_bridge(settings))
    handlers = Handlers(incidents, Lifecycle(settings.provider, settings.score_wait_s), bridge)

    service.add_stage(Stage(log, Topic.REPORTED, service.name, v1.ReportedCrash, handlers.reported))
    service.add_stage(Stage(log, Topic.SCORED, service.name, v1.ScoredCrash, handlers.scored))
    service.add_stage(Stage(log, Topic.DELIVERY, service.name, v1.DeliveryStatus, handlers.delivery))
    service.keep_running(partial(forever, "forward", handlers.forward_due))
    service.keep_running(partial(keep_purging, redis, settings.retention_s))
    service.admin.needs["psap_bridge"] = bridge.ping
    service.admin.gauge_readers.append(handlers.read_gauges)
