"""Wires the bridge."""

from functools import partial

from aacn.log import in_the_store
from aacn.runtime import tls
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.retry import forever
from aacn.service import Service
from aacn.sip.locate import Locator
from aacn.sip.ng911.provider_info import ProviderId
from aacn.store.draft import Draft
from aacn.store.replicated import ReplicatedRedis
from psap_bridge.announcer import announce_due, update_and_announce
from psap_bridge.api import serve_api
from psap_bridge.channels.ng911 import Ng911, sip_calls
from psap_bridge.channels.switchboard import ChannelFor, switchboard
from psap_bridge.channels.webhook import Webhook, open_session
from psap_bridge.courier import Courier
from psap_bridge.dispatcher import Dispatcher, Send
from psap_bridge.last_resort import LastResort
from psap_bridge.open_calls import OpenCalls
from psap_bridge.outbox import outbox_store
from psap_bridge.rooms.setup import set_up_voice
from psap_bridge.routing.setup import router_from


async def bootstrap(service: Service) -> None:
    settings = service.settings
    identity = tls.identity(settings)
    if identity is None:
        check_unauthenticated("grpc", settings.bridge_listen, settings)
    check_unauthenticated("sip", settings.sip_listen, settings)
    log = await service.log()
    redis = await service.redis()
    outbox = outbox_store(redis, settings.retention_s)
    session = await service.resources.enter_async_context(open_session())
    router, outlines = router_from(settings, session)
    calls = await service.resources.enter_async_context(
        sip_calls(
            settings.sip_listen,
            settings.sip_public_host,
            settings.sip_hold_s,
            listed=router.listed,
            provider_id=ProviderId(settings.provider_id, settings.provider_id_series),
            locator=Locator(settings.sip_nameservers),
        )
    )
    webhook, sip = partial(Webhook, session), partial(Ng911, calls)
    channels: dict[str, ChannelFor] = {
        "http": webhook,
        "https": webhook,
        "sip": sip,
        "sips": sip,
        "tel": await set_up_voice(service, log, redis, calls, outbox, router),
    }

    def sender(calls: OpenCalls) -> Send:
        return Courier(router, switchboard(channels), calls).attempt

    open_calls = OpenCalls()
    joined = in_the_store(log, settings)
    settle = partial(update_and_announce, partial(Draft, redis), outbox, joined) if joined else None
    dispatcher = Dispatcher(outbox, sender(open_calls), open_calls, settle)
    submit_anyway = None
    if isinstance(redis, ReplicatedRedis):
        last_resort = LastResort(redis, outbox, dispatcher, open_calls, sender)
        submit_anyway = last_resort.submit
        service.keep_running(last_resort.run)

    api = serve_api(
        settings.bridge_listen, outbox, dispatcher.submit, identity, outlines, submit_anyway, router.responsible
    )
    await service.resources.enter_async_context(api)
    service.keep_running(dispatcher.run)
    service.keep_running(partial(forever, "announce", partial(announce_due, outbox, log)))
