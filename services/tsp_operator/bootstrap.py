"""Wires the operator service."""

from functools import partial

import structlog

from aacn import v1
from aacn.log import Topic
from aacn.log.stage import Stage
from aacn.rpc.bridge_client import connect_to_bridge
from aacn.runtime import tls
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.retry import forever
from aacn.runtime.triage import load_policy
from aacn.service import Service
from aacn.store.purge import keep_purging
from aacn.store.replicated import ReplicatedRedis
from tsp_operator.api import serve_api
from tsp_operator.console.app import start_console
from tsp_operator.desk import Desk
from tsp_operator.feed import Feed, prune
from tsp_operator.handlers import Handlers
from tsp_operator.incidents import incident_store
from tsp_operator.last_resort import LastResort
from tsp_operator.lifecycle import Lifecycle
from tsp_operator.search.catalogue import Catalogue
from tsp_operator.search.indexer import Indexer
from tsp_operator.voice.wiring import start_voice

logger = structlog.get_logger()


async def bootstrap(service: Service) -> None:
    settings = service.settings
    log = await service.log()
    redis = await service.redis()
    incidents = incident_store(
        redis, settings.retention_s, score_wait_s=settings.score_wait_s, hold_s=settings.screening_hold_s
    )
    bridge = await service.resources.enter_async_context(connect_to_bridge(settings))
    policy = load_policy(settings, on_failure=lambda model, _error: logger.error("model_failed", model=model))
    life = Lifecycle(settings.provider, settings.score_wait_s, settings.screening_hold_s, policy.score)
    catalogue = Catalogue(redis)
    handlers, desk, feed = Handlers(incidents, life, bridge), Desk(incidents, life, bridge, catalogue), Feed(incidents)
    voice = await start_voice(service, log, incidents, desk)
    identity = tls.identity(settings)
    if identity is None:
        check_unauthenticated(
            "grpc", settings.operator_listen, settings
        )  # the token would cross the network in the clear
    await service.resources.enter_async_context(
        serve_api(settings.operator_listen, desk, feed, identity, settings.api_token, voice.switchboard)
    )
    await start_console(service, redis, desk, feed, voice)

    service.add_stage(Stage(log, Topic.REPORTED, service.name, v1.ReportedCrash, handlers.reported))
    service.add_stage(Stage(log, Topic.SCORED, service.name, v1.ScoredCrash, handlers.scored))
    service.add_stage(Stage(log, Topic.DELIVERY, service.name, v1.DeliveryStatus, handlers.delivery))
    service.keep_running(partial(forever, "forward", handlers.forward_due))
    if isinstance(redis, ReplicatedRedis):
        service.keep_running(partial(forever, "last_resort", LastResort(redis, log, incidents, life, bridge).look))
    service.keep_running(feed.run)
    service.keep_running(partial(forever, "prune", partial(prune, incidents, settings.retention_s)))
    service.keep_running(partial(forever, "catalogue", Indexer(incidents, catalogue, settings.retention_s).work))
    service.keep_running(partial(keep_purging, redis, settings.retention_s))
    service.admin.needs["psap_bridge"] = bridge.ping
    service.admin.gauge_readers.append(handlers.read_gauges)
