"""Wires the bridge."""

from functools import partial

from aacn.errors import InputError
from aacn.retry import forever
from aacn.rpc import serve_grpc
from aacn.runtime.service import Service
from aacn.v1 import bridge_pb2
from aacn.v1.bridge_pb2_grpc import add_PsapBridgeServiceServicer_to_server
from psap_bridge.announcer import announce_due
from psap_bridge.api import BridgeApi
from psap_bridge.dispatcher import Dispatcher
from psap_bridge.outbox import outbox_store
from psap_bridge.webhook import Webhook, open_session


async def bootstrap(service: Service) -> None:
    settings = service.settings
    if not settings.psap_url:
        raise InputError("psap_bridge has no PSAP to call: set AACN_PSAP_URL")
    log = await service.log()
    outbox = outbox_store(await service.redis(), settings.retention_s)
    session = await service.resources.enter_async_context(open_session())
    psap = Webhook(session, settings.psap_url, accepts_tests=settings.psap_accepts_tests)

    descriptor = bridge_pb2.DESCRIPTOR.services_by_name["PsapBridgeService"]
    register = partial(add_PsapBridgeServiceServicer_to_server, BridgeApi(outbox))
    await service.resources.enter_async_context(serve_grpc(settings.bridge_listen, descriptor, register))
    service.keep_running(Dispatcher(outbox, psap.send).run)
    service.keep_running(partial(forever, "announce", partial(announce_due, outbox, log)))
