"""Opens the trackers' port as the settings say."""

import ssl

import structlog

from aacn.errors import InputError
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.settings import Settings
from aacn.runtime.tls import load_certificate
from aacn.service import Service
from vehicle_gateway.teltonika.server import TrackerServer

logger = structlog.get_logger()


async def open_port(service: Service, server: TrackerServer) -> None:
    settings = service.settings
    if settings.teltonika_listen:
        # Also with TLS: a tracker shows only its IMEI, which is no secret.
        check_unauthenticated("teltonika", settings.teltonika_listen, settings)
        tls = tls_context(settings)
        address = await service.resources.enter_async_context(server.listen(settings.teltonika_listen, tls))
        logger.info("listening_for_trackers", address=str(address), tls=tls is not None)


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    cert, key = settings.teltonika_tls_cert, settings.teltonika_tls_key
    if not (cert or key):
        return None
    if not (cert and key):
        raise InputError("AACN_TELTONIKA_TLS_CERT and AACN_TELTONIKA_TLS_KEY go together: set both or neither")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    load_certificate(context, cert, key, prefix="AACN_TELTONIKA_TLS")
    return context
