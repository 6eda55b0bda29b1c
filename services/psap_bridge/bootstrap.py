"""Wires the bridge."""

from functools import partial

from aacn import tls
from aacn.errors import InputError
from aacn.retry import forever
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.service import Service
from psap_bridge.announcer import announce_due
from psap_bridge.api import serve_api
from psap_bridge.dispatcher import Dispatcher
from psap_bridge.outbox import outbox_store
from psap_bridge.webhook import Webhook, open_session


async def bootstrap(service: Service) -> None:
    settings = service.settings
    if not settings.psap_url:
        raise InputError("psap_bridge has no PSAP to call: set AACN_PSAP_URL")
    identity = tls.identity(settings)
    if identity is None:
        check_unauthenticated("grpc", settings.bridge_listen, settings)
    log = await service.log()
    outbox = outbox_store(await service.redis(), settings.retention_s)
    session = await service.resources.enter_async_context(open_session())
    psap = Webhook(session, settings.psap_url, accepts_tests=settings.psap_accepts_tests)

    await service.resources.enter_async_context(serve_api(settings.bridge_listen, outbox, identity))
    service.keep_running(Dispatcher(outbox, psap.send).run)
    service.keep_running(partial(forever, "announce", partial(announce_due, outbox, log)))
