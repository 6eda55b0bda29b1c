"""Wires the operator service."""

from functools import partial

from aacn import v1
from aacn.bridge_client import BridgeClient
from aacn.log import Topic
from aacn.log.stage import Stage
from aacn.retry import forever
from aacn.rpc import open_channel
from aacn.runtime.service import Service
from tsp_operator.handlers import Handlers
from tsp_operator.incidents import incident_store
from tsp_operator.lifecycle import Lifecycle


async def bootstrap(service: Service) -> None:
    settings = service.settings
    log = await service.log()
    incidents = incident_store(await service.redis(), settings.retention_s)
    bridge = BridgeClient(await service.resources.enter_async_context(open_channel(settings.bridge_address)))
    provider = v1.Provider(name=settings.provider_name, callback=settings.provider_callback)
    handlers = Handlers(incidents, Lifecycle(provider, settings.score_wait_s), bridge)

    service.add_stage(Stage(log, Topic.REPORTED, service.name, v1.ReportedCrash, handlers.reported))
    service.add_stage(Stage(log, Topic.SCORED, service.name, v1.ScoredCrash, handlers.scored))
    service.add_stage(Stage(log, Topic.DELIVERY, service.name, v1.DeliveryStatus, handlers.delivery))
    service.keep_running(partial(forever, "forward", handlers.forward_due))
    service.admin.needs["psap_bridge"] = bridge.ping
    service.admin.gauge_readers.append(handlers.read_gauges)
