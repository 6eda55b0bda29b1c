"""Opens the port for Traccar as the settings say."""

import ssl

import structlog

from aacn.errors import InputError
from aacn.log import Log
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.settings import Settings
from aacn.runtime.tls import load_certificate
from aacn.service import Service
from vehicle_gateway.reception import Reception
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.sightings import Sightings
from vehicle_gateway.traccar.receiver import Receiver
from vehicle_gateway.web.port import listen

logger = structlog.get_logger()


async def open_traccar_port(
    service: Service, registry: Registry, reception: Reception, log: Log, sightings: Sightings, key: bytes
) -> None:
    settings = service.settings
    if not settings.traccar_listen:
        return
    if not (token := settings.traccar_token):
        raise InputError("AACN_TRACCAR_LISTEN needs AACN_TRACCAR_TOKEN_FILE")
    if not (tls := _tls(settings)):
        check_unauthenticated("traccar", settings.traccar_listen, settings)  # the token would travel in the clear
    receiver = Receiver(token, registry, reception, log, sightings, key)
    service.resources.callback(receiver.others.abandon)
    service.resources.push_async_callback(receiver.alarms.drain)
    address = await service.resources.enter_async_context(listen(receiver.app(), settings.traccar_listen, tls))
    logger.info("listening_for_traccar", address=str(address), tls=tls is not None)


def _tls(settings: Settings) -> ssl.SSLContext | None:
    cert, key = settings.traccar_tls_cert, settings.traccar_tls_key
    if bool(cert) != bool(key):
        raise InputError("AACN_TRACCAR_TLS_CERT and AACN_TRACCAR_TLS_KEY go together: set both or neither")
    if not (cert and key):
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    load_certificate(context, cert, key, prefix="AACN_TRACCAR_TLS")
    return context
