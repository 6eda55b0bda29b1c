"""Wires voice_exchange. It needs neither Redis nor the log: its rooms end with it."""

from aacn.runtime import tls
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.extras import needs_extra
from aacn.service import Service


async def bootstrap(service: Service) -> None:
    with needs_extra("voice"):
        from voice_exchange.api import serve_api
        from voice_exchange.switchboard import Switchboard

    settings = service.settings
    if tls.identity(settings) is None:
        check_unauthenticated("grpc", settings.voice_listen, settings)
    switchboard = Switchboard(settings.voice_max_rooms, settings.voice_unattended_s)
    await service.resources.enter_async_context(serve_api(switchboard, settings))
    service.keep_running(switchboard.run)
    service.admin.gauge_readers.append(switchboard.read_gauges)
